"""Problems with a known optimum, in whatever units."""

import math

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from constructed import constructed
from hypothesis import given
from hypothesis import strategies as some
from proving import assert_encloses, assert_solves, least, model, most, proved

import sptrade_cvx as st
from sptrade_cvx.common.solvers import available
from sptrade_cvx.conic.trusted.graph.adapter.reader import Reader
from sptrade_cvx.conic.trusted.graph.atoms.elementwise import Exp
from sptrade_cvx.conic.trusted.graph.evaluation import Evaluation

x, y, z = cp.Variable(name="x"), cp.Variable(name="y"), cp.Variable(3, name="z")
p, q = cp.Variable(pos=True, name="p"), cp.Variable(pos=True, name="q")
LN2 = math.log(2)
MODELS = (
    *("drone_offload_5k", "efficiency_7_users", "partial_offload_latency", "pick_3_of_8_users"),
    *("satellite_min_power", "sqrt_over_exp", "sum_rate_30_users", "upload_delay"),
)


@pytest.mark.parametrize("name", MODELS)
def test_models_in_si(name):
    assert assert_solves(*model(name)).strict


@pytest.mark.parametrize("solver", available())
@pytest.mark.parametrize("name", ["partial_offload_latency", "efficiency_7_users"])
def test_a_named_solver_does_all_the_solving(name, solver):
    proof = assert_solves(*model(name), solver=solver)
    assert {solve.solver for solve in proof.history} == {solver}


def test_an_optimum_below_the_rounding_of_the_data_is_still_enclosed():
    problem, optimum = model("relay_tiny_snr")
    proof = proved(problem)
    assert proof.status == "optimal" or "rounding" in proof.message
    assert_encloses(proof, optimum)


@given(some.integers(0, 2**32))
def test_soundness_over_thirty_decades(seed):
    problem, optimum = constructed(np.random.default_rng(seed))
    proof = proved(problem)
    assert proof.status == "optimal"
    assert_encloses(proof, optimum, rounding=1e-12)


WEIGHTS = [0.1234567, 0.5, 0.3765433]
SHARES = np.array([0.2137, 0.3391, 0.4472])
CUBE, cube = np.arange(1.0, 13).reshape(2, 3, 2), cp.Variable((2, 3, 2))
KNOWN = {
    "a root with an awkward exponent": (most(x**0.123456789, x <= 1e9), 1e9**0.123456789),
    "a power with one": (least(x**math.pi, x >= 1e-7), 1e-7**math.pi),
    "a norm with one": (least(cp.pnorm(z, math.pi), cp.sum(z) == 3), 3 ** (1 / math.pi)),
    "a mean with them": (
        most(cp.geo_mean(z, WEIGHTS), z <= np.array([1e9, 1e-9, 1])),
        1e9 ** (WEIGHTS[0] - WEIGHTS[1]),
    ),
    "an even power of a negative number": (least(x**4, x <= -2), 16),
    "a root beside a tiny constant": (most(cp.sqrt(1e-20 + x), x <= 3e-20), 2e-10),
    "gigahertz over nanoseconds": (least(cp.quad_over_lin(x, y), x >= 2e9, y <= 5e-10), 8e27),
    "a quadratic form over 24 decades": (
        least(cp.quad_form(z, np.diag([1e12, 1, 1e-12])), z >= np.array([1e-6, 1, 1e6])),
        3,
    ),
    "a sparse one": (least(cp.quad_form(z, scipy.sparse.diags_array([1.0, 2, 3])), z >= 1), 6),
    "a singular one": (most(cp.quad_form(z, -np.ones((3, 3))), z >= 1), -9),
    "a huge exponential": (least(cp.exp(x), x >= 100), math.exp(100)),
    "a tiny one": (least(cp.exp(x), x >= -100), math.exp(-100)),
    "a huge argument": (least(x, cp.log(x) >= 80), math.exp(80)),
    "a far-off limit": (least((x - 1e-3) ** 2 + 1e-6, cp.abs(x) <= 1e15), 1e-6),
    "an infinite limit": (least(x, x >= 1, x <= np.inf), 1),
    "no constraint": (least((x - 3) ** 2 + 1), 1),
    "no variable": (least(3), 3),
    "no objective": (least(0, cp.sum(z) == 1, z >= 0), 0),
    "an optimum of exactly 0": (least(x, x >= 0), 0),
    "a line of optima": (least((0.3 * x + 0.7 * y - 1) ** 2 + 0.3 * x + 0.7 * y), 0.75),
    "an optimum that is not attained": (least(2 + cp.inv_pos(x)), 2),
    "a single point": (least(x + 1, x >= 1, x <= 1), 2),
    "a single point of a cone": (least(x + 1, x**2 <= 0), 1),
    "an entropy at 0": (most(cp.sum(cp.entr(z)), cp.sum(z) == 1, z[0] == 0), LN2),
    "a root pinned at 0": (most(x ** (1 / 7) + cp.sqrt(y), x + y <= 4, x <= 0), 2),
    "a mean with ordinary weights": (
        most(cp.geo_mean(z, list(SHARES)), cp.sum(z) <= 1),
        np.prod(SHARES**SHARES),
    ),
    "norms along a third axis": (
        least(cp.sum(cp.multiply(CUBE[:, 0], cp.norm(cube, 2, axis=1))), cube == CUBE),
        np.sum(CUBE[:, 0] * np.linalg.norm(CUBE, axis=1)),
    ),
    "the perspective of several cones": (
        most(cp.perspective(cp.sum(cp.sqrt(z)), p), z <= np.array([1, 4, 9]), p <= 4),
        12,
    ),
    "two perspectives of the same variables": (
        least(cp.perspective(x**2, p) + cp.perspective(cp.exp(x), p), x >= 2, p == 1),
        4 + math.exp(2),
    ),
    "two means that differ in their zero weights": (
        most(cp.geo_mean(z, [1, 0, 1]) + cp.geo_mean(z, [1, 1, 0]), z <= np.array([1, 4, 9])),
        5,
    ),
    "the perspective of a power": (
        least(cp.perspective(x**math.pi, p), x >= 2, p <= 1),
        2**math.pi,
    ),
    "the perspective of a bounded variable": (
        least(cp.perspective(cp.Variable(bounds=[1, 2]) ** 2, p), p == 4),
        0.25,
    ),
    "the largest entries, compiled twice": (least(cp.sum_largest(z, 3), z >= 1), 3),
    "a link without gain": (
        most(cp.sqrt(y), -cp.rel_entr(x, x + 0 * y) >= 0, x + y <= 4, x >= 3),
        1,
    ),
    "a perspective at 0": (
        most(1 + cp.perspective(cp.sqrt(x), s := cp.Variable(nonneg=True)) - 2 * x - s),
        1,
    ),
    "feasible by 1e-6": (
        least(x, cp.log(x) >= 20 * (1 - 1e-6), x <= math.exp(20)),
        math.exp(20 * (1 - 1e-6)),
    ),
    "a parameter": (least((a := cp.Parameter(value=2.0, nonneg=True)) * (x - a) ** 2 + a**2), 4),
    "a symmetric variable": (
        least(cp.norm(cp.Variable((2, 2), symmetric=True) - np.array([[1, 2], [0, 1]]), "fro")),
        math.sqrt(2),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_optima(name):
    assert_solves(*KNOWN[name])


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (most(cp.geo_mean(cp.hstack([p, q]), [0.2137, 0.7863]), p <= 1e9, q <= 1), 1e9**0.2137),
        (least(1e9 * p + 1e-9 * q / p, q >= 4), 4),
        (most(p * q, p + q <= 2e-9), 1e-18),
    ],
)
def test_geometric_programs(problem, optimum):
    proof = assert_solves(problem, optimum, gp=True)
    reader = Reader()  # cvxpy's own value has rounded weights
    at = Evaluation((reader.read(variable), variable.value) for variable in problem.variables())
    value = at[reader.read(problem.objective.expr)].value
    assert float(value) == pytest.approx(proof.value, rel=1e-12)


def test_a_small_real_part_of_a_channel_is_kept():
    channel, beam = np.array([9e-6 + 1.1e-5j, 8e-6 - 1e-6j]), cp.Variable(2, complex=True)
    problem = least(cp.sum_squares(beam), cp.real(channel @ beam) >= 1e-5)
    assert_solves(problem, 1e-10 / np.vdot(channel, channel).real)


def test_nothing_is_claimed_if_a_cone_form_admits_too_much(monkeypatch):
    monkeypatch.setattr(Exp, "cones", lambda _, node, builder, x: builder.one + x)
    proof = proved(most(x, cp.exp(x) <= 3))
    assert (proof.status, proof.lower, proof.upper) == ("unsolved", -math.inf, math.inf)
    assert "`exp(" in proof.message
    assert x.value is None


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (least(cp.exp(x)), 0),
        (least(z[1] + 1, cp.norm(z) <= 1, cp.norm(z - np.array([2, 0, 0])) <= 1), 1),
        (most(cp.log(x)), math.inf),
        (least(x, cp.exp(x) <= 0), math.inf),
    ],
    ids=["0 is not attained", "two balls touch", "endless without a ray", "empty without a ray"],
)
def test_whatever_is_said_of_an_ill_posed_problem_is_true(problem, optimum):
    proof = proved(problem, solver="CLARABEL")  # which requires a message unless it is optimal
    assert_encloses(proof, optimum)


def test_variables_that_can_shift_together_get_advice_that_works():
    rng = np.random.default_rng(0)
    weights = cp.Variable((2, 3))
    scores, labels = rng.normal(size=(12, 2)) @ weights, np.eye(3)[rng.integers(0, 3, 12)]
    loss = cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(cp.multiply(labels, scores))
    free, fixed = proved(least(loss), solver="CLARABEL"), proved(least(loss, weights[:, 0] == 0))
    assert fixed.status == "optimal"
    assert free.status == "optimal" or "ix one of them" in free.message
    assert free.upper == pytest.approx(fixed.upper, rel=1e-6)


def test_absolute_closes_an_optimum_of_zero():
    plain = st.prove(least(cp.exp(x)))
    assert plain.status == "optimal" or "absolute" in plain.message
    proof = proved(least(cp.exp(x)), absolute=1e-9)
    assert proof.status == "optimal"
    assert proof.lower <= 0 <= proof.upper <= proof.lower + 1e-9


def test_a_tighter_tolerance_is_met():
    assert_solves(*model("upload_delay"), tolerance=1e-13)


def test_a_limit_that_fails_by_one_rounding_is_eased_and_not_called_infeasible():
    proof = assert_solves(least(x + y, x >= 0.1, y >= 0.2, x + y <= 0.3), 0.3)
    assert not proof.strict
    assert "eased" in proof.message


def test_easing_does_not_swallow_a_small_limit_beside_a_huge_point():
    proof = proved(least(x - y, x - y >= 1e-6, y >= 2.4e9))
    assert proof.strict
    assert_encloses(proof, 1e-6)
    assert proved(most(x, x + 1e-6 <= y, y <= x, x <= 2.4e9)).status == "infeasible"


def test_supplies_and_demands_that_balance_up_to_rounding():
    rng, flow = np.random.default_rng(1), cp.Variable((30, 30), nonneg=True)
    supply, demand = (amounts / amounts.sum() for amounts in rng.random((2, 30)))
    price = rng.random(30)
    problem = least(cp.sum(price @ flow), flow.sum(axis=1) == supply, flow.sum(axis=0) == demand)
    assert_solves(problem, price @ supply)


def test_dense_equations():
    rng, fit = np.random.default_rng(0), cp.Variable(60)
    matrix, data = rng.normal(size=(40, 60)), rng.normal(size=40)
    proof = proved(least(cp.sum_squares(fit), matrix @ fit == data))
    assert (proof.status, proof.strict) == ("optimal", True)
    assert_encloses(proof, np.sum(np.linalg.lstsq(matrix, data)[0] ** 2), rounding=1e-12)


def test_the_point_and_the_duals_are_those_of_a_plain_solve():
    limits = [
        cp.sum(z) == 1,
        z[0] <= 0.2,
        cp.SOC(x, z),
        cp.SOC(y + 1, cp.hstack([y - 1, 2 * z[1]])),
        cp.ExpCone(z[2], 1, p),
        cp.PowCone3D(q, 1, x, 0.3),
    ]
    problem = most(-x - y - p - q, *limits)

    def state():
        duals = (dual.value for limit in limits for dual in limit.dual_variables)
        return np.concatenate([np.ravel(part) for part in (z.value, *duals)])

    st.prove(problem)
    assert (problem.value, problem.status) == (None, None)
    ours = state()
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    assert ours == pytest.approx(state(), abs=1e-4)
