"""Bounds against exact fractions, with no slack; and what is said where a rounding decides."""

import itertools
import json
import math
import sys
from fractions import Fraction as F

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from proving import least, most, proved, stored
from support import ROOT

import sptrade_cvx as st
from sptrade_cvx.conic.storage import ConicCertificate
from sptrade_cvx.conic.trusted.checker.form import Witness
from sptrade_cvx.conic.trusted.compiler.compile import compile_problem

pytestmark = pytest.mark.filterwarnings("ignore")

x, y, t, s = (cp.Variable(name=name) for name in "xyts")
v, p = cp.Variable(2, name="v"), cp.Variable(nonneg=True, name="p")
n, b = cp.Variable(integer=True, name="n"), cp.Variable(boolean=True, name="b")
SEVEN = cp.Parameter(nonneg=True, value=7.0)
OFFSET, RADIUS = 1e27 * (1 - 3e-7), 0.1 + 4e7 * (1 - b)
SNR = cp.log(1e-13 + 1e-12 * p + 1e3 * (1 - b)) - np.log(1e-13)
GRAM = np.array([[2.0, 0.3], [0.3, 0.7]])

EXACT = {
    "a third": (least(x / 3, x == 1), F(1, 3)),
    "a variable fixed at a third": (least(x, 3 * x == 1), F(1, 3)),
    "a third between two limits": (most(x + y, 3 * x <= 1, 3 * x >= 1, y == x / 7), F(8, 21)),
    "a product of constants": (least(0.1 * (0.7 * x), x >= 1), F(0.1) * F(0.7)),
    "parameters": (least(x / (SEVEN * SEVEN + 0.1), x == SEVEN), 7 / (49 + F(0.1))),
    "equations that agree exactly": (least(x, (x + y) / 3 == 1, x + y == 3, y <= 1), 2),
    "a rounded exponent": (least(x**3 - OFFSET, x >= 1e9), 10**27 - F(OFFSET)),
    "an exponent given as a fraction": (most(cp.power(x, F(1, 3)), x <= 1e9), 1000),
    "a cube on its boundary": (most(n, n**3 <= 8), 2),
    "a weighted mean": (most(cp.geo_mean(v, [1, 2]), v <= np.array([27.0, 8.0])), 12),
    "a quadratic form": (least(cp.quad_form(v, GRAM), v[0] == 1), 2 - F(0.3) ** 2 / F(0.7)),
    "a form that is nearly singular": (
        most(v[1], cp.quad_form(v, np.array([[1, 1], [1, 1 + 2.0**-52]])) <= 1, cp.abs(v) <= 1e9),
        2**26,
    ),
    "a tiny term beside 1": (most(y, (y + 1e-30) + 1 <= 1, y >= -1), -F(1e-30)),
    "a tiny room beside 1": (most(y, (y - 1e-17) + 1 <= 1, y >= 1e-18), F(1e-17)),
    "coefficients that cancel": (most(y, (1e16 * y + y) - 1e16 * y <= 1), 1),
    "a tiny slope": (least((y - 1e-17 * y) - y, y >= 0, y <= 1e20), -F(1e-17) * 10**20),
    "a big M in the objective": (most(0.1 - 4e7 * (1 - n), n <= 1), F(0.1)),
    "a big M on a fixed variable": (most(y, y <= 0.1 + 4e7 * (1 - x), x == 1), F(0.1)),
    "a big M that just fits": (most(b + 1, y >= 0.3, y <= 0.3 + 4e7 * (1 - b)), 2),
    "a big M beside a conflict": (most(1 + b, x <= 0.3 + 1e12 * (1 - b), x >= 0.3 * (1 + 1e-6)), 1),
    "a big M beside tiny numbers": (most(b + 1, y <= 1e-12, y >= 2e-12 - 1e6 * (1 - b)), 1),
    "a big M in a logarithm": (most(1 + b, np.log(1.2) <= SNR, p <= 0.01), 1),
    "a big M in a matrix": (most(1 + b, cp.bmat([[RADIUS, x], [x, RADIUS]]) >> 0, x >= 0.1005), 1),
    "a big M in a norm": (most(1 + b, cp.norm(v) <= RADIUS, v[0] >= 0.1 * (1 + 1e-8)), 1),
    "a ratio": (most((x / 3) / (1 + 0.1 * x), x >= 0, x <= 1), F(1, 3) / (1 + F(0.1))),
    "a function of a ratio": (most(cp.sqrt(x / (x + 3)) / SEVEN, x >= 0, x <= 1), F(1, 14)),
}


@pytest.mark.parametrize("name", EXACT)
def test_the_bounds_hold_the_exact_optimum(name):
    problem, optimum = EXACT[name]
    proof = proved(problem)
    assert (proof.status, proof.strict) == ("optimal", True)
    assert F(proof.lower) <= optimum <= F(proof.upper)
    assert st.recheck(stored(proof)) == (proof.lower, proof.upper)


@settings(max_examples=25)
@given(some.integers(0, 2**32))
def test_a_vertex_of_folded_coefficients_is_enclosed_to_the_last_digit(seed):
    a, c, d, e, f, g = np.random.default_rng(seed).uniform(0.1, 3, 6)
    cost = (x / a + g * (y * c)) / d + e
    proof = proved(least(cost, e * (x + y / a) - f == c, (x - f * y) / g + d == a))
    a, c, d, e, f, g = map(F, (a, c, d, e, f, g))
    second = ((c + f) / e - (a - d) * g) / (1 / a + f)
    optimum = (((a - d) * g + f * second) / a + g * second * c) / d + e
    assert F(proof.lower) <= optimum <= F(proof.upper)
    assert proof.gap < 1e-10


def test_an_irrational_constant_is_a_ball():
    proof = proved(most(y, y <= cp.log(1 + cp.Parameter(value=1e-13))))
    series = F(1e-13) - F(1e-13) ** 2 / 2
    assert F(proof.lower) <= series + F(1e-13) ** 3
    assert series <= F(proof.upper)
    assert proof.status == "optimal"


def test_a_slope_that_only_exact_numbers_show_is_unbounded():
    assert proved(least((y - 1e-17 * y) - y, y >= 0)).status == "unbounded"


CHOSEN = cp.Variable(2, boolean=True, name="n")
DECIDED = {
    "a tiny term": (most(n, n + 1e-17 + 1 <= 2), 0, 1),
    "a tenth": (most(n, 0.1 * n <= 0.3), 2, 3),
    "through an equation": (most(n, y == 0.1 * n, y <= 0.3), 2, 3),
    "beside a slack": (most(n, 0.1 * n + p <= 0.3), 2, 3),
    "from below": (least(n, 0.7 * n >= 7, n <= 20), 11, 10),
    "under a logarithm": (least(n, cp.log(n) >= math.log(3), n <= 20), 4, 3),
    "under a root": (least(n, cp.sqrt(y) >= math.sqrt(2), y <= n, n <= 20), 3, 2),
    "under a square": (most(n, cp.square(0.1 * n) <= 0.09), 2, 3),
    "in a ratio": (most(n, n / (n + 1) <= 2 / 3, n >= 0, n <= 20), 1, 2),
    "two prices": (most(cp.sum(CHOSEN), np.array([0.1, 0.2]) @ CHOSEN <= 0.3), [1, 0], [1, 1]),
}


@pytest.mark.parametrize("name", DECIDED)
def test_where_a_rounding_decides_an_integer(name):
    problem, exact, intended = DECIDED[name]
    proof = proved(problem)
    assert proof.lower <= np.sum(exact) <= proof.upper
    assert proof.strict
    assert "Rounding decides the integers" in proof.message
    assert "constraints[" in proof.message
    for choice in exact, intended:
        assert st.judge(problem, {"n": choice}).verdict in ("optimal", "undecided")


def test_a_choice_that_no_rounding_excuses_is_still_wrong():
    problem = DECIDED["a tenth"][0]
    assert [st.judge(problem, {"n": k}).verdict for k in (1, 4)] == ["suboptimal", "invalid"]


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (least(x + y, x >= 0.1, y >= 0.2, x + y <= 0.3), 0.3),
        (least(y + 1, y >= 0, y + 0.1 + 0.2 <= 0.3), 1),
        (most(n, 0.1 * n <= 0.3, n >= 3), 3),
        (least(x, x >= 2, cp.Constant(1.0) / 3 == 1 / 3), 2),
        (least(x, x >= 2, 0.1 * x + 0.2 * x == 0.3 * x), 2),
    ],
)
def test_a_model_that_only_rounding_makes_infeasible_is_eased(problem, value):
    proof = proved(problem)
    assert (proof.status, proof.strict) == ("optimal", False)
    assert proof.value == pytest.approx(value)
    assert "eased" in proof.message


@pytest.mark.parametrize("switch", [b, x])
def test_a_big_m_eases_nothing(switch):
    problem = most(y, switch == 1, y <= 1e-12, y >= 2e-12 - 1e6 * (1 - switch))
    assert proved(problem).status == "infeasible"


@pytest.mark.parametrize("far", [1e9, 1e12, 1e18, 1e300])
@pytest.mark.parametrize("box", [[], [x <= 1e305, y <= 1e305]], ids=["free", "in a loose box"])
def test_a_far_point_cannot_raise_the_cap_on_easing(far, box):
    problem = least(t, x - y <= t, x - y >= s, s >= 1 + 1e-8, t <= 1, *box)
    compiled = compile_problem(problem)
    values = {"x": far + 1, "y": far, "t": 1.0, "s": 1 + 1e-8}
    point = np.array([values[node.op.name] for node in compiled.columns])
    with pytest.raises(st.SptradeError, match="breaks a linear row"):
        compiled.checker.point(Witness(point, 0 * point, (), 128))


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("recheck_eased_far_point", least(t, x - y <= t, x - y >= s, s >= 100, t >= 1)),
        ("recheck_first_mode", least(y**6 + 6 * y + 10)),
    ],
)
def test_a_false_proof_of_an_earlier_release_is_refused(name, problem):
    record = json.loads((ROOT / "tests/data/false_proofs" / f"{name}.json").read_text())
    with pytest.raises(st.SptradeError, match="does not hold"):
        st.recheck(record, problem)


def test_integers_alone_in_matrix_inequalities():
    k = cp.Variable(3, integer=True)

    def matrices(k):
        return [[k[0], k[1]], [k[1], k[2]]], [[k[2], k[0]], [k[0], 2.5]]

    def is_feasible(k):
        return sum(k) <= 7 and all(
            min(a, d) >= 0 and a * d >= c * c for (a, c), (_, d) in matrices(k)
        )

    cost, limits = np.array([1, -2, -1]), [cp.bmat(matrix) >> 0 for matrix in matrices(k)]
    optimum = min(cost @ k for k in itertools.product(range(-9, 10), repeat=3) if is_feasible(k))
    proof = proved(least(cost @ k, *limits, cp.sum(k) <= 7, k >= -9, k <= 9))
    assert proof.status == "optimal"
    assert proof.lower <= optimum <= proof.upper


def test_a_recursion_deeper_than_pythons_stack():
    limit, u, state = sys.getrecursionlimit(), cp.Variable(1500), 0.0
    sys.setrecursionlimit(20 * u.size)  # cvxpy itself needs that to build it
    try:
        for step in range(u.size):
            state = 0.99 * state + u[step]
        problem = least(cp.sum_squares(u), state >= 1)
    finally:
        sys.setrecursionlimit(limit)
    proof = proved(problem)
    optimum = (1 - F(0.99) ** 2) / (1 - F(0.99) ** (2 * u.size))
    assert proof.status == "optimal"
    assert F(proof.lower) <= optimum <= F(proof.upper)


def test_compiling_stops_at_the_time_limit(monkeypatch):
    monkeypatch.setattr(sys.modules[st.prove.__module__], "_GRACE", 0.0)
    proof = proved(least(x, x >= 1), time_limit=1e-9)
    assert (proof.status, proof.lower, proof.upper) == ("unsolved", -math.inf, math.inf)
    assert "time limit" in proof.message


SAMPLE = most(
    cp.sqrt(cp.power(x, F(1, 3)) / (3 + y)) / cp.log(SEVEN),
    *((x + y + p) / 3 == 1, x + y + p == 3, y >= 2),
)


def test_the_stored_sample_holds_alone_and_with_its_model():
    text = (ROOT / "tests/data/proof_1_3/exact.json").read_text()
    assert all(f'"{key}"' in text for key in ("remainders", "fractions", "exponents", "exact"))
    bounds = st.recheck(record := json.loads(text))
    assert bounds == pytest.approx([0.2**0.5 / math.log(7)] * 2, rel=1e-8)
    assert st.recheck(record, SAMPLE) == bounds


@pytest.mark.parametrize(
    ("key", "value"),
    [("radius", -1.0), ("row", 10**6), ("column", 0.5), ("low", None), ("fractions", "1/2")],
)
def test_damaged_remainders_are_refused(key, value):
    certificate = json.loads((ROOT / "tests/data/proof_1_3/exact.json").read_text())["certificate"]
    certificate["problem"]["remainders"][key][0] = value
    with pytest.raises(st.SptradeError, match="damaged"):
        ConicCertificate.from_dict(certificate)
