"""The signs and intervals that show a denominator not to be negative, or an atom monotone."""

import cvxpy as cp
import numpy as np
import pytest

import sptrade_cvx as st
from sptrade_cvx.conic.trusted.graph import ranges
from sptrade_cvx.conic.trusted.graph.adapter.reader import Reader
from sptrade_cvx.conic.trusted.graph.atoms import elementwise, leaves, linear
from sptrade_cvx.conic.trusted.graph.evaluation import Evaluation
from sptrade_cvx.conic.trusted.graph.node import Sign

free, p = cp.Variable(2), cp.Variable(2, nonneg=True)
boxed, gram = cp.Variable(2, bounds=[-1, 2]), cp.Variable((2, 2), PSD=True)
MIXED = np.array([[1.0, -1.0], [0.0, 2.0]])


def never_negative(expression, constraints=()):
    reader = Reader()
    return ranges.never_negative(reader.read(expression), map(reader.read, constraints))


@pytest.mark.parametrize(
    ("expression", "least"),
    [
        (MIXED @ boxed, -3),
        (boxed @ MIXED, -4),
        (abs(MIXED) @ p, 0),
        (cp.multiply(boxed, -boxed - 1), -6),
        (boxed / (p + 2), -0.5),
        (boxed / -2, -1),
        (cp.log(1 + p), 0),
        (cp.sqrt(boxed + 5), 2),
        (-cp.exp(boxed - 2), -1),
        (cp.minimum(p, boxed), -1),
        (cp.geo_mean(free), 0),
        (cp.harmonic_mean(p), 0),
        (cp.norm(free), 0),
        (cp.trace(gram), 0),
        (-cp.rel_entr(p, p + 3 * cp.abs(free)), 0),
    ],
)
def test_the_floor_is_the_least_value_of_each_part(expression, least):
    assert never_negative(expression - least)
    assert not never_negative(expression - least - 1e-9)


@pytest.mark.parametrize(
    "expression",
    [MIXED @ p, gram[0, 1], 1 / boxed, cp.log(p), cp.entr(p), cp.log_det(gram), -cp.abs(free)],
)
def test_what_can_be_negative_is_not_called_otherwise(expression):
    assert not never_negative(expression)


def test_a_constraint_puts_a_floor_under_a_part():
    assert never_negative(cp.log(cp.sum(free)), [cp.sum(free) >= 1])
    assert not never_negative(cp.log(cp.sum(free)), [cp.sum(free) >= 0.9, cp.sum(free) <= 1])


def test_a_floor_is_not_rounded_up():
    assert not never_negative(boxed / 3 + 1 / 3)  # that double is below a third
    assert not never_negative(p + 1 - 1e-17 - 1)


SAMPLED = [
    *(MIXED @ boxed, cp.multiply(boxed, -boxed - 1), boxed / (p + 2), p / (boxed - 3), 1 / boxed),
    *(-boxed, cp.log(p + 0.5), cp.log1p(boxed / 2), cp.minimum(p, boxed), cp.maximum(-p, boxed)),
    *(cp.square(boxed), cp.square(-1 - p), cp.inv_pos(p + 1), cp.entr(p), cp.abs(boxed - 3)),
    *(cp.rel_entr(p, p + boxed + 1), cp.rel_entr(p + 2, p + 2 + boxed), gram, cp.kl_div(p, 1)),
]


def escapes():
    """The expressions that leave their intervals, or lack their signs, at some random points."""
    rng, reader, found = np.random.default_rng(0), Reader(), set()
    nodes, intervals = list(map(reader.read, SAMPLED)), ranges.Intervals()
    for _ in range(40):
        root = rng.normal(size=(2, 2))
        point = (
            (p, rng.exponential(size=2) ** 3),
            (boxed, rng.uniform(-1, 2, 2)),
            (gram, root @ root.T),
        )
        at = Evaluation((reader.read(variable), value) for variable, value in point)
        for place, node in enumerate(nodes):
            (value, error), (low, high) = at[node], intervals.of(node)
            if ((value + error < low) | (value - error > high)).any() or node.sign not in Sign.of(
                value
            ):
                found.add(place)
    return found


def test_no_value_escapes_its_interval_or_its_sign():
    assert not escapes()


FAULTS = {
    "a negation that keeps its sign": (linear.Negate, "sign", lambda _, node, signs: signs[0]),
    "a negation that rises": (linear.Negate, "monotonicity", lambda *_: Sign.NONNEG),
    "a positive logarithm": (elementwise.Log, "own_sign", Sign.NONNEG),
    "a positive log1p": (elementwise.Log1p, "sign", lambda *_: Sign.NONNEG),
    "a minimum with a maximum's sign": (elementwise.Minimum, "sign", elementwise.Maximum.sign),
    "a power that always rises": (elementwise.Power, "monotonicity", lambda *_: Sign.NONNEG),
    "an entropy that rises": (elementwise.Entropy, "slope_sign", Sign.NONNEG),
    "a product of positives": (linear.Product, "sign", lambda *_: Sign.NONNEG),
    "a reciprocal across 0": (ranges, "_reciprocal", lambda x: ranges.Interval(1 / x[1], 1 / x[0])),
    "any relative entropy as a rate": (ranges.Intervals, "_is_negated_rate", lambda *_: True),
    "a positive variable": (leaves.Variable, "sign", lambda *_: Sign.NONNEG),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_lets_a_value_escape(name, monkeypatch):
    monkeypatch.setattr(*FAULTS[name])
    with np.errstate(all="ignore"):
        assert escapes()


def test_a_wrong_sign_in_the_rules_of_convexity_ends_in_no_claim(monkeypatch):
    monkeypatch.setattr(linear.Add, "sign", lambda *_: Sign.NONNEG)
    x = cp.Variable()
    proof = st.prove(cp.Problem(cp.Minimize(cp.square(cp.abs(x) - 1) + 1), [cp.abs(x) <= 0.5]))
    assert (proof.status, proof.lower, proof.upper) == ("unsolved", -np.inf, np.inf)


@pytest.mark.parametrize(("reach", "status"), [(0.5, "unsolved"), (3, "optimal")])
def test_a_sign_that_the_user_vouches_for_is_proven_at_the_point(reach, status):
    x = cp.Variable()
    cost = cp.square(cp.atoms.affine.wraps.nonneg_wrap(cp.abs(x) - 1)) + cp.abs(x - reach)
    assert st.prove(cp.Problem(cp.Minimize(cost + 1))).status == status


@pytest.mark.parametrize(
    ("atom", "problem", "outcome"),
    [
        (cp.log, lambda x: cp.Problem(cp.Minimize(1 / cp.log(x)), [x >= 0.5, x <= 2]), "reach 0"),
        (cp.Variable, lambda x: cp.Problem(cp.Minimize(x**6 + 6 * x + 10)), 5),
    ],
)
def test_a_wrong_sign_from_cvxpy_removes_no_point(atom, problem, outcome, monkeypatch):
    monkeypatch.setattr(atom, "is_nonneg", lambda self: True)
    if not isinstance(outcome, str):
        assert st.prove(problem(cp.Variable())).value == pytest.approx(outcome)
    else:
        with pytest.raises(st.SptradeError, match=outcome):
            st.prove(problem(cp.Variable()))
