import itertools
import math

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from proving import assert_encloses, assert_solves, least, model, most, proved

import sptrade_cvx as st
from sptrade_cvx.conic.search import context, progress

x, y = cp.Variable(name="x"), cp.Variable(name="y")
b = cp.Variable(4, boolean=True, name="b")
v = cp.Variable(2, name="v")
WORTH, WEIGHT = np.array([3.0, 4, 5, 6]), np.array([2.0, 3, 4, 5])

RATIOS = {
    "without a budget": (most(cp.log(1 + x) / (1 + x), x >= 0), 1 / math.e),
    "energy for each bit": (least((1 + x) / cp.log(1 + x), x >= 0), math.e),
    "for each bit of a Shannon rate": (
        least((1 + x) / -cp.rel_entr(y, y + x), x >= 0, y <= 1),
        math.e,
    ),
    "with the sign outside, and entries written twice": (
        least((1 + v[0]) / (-2 * cp.rel_entr(v[1], v[1] + v[0])), v >= 0, v[1] <= 1),
        math.e / 2,
    ),
    "a floor under the denominator": (least(x / (r := cp.log(x)), r >= 2), math.exp(2) / 2),
    "negative": (most((-1 - x**2) / (1 + x), x >= 0, x <= 3), 2 - 2 * math.sqrt(2)),
    "scaled and shifted": (most(1e-3 * (cp.sqrt(x) / (1 + x)) / 2 + 1), 1.00025),
    "negated": (least(-(cp.sqrt(x) / (1 + x))), -0.5),
    "by inv_pos": (most(cp.sqrt(x) * cp.inv_pos(1 + x)), 0.5),
    "of complex numbers": (
        most(cp.real(w := cp.Variable(complex=True)) / (cp.abs(w) ** 2 + 1), cp.abs(w) <= 4),
        0.5,
    ),
    "of booleans": (most(WORTH @ b / (WEIGHT @ b), cp.sum(b) >= 2), 7 / 5),
}


@pytest.mark.parametrize("name", RATIOS)
def test_ratios(name):
    assert_solves(*RATIOS[name])


def test_the_least_energy_for_each_bit_is_the_inverse_of_the_papers_optimum():
    (scenario,) = st.generate("paper", 1, mus=2, sus=2)
    stated = st.formulate(scenario)
    proof = proved(least(stated.power / stated.rate, *stated.constraints))
    assert proof.status == "optimal"
    assert_encloses(proof, 1 / st.solve(scenario, "closed-form").efficiency, rounding=1e-12)


def test_the_history_has_each_q_and_a_dual_is_the_slope_of_the_ratio():
    budget = x <= 0.25
    proof = st.prove(most(cp.sqrt(x) / (1 + x), budget))
    assert proof.history[-1].ratio == pytest.approx(0.4)
    assert budget.dual_value == pytest.approx((1 - 0.25) / (2 * 0.5 * 1.25**2), rel=1e-6)


@pytest.mark.parametrize(
    "problem",
    [
        most(cp.log(1 + x) / x, x >= 0, x <= 1),
        least((x**2 + 1) / x, x >= -1, x <= 2),
        most(x / y, x <= 1),
        most((1 - cp.abs(x)) / x**2),
        least((x**2 + 1) / cp.log(x), x >= 0.5, x <= 3),
        least((x + 3) / -cp.rel_entr(y, y + x), x >= -0.5, y == 1),
        least((x**2 + 1) / (1 - cp.inv_pos(x)), x <= 4),
        most(WORTH @ b / (WEIGHT @ b)),
    ],
)
def test_a_denominator_that_can_reach_zero_is_refused(problem):
    with pytest.raises(st.InputError, match=r"denominator.*reach 0"):
        st.prove(problem)


def test_a_curved_denominator_under_a_negative_numerator_gets_no_false_bound():
    proof = proved(least((x - 5) / cp.sqrt(x), x >= 1, x <= 4), time_limit=0.5)
    assert_encloses(proof, -4)


@settings(max_examples=8)
@given(some.integers(0, 2**32))
def test_the_tree_agrees_with_enumeration(seed):
    rng, on = np.random.default_rng(seed), cp.Variable(5, boolean=True)
    gain, cost, share = 10 ** rng.uniform(5, 7, 5), rng.uniform(1e5, 6e5, 5), cp.Variable(5)
    problem = most(gain @ share ** (1 / 3) - cost @ on, share <= on, cp.sum(share) <= 1)
    choices = np.array(list(itertools.product([0, 1], repeat=5)))
    assert_solves(problem, ((choices @ gain**1.5) ** (2 / 3) - choices @ cost).max())
    assert set(on.value) <= {0, 1}


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (most(WORTH @ b, WEIGHT @ b <= 7), 9),
        (least(cp.sum(b)), 0),
        (most(cp.sum(b), np.array([0.1, 0.2, 1, 1]) @ b <= 0.3), 1),  # 0.1 + 0.2 exceeds 0.3
        (most(cp.Variable(integer=True, bounds=[0, 1]) + 1), 2),
        (least((x - 1.5) ** 2, cp.FiniteSet(x, [0, 1, 4])), 0.25),
        (
            most(
                cp.trace(np.array([[1, 5], [3, 2]]) @ (m := cp.Variable((2, 2), boolean=True))),
                m.sum(axis=0) == 1,
            ),
            8,
        ),
    ],
)
def test_booleans(problem, optimum):
    assert_solves(problem, optimum)


@pytest.mark.parametrize("how", ["an interrupt", "the time limit"])
def test_an_early_stop_returns_the_best_so_far_with_its_proven_gap(monkeypatch, how):
    solve = context.solve
    calls = itertools.count()

    def stopping(*arguments):
        if next(calls) == 25:
            if how == "an interrupt":
                raise KeyboardInterrupt
            monkeypatch.setattr(context.Context, "seconds_left", 0.0)
        return solve(*arguments)

    monkeypatch.setattr(context, "solve", stopping)
    problem, optimum = model("pick_3_of_8_users")
    proof = proved(problem)
    assert proof.status == "feasible"
    assert how in proof.message
    assert 1e-3 < proof.gap < 1
    assert_encloses(proof, optimum)
    assert problem.objective.value == pytest.approx(proof.value)


def test_an_interrupt_before_anything_is_proven_is_raised(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(context, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        st.prove(least(x**2 + 1))


@pytest.mark.parametrize("wanted", [True, None])
def test_long_work_shows_progress_where_it_is_wanted(monkeypatch, capsys, wanted):
    monkeypatch.setattr(progress, "_FIRST_SECONDS", 0.0)
    monkeypatch.setattr(progress, "_EVERY_SECONDS", 0.0)
    st.prove(most(WORTH @ b, WEIGHT @ b <= 7), progress=wanted)
    out, err = capsys.readouterr()
    assert not out
    assert ("the optimum lies in [7, 9.5]" in err) == bool(wanted)
