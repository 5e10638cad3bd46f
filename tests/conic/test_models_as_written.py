"""Models that cvxpy compiles into others, or that lose digits on the way."""

import json
import math

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import partial_optimize
from proving import require_cvxpy

import sptrade_cvx as st
from sptrade_cvx.conic.trusted.bound_propagation import Inequalities, proven_ranges

pytestmark = pytest.mark.filterwarnings("ignore")

y, x, m = cp.Variable(name="y"), cp.Variable(2, name="x"), cp.Variable((2, 2), name="m")
w, g = cp.Variable((2, 2), complex=True), cp.Variable(2, pos=True, name="g")
z = cp.Variable((2, 2), hermitian=True)
k, b = cp.Variable(integer=True, name="k"), cp.Variable(boolean=True)
SINGULAR = np.array([[2.0, -2.0], [-2.0, 2.0]])
BARELY_INDEFINITE = np.array([[1, 1 + 1e-7], [1 + 1e-7, 1]])
WEIGHTS = np.array([0.333333, 0.333333, 0.3333335])


def least(cost, *limits):
    return cp.Problem(cp.Minimize(cost), list(limits))


def most(value, *limits):
    return cp.Problem(cp.Maximize(value), list(limits))


def proved(problem, **options):
    proof = st.prove(problem, **options)
    st.recheck(json.loads(json.dumps(proof.to_dict())), problem)
    return proof


CLOSING = {
    "complex squares along an axis": (
        most(cp.sum(cp.real(w)), cp.sum_squares(w, axis=1) <= 1),
        8**0.5,
    ),
    "a complex 1-norm that keeps its axis": (
        most(cp.sum(cp.real(w)), cp.norm1(w, axis=1, keepdims=True) <= np.array([[1], [5]])),
        6,
    ),
    "a 1-norm of a parameter that keeps its axis": (
        most(
            cp.sum(m),
            cp.norm1(m - cp.Parameter(value=0.0), axis=1, keepdims=True) <= np.array([[1], [5]]),
        ),
        6,
    ),
    "more largest entries than there are": (least(cp.sum_largest(x, 3), x >= 1), 2),
    "a mean of constants": (
        most(y, y <= cp.geo_mean(cp.Parameter(2, value=[1.0, 1e3]), [1, math.e])),
        1e3 ** (math.e / (1 + math.e)),
    ),
    "the mean of one entry": (least(y + 1, cp.geo_mean(cp.hstack([y])) >= -5), 1),
    "a tiny complex trace": (
        most(cp.imag(cp.trace(cp.multiply(1e-9j * np.eye(2), z))), cp.norm(z, "fro") <= 1),
        2**0.5 * 1e-9,
    ),
    "a complex divisor": (most(cp.real(w[0, 0]), cp.abs(w / (3 + 4j)) <= 1), 5),
    "a complex diagonal": (
        most(cp.sum(cp.real(d := cp.Variable((2, 2), complex=True, diag=True))), cp.abs(d) <= 1),
        2,
    ),
    "an exponent near 2": (least(cp.power(y, 2.0001) + 2 * y + 5), 5),
    "a singular form far out": (most(x[1] - x[0], cp.quad_form(x, SINGULAR) <= 2, x[0] == 1e7), 1),
    "a huge singular form": (
        most(x[1] - x[0], cp.quad_form(x, 1e12 * SINGULAR) <= 2e12, x[0] == 1),
        1,
    ),
    "a sparse Hermitian form": (
        least(cp.quad_form(w[0], scipy.sparse.csc_array([[2, 1j], [-1j, 2]])), w[0, 0] == 1),
        1.5,
    ),
    "a tiny form": (least(cp.quad_form(x, 1e-12 * np.diag([1.0, 2.0])), cp.sum(x) == 3), 6e-12),
    "a tiny concave form": (
        most(cp.quad_form(x, -1e-12 * np.diag([1.0, 2.0])), cp.sum(x) == 3),
        -6e-12,
    ),
    "a sparse constant under a norm": (
        least(y, y >= cp.norm(cp.Constant(scipy.sparse.eye_array(4)), "fro")),
        2,
    ),
    "a power cone with one base": (most(y, cp.PowConeND(x[:1], y, np.ones(1)), x <= 3), 3),
    "an atom that also stands under an exponent of 0": (
        least(cp.sum((size := 2 * cp.abs(x - 3)) ** 0) + cp.norm(size), x[0] <= 2),
        4,
    ),
    "a triangle of constants": (
        least(
            y, y >= cp.sum(cp.multiply(cp.upper_tri(cp.Constant(np.ones((3, 3)))), np.ones((3, 1))))
        ),
        3,
    ),
    "a semidefinite variable with bounds": (
        least(cp.Variable((2, 2), PSD=True, bounds=[-5, 1])[0, 1]),
        -1,
    ),
    "a boolean with bounds": (least(cp.sum(cp.Variable(2, boolean=True, bounds=[0.5, 1]))), 2),
    "the perspective of an eigenvalue": (
        least(
            cp.perspective(
                cp.lambda_max(u := cp.Variable((2, 2), symmetric=True)),
                s := cp.Variable(nonneg=True),
            ),
            s == 2,
            u == SINGULAR,
        ),
        4,
    ),
    "an indicator": (least(y + indicator([y >= 2])), 2),
    "a partial minimum": (
        least(partial_optimize(least(cp.sum(m), cp.abs(y) + 1 <= m), [m], [y])),
        4,
    ),
    "a complex parameter": (
        most(
            cp.real(cp.Parameter(complex=True, value=np.array(3e-9 + 4e-9j)) * w[0, 0]),
            cp.abs(w) <= 1,
        ),
        5e-9,
    ),
    "a tiny rate as a limit on a ratio": (
        least(y, cp.log(1 + y / (x[0] + 1)) >= 1e-11, x >= 0, x <= 1),
        math.expm1(1e-11),
    ),
    "integers beside terms that cancel exactly": (most(k, k + 1e7 - 1e7 <= 3), 3),
    "a big M that loses nothing": (most(y + b, y <= 0.5 + 1e9 * (1 - b), y <= 1), 1.5),
    "an integer that is divided": (most(k, y <= 1 - k / 10, y >= 0), 10),
    "a tiny term beside 1": (most(y, (y + 1e-14) + 1 <= 1, y >= -1), -1e-14),
    "integers beside terms that cancel": (most(k, k + 1e7 + 0.3 - 1e7 - 0.3 <= 3, k >= 0), 3),
    "integers beside a tiny term": (most(k, k + 1e7 + 1e-10 - 1e7 <= 3, k >= 0), 2),
    "coefficients that cancel": (most(y, (1e16 * y + y) - 1e16 * y <= 1, y <= 5), 1),
    "a big M that is switched off": (most(b, b == 1, y >= 0.3, y <= 0.3 + 4e7 * (1 - b)), 1),
    "terms that cancel exactly": (most(y + 1, (y + 1e9) - 1e9 <= 0.5), 1.5),
}


@pytest.mark.parametrize("name", CLOSING)
def test_the_optimum_is_that_of_the_model_as_written(name):
    if name == "a tiny complex trace":  # before, cvxpy's trace dropped the imaginary part
        require_cvxpy(1, 9)
    problem, optimum = CLOSING[name]
    proof = proved(problem)
    assert proof.status == "optimal"
    assert proof.lower - 1e-15 * abs(optimum) <= optimum <= proof.upper + 1e-15 * abs(optimum)


def test_constants_around_a_ratio_are_not_summed_in_doubles():
    ratio, box = y / (x[0] + 1), (x >= 0, x <= 1)
    for problem in (
        least(y, cp.log1p(ratio) + 1 - 1e-14 >= 1, *box),
        most(cp.sqrt(ratio) + 1e-14 + 1 - 1, y == 0, *box),
    ):
        proof = proved(problem)
        assert proof.lower <= 1e-14 <= proof.upper < 1e-13


def test_the_extreme_of_constants_in_a_geometric_program():
    limit = cp.min(cp.Parameter(2, pos=True, value=[2.0, 3.0]))
    assert proved(least(g[0], g[0] >= limit), gp=True).value == pytest.approx(2)


@pytest.mark.parametrize(
    ("problem", "optimum", "words"),
    [
        (least(cp.quad_form(x, BARELY_INDEFINITE) + 1, x >= -1e4, x <= 1e4), -19, "eigh(P)"),
        (least(cp.quad_form(x, BARELY_INDEFINITE) + 1), -math.inf, "eigh(P)"),
        (most(x[1] - x[0], cp.quad_form(x, SINGULAR) <= 2, x[0] == 2.4e9), 1, "The gap is"),
        (least(cp.power(cp.square(y) - 1, 1.5) + cp.abs(y) + 1), 2, "domain of `(y**2 - 1)**1.5`"),
    ],
)
def test_what_cannot_close_has_true_bounds_and_says_why(problem, optimum, words):
    proof = proved(problem)
    assert proof.lower <= optimum <= proof.upper
    assert words in proof.message


@pytest.mark.parametrize("size", [3, 10, 13, 1000])
def test_a_bound_allows_for_rounding_even_without_a_point(size):
    """The only feasible point is y = size, and a rounded 1 / size may exclude it."""
    touching = cp.square(y / size) <= 1, y >= size
    for problem, optimum in (
        (least(y, *touching), size),
        (most(-y, *touching), -size),
        (least(y / (y + size), *touching), 0.5),
        (least(y, cp.square(y / size - 1) <= 0), size),
    ):
        proof = proved(problem)
        assert proof.lower <= optimum <= proof.upper
        assert min(optimum - proof.lower, proof.upper - optimum) <= 1e-7 * abs(optimum)


def test_a_power_of_zero_is_one_before_its_base_has_a_value():
    base, t = cp.Variable(3), cp.Variable()
    proof = proved(least((base**0)[1] / (t + 1) * t, t >= 1, t <= 3))
    assert proof.status == "optimal"
    assert proof.lower <= 0.5 <= proof.upper


def test_a_solution_that_no_double_holds_is_named():
    huge, unit = cp.Variable(pos=True, name="huge"), cp.Variable(pos=True, name="unit")
    proof = st.prove(least(unit, unit >= 1, 1e200 * unit <= huge**0.5), gp=True)
    assert proof.lower <= 1 <= proof.upper
    assert "`huge` is beyond the range of a double" in proof.message
    assert "`unit`" not in proof.message


@pytest.mark.parametrize("seed", range(6))
def test_a_singular_form_is_not_unbounded_by_its_root(seed):
    factor = np.random.default_rng(seed).integers(-5, 6, (2, 4)).astype(float)
    v = cp.Variable(4)
    proof = proved(least(cp.quad_form(v, factor.T @ factor) - 2 * factor[0] @ v))
    assert proof.lower <= -1 <= proof.upper


def test_a_form_that_is_flat_along_a_ray_is_unbounded():
    assert proved(least(cp.quad_form(x, np.diag([2.0, 0.0])) - x[1])).status == "unbounded"


@pytest.mark.parametrize("digits", [12, 10])
def test_a_rounded_covariance_is_made_semidefinite_and_the_proof_says_so(digits):
    returns = 0.01 * np.random.default_rng(0).normal(size=(10, 20))
    share, centred = cp.Variable(20, nonneg=True), (returns - returns.mean(axis=0)) / 3

    def portfolio(risk):
        return least(5 * risk - returns.mean(axis=0) @ share, cp.sum(share) == 1)

    covariance = np.cov(returns.T).round(digits)
    proof = proved(portfolio(cp.quad_form(share, covariance)), tolerance=1e-6)
    assert proof.status == "optimal"
    assert "nearest semidefinite" in proof.message
    assert (
        proof.lower
        <= portfolio(share.value @ covariance @ share.value).objective.value
        <= proof.upper
    )
    assert proof.value == pytest.approx(
        proved(portfolio(cp.sum_squares(centred @ share))).value, rel=1e-6
    )


def test_a_singular_covariance_does_not_keep_a_risk_limit_from_being_infeasible():
    returns, share = 1 + np.random.default_rng(0).random((3, 6)), cp.Variable(6, nonneg=True)
    problem = least(share[0], cp.quad_form(share, returns.T @ returns) <= 1, cp.sum(share) == 1)
    assert proved(problem).status == "infeasible"


def test_the_domain_of_a_whole_power_is_named_where_it_matters():
    even, odd = proved(least(y**6 + 6 * y + 10)), proved(least(y**3 + y + 1))
    assert (even.value, odd.value) == pytest.approx((5, 1))
    assert "`y**6` is negative" in even.message
    assert "`y**3` only where its base is 0 or more" in odd.message
    assert not proved(least(y**3 - 3 * y)).message


@pytest.mark.parametrize("shape", [(2, 2), (20, 20), (5, 10)])
@pytest.mark.parametrize("loss", [cp.norm, cp.sum_squares])
def test_an_exact_fit_has_its_point_and_closes_with_the_tolerance_that_it_names(shape, loss):
    rng, v = np.random.default_rng(0), cp.Variable(shape[1])
    matrix, data = 1e-5 * rng.normal(size=shape), 1e-5 * rng.normal(size=shape[0])
    proof = proved(problem := least(loss(matrix @ v - data)))
    assert proof.lower <= 0 <= proof.upper
    assert matrix @ v.value == pytest.approx(data)
    absolute = float(proof.message.partition("absolute=")[2].partition(" ")[0] or 0)
    assert proved(problem, absolute=absolute).status == "optimal"


@pytest.mark.parametrize(
    ("problem", "gp", "words"),
    [
        (
            most(cp.real(cp.Variable(complex=True, boolean=True, name="b"))),
            False,
            "'b' cannot be both",
        ),
        (most(cp.prod(g), cp.diag(g) @ np.array([1.0, 2.0]) <= 4), True, r"`diag\(g\)`"),
        (least(y, cp.log_normcdf(y) >= -0.1), False, "approximates log_normcdf"),
        (least(y, cp.log(y) ** 0 <= 2, y >= -5), False, "outside its domain"),
        (least(cp.loggamma(y)), False, "approximates loggamma"),
        (least(cp.quantum_rel_entr(z, np.eye(2))), False, "approximates quantum_rel_entr"),
        (most(cp.von_neumann_entr(z, (3, 3))), False, "approximates von_neumann_entr"),
        (most(y, cp.PowConeND(cp.Constant(np.full(3, 1e9)), y, WEIGHTS)), False, "by their sum"),
        (most(cp.quad_form(x, 1e-12 * np.eye(2)), cp.norm(x) <= 1), False, "is convex where"),
        (least(cp.quad_form(x, 1e-12 * np.diag([1, -1]))), False, "both signs"),
        (least(cp.quad_form(x, np.array([[1, 1e-8], [1e-8, 0]]))), False, "both signs"),
        (
            least(y, y * y <= cp.norm_inf(cp.Constant(scipy.sparse.eye_array(2)), axis=-1)),
            False,
            "breaks cvxpy's rules",
        ),
        (most(k, 1 / (2 - k) <= 1, k >= 0, k <= 9), False, "`2 - k`, can reach 0"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(problem, gp, words):
    with pytest.raises(st.SptradeError, match=words):
        st.prove(problem, gp=gp)


def test_proven_ranges_allow_for_rounding():
    # In doubles 1e16 + 1 - 1e16 is 0, which would keep the first variable from being 1.
    rows = [[-1, 1, 1, -1e16], [0, -1, 0, 1e16], [0, 0, -1, 1], [1, 0, 0, 0]]
    entries = Inequalities.of(scipy.sparse.csr_array(rows), np.ones(4, bool), 0)
    low, high = proven_ranges(entries, np.array([True, False, False]))
    assert low[0] == 0
    assert 1 <= high[0] < 100
