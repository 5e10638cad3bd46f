"""The worst of several ratios, limits on ratios, monotone functions, and general integers."""

import itertools
import math
import re

import cvxpy as cp
import numpy as np
import pytest
from proving import assert_encloses, assert_solves, least, most, proved

import sptrade_cvx as st
from sptrade_cvx.conic.search import branch_and_bound
from sptrade_cvx.conic.trusted.compiler import quotients, ratios
from sptrade_cvx.conic.trusted.graph.atoms.leaves import constant
from sptrade_cvx.conic.trusted.graph.atoms.linear import multiply

# Three links in watts. The best common SINR under one budget is the inverse of a Perron root.
OWN, NOISE, BUDGET = np.array([3e-9, 1e-10, 8e-9]), 4e-14, 0.2
CROSS = np.array([[0, 2, 1], [3, 0, 0.5], [4, 1, 0]]) * 1e-12
WEIGHT = np.array([1.0, 2.0, 0.5])
p = cp.Variable(3, name="p")
POWERS = p >= 0, cp.sum(p) <= BUDGET
heard, disturbed = cp.multiply(OWN, p), CROSS @ p + NOISE
sinr, each = heard / disturbed, [heard[k] / disturbed[k] for k in range(3)]


def balanced(weight=1.0, budget=BUDGET):
    coupling = (CROSS + NOISE / budget) / (weight * OWN)[:, None]
    return 1 / np.linalg.eigvals(coupling).real.max()


BEST, WEIGHTED = balanced(), balanced(WEIGHT)
SPELLINGS = {
    "min": (cp.min(sinr), BEST),
    "minimum": (cp.minimum(*each), BEST),
    "hstack": (cp.min(cp.hstack(each)), BEST),
    "nested": (cp.minimum(cp.min(sinr[:2]), sinr[2]), BEST),
    "negated twice": (-cp.max(-sinr), BEST),
    "inv_pos": (cp.min(cp.multiply(heard, cp.inv_pos(disturbed))), BEST),
    "a matrix": (cp.min(cp.vstack([sinr, 2 * sinr]).T), BEST),
    "weights": (cp.min(cp.multiply(WEIGHT, sinr)), WEIGHTED),
    "divided by targets": (cp.min(sinr / (1 / WEIGHT)), WEIGHTED),
    "scalar weights": (cp.minimum(*(w * s for w, s in zip(WEIGHT, each, strict=True))), WEIGHTED),
    "weights outside": (cp.min(cp.multiply(WEIGHT, cp.minimum(sinr, 1e9))), WEIGHTED),
    "with a constant": (cp.minimum(*each, 3.0), 3.0),
    "with a concave term": (cp.minimum(*each, 1e3 + cp.sqrt(p[0])), BEST),
    "scaled and shifted": (cp.min(sinr) / 4 - 1, BEST / 4 - 1),
    "a rate": (1e7 * cp.log(1 + cp.min(sinr)) / np.log(2), 1e7 * np.log2(1 + BEST)),
    "rates": (cp.min(1e7 * cp.log1p(sinr)), 1e7 * np.log1p(BEST)),
    "each a rate": (cp.minimum(*(cp.log(1 + s) for s in each)), np.log1p(BEST)),
    "decibels": (10 * cp.log(cp.min(sinr)) / np.log(10), 10 * np.log10(BEST)),
    "logistic": (cp.logistic(cp.min(sinr) / 100), np.logaddexp(0, BEST / 100)),
    "success": (1 - cp.max(cp.exp(-sinr / 100)), -np.expm1(-BEST / 100)),
}


@pytest.mark.parametrize(("objective", "optimum"), SPELLINGS.values(), ids=SPELLINGS)
def test_the_least_ratio_however_it_is_spelt(objective, optimum):
    assert_solves(most(objective, *POWERS), optimum)


def test_a_dead_link_gives_an_optimum_of_zero():
    problem = most(cp.min(cp.multiply([1, 0, 1], heard) / disturbed), *POWERS)
    proof = proved(problem)
    assert proof.lower <= 0 <= proof.upper < 1e-3
    absolute = float(re.search(r"absolute=(\S+)", proof.message)[1])
    assert proved(problem, absolute=absolute).status == "optimal"


def test_many_links():
    rng = np.random.default_rng(1)
    own, cross = 10 ** rng.uniform(-11, -7, 60), 10 ** rng.uniform(-14, -11, (60, 60))
    powers, cross = cp.Variable(60, nonneg=True), cross * (1 - np.eye(60))
    fairest = cp.min(cp.multiply(own, powers) / (cross @ powers + NOISE))
    optimum = 1 / np.linalg.eigvals((cross + NOISE) / own[:, None]).real.max()
    assert_solves(most(fairest, cp.sum(powers) <= 1), optimum)


def test_the_greatest_ratio_and_a_decreasing_function():
    assert_solves(least(cp.max(disturbed / heard), p >= 1e-6, *POWERS), 1 / BEST)
    assert_solves(least(cp.inv_pos(cp.log1p(cp.min(sinr))), *POWERS), 1 / np.log1p(BEST))


def test_duals_are_the_slopes_of_the_optimum():
    budget = cp.sum(p) <= BUDGET
    slope = (balanced(budget=BUDGET * 1.0001) - balanced(budget=BUDGET * 0.9999)) / (2e-4 * BUDGET)
    proved(most(cp.min(sinr), p >= 0, budget))
    assert budget.dual_value == pytest.approx(slope, rel=1e-4)
    proved(most(1e7 * cp.log(1 + cp.min(sinr)), p >= 0, budget))
    assert budget.dual_value == pytest.approx(1e7 * slope / (1 + BEST), rel=1e-4)


def least_power(targets):
    return np.linalg.solve(np.diag(OWN / targets) - CROSS, np.full(3, NOISE)).sum()


TARGETS = np.array([10.0, 5.0, 20.0])
LIMITS = {
    "floor": (lambda t: sinr >= t, TARGETS, lambda t: t),
    "equation": (lambda t: sinr == t, TARGETS, lambda t: t),
    "ceiling": (lambda t: -sinr <= t, -TARGETS, lambda t: -t),
    "least": (lambda t: cp.min(sinr) >= t, np.array(7.0), lambda t: t + np.zeros(3)),
    "rate": (lambda t: 1e6 * cp.log(1 + sinr) >= t, 1e6 * WEIGHT, lambda t: np.expm1(t / 1e6)),
}


@pytest.mark.parametrize(("limit", "level", "targets"), LIMITS.values(), ids=LIMITS)
def test_a_limit_on_a_ratio_has_its_dual_in_its_own_unit(limit, level, targets):
    constraint = limit(level)
    assert_solves(least(cp.sum(p), p >= 0, constraint), least_power(targets(level)))
    ends = [least_power(targets(level * factor)) for factor in (1.0001, 0.9999)]
    sign = 1 if constraint.args[0].is_constant() else -1
    expected = (ends[0] - ends[1]) / 2e-4
    assert sign * np.sum(constraint.dual_value * level) == pytest.approx(expected, rel=1e-4)


def test_targets_that_conflict_are_named():
    proof = proved(least(cp.sum(p), p >= 0, sinr >= 1e5))
    assert proof.status == "infeasible"
    assert "constraints[1]" in proof.message
    assert proved(most(cp.log(cp.min(sinr)), *POWERS, p >= 1)).status == "infeasible"


x, y = cp.Variable(name="x"), cp.Variable(name="y")


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (least(x, 1 / x <= 1, x >= -5), r"constraints\[0\], the denominator, `x`, can reach 0"),
        (most(cp.minimum(y / x, 2 / (x + 1)), x >= 0, x <= 1, y <= 1), "`x`, can reach 0"),
        (most(cp.sum(sinr), *POWERS), "not convex"),
        (most(cp.sum(cp.log(1 + sinr)), *POWERS), "successive"),
        (most(x, sinr >= x, *POWERS), r"Leave out x.*cp\.min"),
        (most(cp.perspective(cp.square(x), cp.Variable(nonneg=True)) - cp.abs(y)), "rules"),
        (most(cp.max(sinr), *POWERS), "rules"),
        (most(cp.min(cp.multiply(WEIGHT, cp.log1p(sinr))), *POWERS), "rules"),
        (most(cp.square(x), x >= -2, x <= 1), "rules"),
        (most(x, cp.sqrt(x) / (y + 1) <= 1, y >= 0, y <= 1), "rules"),
    ],
)
def test_refusals(problem, cause):
    with pytest.raises(st.InputError, match=cause):
        st.prove(problem)


def test_a_wrong_reading_of_the_ratios_claims_nothing(monkeypatch):
    def misread(node, maximise):
        above, below = ratios.as_ratio(node.args[0])
        return [ratios.Ratio(multiply(constant([1, 1, 1.1]), above), below)]

    monkeypatch.setattr(quotients, "worst_terms", misread)
    assert st.prove(most(cp.min(sinr), *POWERS)).status == "unsolved"


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (least(cp.sqrt(x), x >= 1, x <= 2), 1),
        (least(cp.log(cp.square(x) + 2)), math.log(2)),
        (most(cp.exp(-cp.abs(x - 3)), x <= 1), math.exp(-2)),
        (least(cp.sqrt(x - 1) + 1, x >= -4), 1),  # the domain binds
        (least(-x / cp.exp(x), x >= 0, x <= 5), -1 / math.e),
        (least(-cp.log(x / cp.exp(x)), x >= 0.1, x <= 5), 1),
        (most(-(x + 1) / cp.sqrt(x), x >= 0.1, x <= 5), -2),
        (least(-cp.minimum(x / cp.exp(x), 2 / cp.exp(x)), x >= 0, x <= 5), -1 / math.e),
        (most(cp.sqrt(y / (x + 1)), x >= 1, y <= 8), 2),
    ],
)
def test_a_monotone_function(problem, optimum):
    assert_encloses(proof := proved(problem, tolerance=1e-6), optimum)
    assert proof.status == "optimal"


def test_a_monotone_function_without_an_optimum():
    assert proved(most(cp.exp(x), x >= 0)).status == "unbounded"
    assert_encloses(proof := proved(most(-cp.exp(-cp.exp(x)), x >= 0)), 0)
    assert proof.status == "feasible"
    assert proved(most(cp.log(y / (x + 1)), x >= 0, x <= 1, y <= -1, y >= -2)).value is None


def test_sinr_targets_on_covariance_matrices_need_no_power_limit():
    h = np.array([[1 + 2j, 0.3], [0.1j, 1 - 1j]]) * 1e-6 / 3
    w = [cp.Variable((2, 2), hermitian=True) for _ in h]
    power = cp.real(cp.trace(w[0] + w[1]))
    gain = [[cp.real(cp.trace(np.outer(g, g.conj()) @ x)) for x in w] for g in h]
    cones = [x >> 0 for x in w]
    plain = [gain[k][k] >= 4 * (gain[k][1 - k] + NOISE) for k in range(2)]
    ratios = [gain[k][k] / (gain[k][1 - k] + NOISE) >= 4 for k in range(2)]
    one, other = (proved(least(power, *cones, *limits)) for limits in (plain, ratios))
    assert one.status == other.status == "optimal"
    assert max(one.lower, other.lower) <= min(one.upper, other.upper)


n = cp.Variable(3, integer=True, name="blocks")


@pytest.mark.parametrize("seed", range(4))
def test_integers_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(5, 3)), 6 * rng.normal(size=5)
    centre = np.round(np.linalg.lstsq(a, b)[0])
    grid = centre + np.array(list(itertools.product(range(-6, 7), repeat=3)))
    assert_solves(least(cp.norm(a @ n - b)), np.linalg.norm(grid @ a.T - b, axis=1).min())
    assert (n.value == np.round(n.value)).all()

    gain, idle = rng.uniform(1, 9, (2, 3))
    plans = np.array([c for c in itertools.product(range(13), repeat=3) if sum(c) <= 12])
    fairest = (gain * np.sqrt(plans) / (idle + 0.1 * plans)).min(axis=1).max()
    ratios = cp.multiply(gain, cp.sqrt(n)) / (idle + 0.1 * n)
    assert_solves(most(cp.min(ratios), n >= 0, cp.sum(n) <= 12), fairest)


def test_integers_without_an_optimum():
    assert proved(least(n[0], 3 * n >= 1, 3 * n <= 2)).status == "infeasible"
    assert proved(most(n[0], 2 * n[0] <= 3 * n[1] + 0.5, n[2] == 7)).status == "unbounded"


def test_a_search_that_might_never_end_says_so(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "_MOST_NODES", 100)
    proof = proved(least(0, 2 * n[0] == 2 * n[1] + 1, n[2] == 0))
    assert proof.status == "unsolved"
    assert "'blocks'" in proof.message
    assert "time limit" in proof.message


def test_a_leaf_without_a_variable_in_its_rows_reaches_no_solver_that_crashes_on_it():
    proof = proved(most(n[0], cp.norm(cp.hstack([n[0] / 10, 0 * x])) <= 1, n[1:] == 0))
    assert proof.lower <= 10 <= proof.upper
