"""``judge`` on matrix and complex answers."""

import cvxpy as cp
import numpy as np
import pytest
from proving import require_cvxpy
from test_judge import rounded, verdicts

import sptrade_cvx as st
from sptrade_cvx.conic.judge.spectra import least_eigenvalue

rng = np.random.default_rng(0)
H = 1e-6 * (rng.normal(size=3) + 1j * rng.normal(size=3))
BEAM = np.sqrt(2) * H / np.linalg.norm(H)
W = cp.Variable((3, 3), hermitian=True, name="W")
HARVEST = cp.Problem(cp.Maximize(cp.real(H.conj() @ W @ H)), [W >> 0, cp.real(cp.trace(W)) <= 2])


def outer(w):
    return np.outer(w, w.conj())


def test_a_beam_is_judged_as_its_outer_product():
    noise = 1e-9 * (rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3)))
    right = [outer(BEAM), outer(1j * BEAM), outer(BEAM) + noise]
    answers = [{"W": w} for w in (*right, outer(BEAM.conj()), outer(1.001 * BEAM))]
    expected = [*["optimal"] * 4, "suboptimal", "invalid"]
    assert verdicts(HARVEST, rounded(answers[0]), *answers) == expected
    with pytest.raises(st.InputError, match=r"np.outer\(w, w.conj\(\)\)"):
        st.judge(HARVEST, {"W": BEAM})


def test_a_beam_that_points_elsewhere_is_told_how_far():
    across = np.cross(H, [1, 0, 0]).conj()
    turned = np.cos(np.pi / 6) * BEAM + np.sqrt(0.5) * across / np.linalg.norm(across)
    verdict = st.judge(HARVEST, {"W": outer(turned)})
    assert verdict.loss == pytest.approx(0.25)
    assert "30.00° from the best" in verdict.findings[verdict.causes.index("change W")]


def test_a_relaxation_that_is_not_tight_bounds_the_loss():
    """No cut of a triangle has more than 2 edges, and the relaxation has 2.25."""
    x = cp.Variable((3, 3), PSD=True, name="x")
    problem = cp.Problem(cp.Maximize(cp.sum(1 - x) / 4), [cp.diag(x) == 1])
    assert st.judge(problem, {"x": outer(np.array([1, 1, -1]))}).loss == pytest.approx(1 / 9)


def test_a_matrix_that_is_not_hermitian():
    verdict = st.judge(HARVEST, {"W": np.outer(BEAM, BEAM)})
    assert "W is Hermitian" in verdict.causes


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
@pytest.mark.parametrize("spelling", ["attribute", "constraint", "negative", "stack", "log_det"])
def test_the_least_eigenvalue_is_reported(spelling, unit):
    x = cp.Variable((2, 2), name="x", **{"PSD" if spelling == "attribute" else "symmetric": True})
    limits = {
        "attribute": [],
        "constraint": [x >> 0],
        "negative": [-x << 0],
        "log_det": [cp.log_det(x) >= 2 * np.log(unit) - 5],
    }.get(spelling)
    if spelling == "stack":
        require_cvxpy(1, 9)
        limits = [cp.PSD(cp.stack([unit * np.eye(2), x]))]
    problem = cp.Problem(cp.Maximize(cp.trace(x)), [cp.diag(x) <= unit, *limits])
    assert verdicts(problem, {"x": unit * np.array([[1, 0.9], [0.9, 1]])}) == ["optimal"]
    verdict = st.judge(problem, {"x": unit * np.array([[1, 1.25], [1.25, 1]])})
    assert verdict.verdict == "invalid"
    assert any(f"least eigenvalue is {-unit / 4:.4g}." in text for text in verdict.findings)


def test_a_large_row_excuses_no_breach_in_a_small_one():
    u, x = cp.Variable(name="u"), cp.Variable(name="x")
    matrix = cp.bmat([[1e9, 0, 0], [0, 1e-9, x], [0, x, 1e-9]])
    problem = cp.Problem(cp.Maximize(u), [u <= 1, matrix >> 0, x <= 1e7])
    answers = [{"u": 1, "x": value} for value in (1e-9, 1.0000001e-9, 1.001e-9)]
    assert verdicts(problem, *answers) == ["optimal", "optimal", "invalid"]


def test_a_user_who_is_switched_off_may_hold_a_residue_and_no_more():
    a, b = (cp.Variable((2, 2), PSD=True, name=name) for name in "ab")
    problem = cp.Problem(cp.Maximize(2 * a[0, 0] + b[0, 0]), [cp.trace(a + b) <= 1e-3])
    best, swap = np.diag([1e-3, 0]), np.array([[0, 1], [1, 0]])
    answers = [{"a": best + size * swap, "b": size * swap} for size in (0, 1e-12, 1e-6)]
    assert verdicts(problem, *answers) == ["optimal", "optimal", "invalid"]


def test_a_zero_on_the_diagonal():
    u, x = cp.Variable(name="u"), cp.Variable(name="x")
    problem = cp.Problem(cp.Maximize(u + x), [u <= 1, cp.bmat([[u, x], [x, 0]]) >> 0])
    answers = [{"u": 1, "x": value} for value in (0, -1e-12, -1e-3)]
    assert verdicts(problem, *answers) == ["optimal", "optimal", "invalid"]


def test_a_matrix_that_is_left_out_is_completed():
    p, rate = cp.Variable((2, 2), PSD=True, name="p"), cp.Variable(name="rate")
    problem = cp.Problem(cp.Maximize(rate), [p[0, 1] >= rate, p << np.diag([1, 4 / 9])])
    answers = [rounded({"rate": value}) for value in (1 / 3, 0.3, 0.34)]
    assert verdicts(problem, *answers) == ["optimal", "suboptimal", "invalid"]


def test_an_eigenvalue_far_below_the_largest():
    units = np.array([1e-10, 1e10, 1e-10])
    matrix = np.array([[1, 1, 3], [1, 2, 1], [3, 1, 1]]) * np.outer(units, units)
    assert least_eigenvalue(matrix) == pytest.approx(-2e-20, rel=1e-6, abs=0)


def test_a_big_m_in_every_entry_excuses_nothing():
    u, x = cp.Variable(name="u"), cp.Variable(name="x")
    problem = cp.Problem(cp.Maximize(u), [u <= 1, cp.bmat([[1e7, 1e7], [1e7, 1e7 + x]]) >> 0])
    assert verdicts(problem, {"u": 1, "x": 0}, {"u": 1, "x": -1}) == ["optimal", "invalid"]


def test_an_atom_s_argument_must_be_hermitian_up_to_rounding():
    x, noise = cp.Variable((2, 2), name="x"), np.array([[1, 0.5], [0.5 + 1e-13, 1]])
    problem = cp.Problem(cp.Minimize(cp.lambda_max(noise + x)), [x >= 0])
    answers = [{"x": np.array([[0, skew], [0, 0]])} for skew in (0, 0.1)]
    assert verdicts(problem, *answers) == ["optimal", "invalid"]
