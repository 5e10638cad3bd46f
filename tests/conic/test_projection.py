"""The checker's arithmetic on whole arrays, held against exact fractions and false evidence."""

import json
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from flint import arb, fmpq_mat
from hypothesis import given
from hypothesis import strategies as some
from proving import least
from support import ROOT

import sptrade_cvx as st
from sptrade_cvx.common.errors import CertificateError
from sptrade_cvx.common.trusted.balls import precision
from sptrade_cvx.conic.trusted.checker import projection
from sptrade_cvx.conic.trusted.checker.bounds import proven
from sptrade_cvx.conic.trusted.checker.elimination import fraction
from sptrade_cvx.conic.trusted.checker.form import Cones, ConicForm, Evidence, Projection, Witness
from sptrade_cvx.conic.trusted.checker.remainders import ExactMatrix, Remainders

SAMPLE = ROOT / "tests" / "data" / "projected-proof" / "flow.json"


def witness(values, equations, weights=None, bits=128):
    high = np.array(values, dtype=float)
    weights = np.ones(len(high)) if weights is None else np.array(weights, dtype=float)
    return Witness(high, 0 * high, (), bits, Projection(np.array(equations, dtype=int), weights))


def check(rows, point, **cones):
    matrix = scipy.sparse.csr_array(np.array(rows, dtype=float))
    form = ConicForm(matrix, Cones(**cones), np.eye(matrix.shape[1])[0])
    return proven(form, Evidence(point=point))


@given(some.integers(0, 2**32), some.sampled_from([0, 20, 500]), some.sampled_from([0, -520]))
def test_a_product_is_enclosed_through_cancellation_and_underflow(seed, spread, shift):
    rng = np.random.default_rng(seed)
    matrix, vector = (
        np.ldexp(rng.normal(size=shape), shift + rng.integers(-spread, spread + 1, shape))
        for shape in ((6, 30), 30)
    )
    matrix[rng.random(matrix.shape) < 0.3] = matrix[2] = 0
    matrix, vector = np.column_stack([matrix, -matrix @ vector]), np.append(vector, 1.0)
    found = projection.exact_product(scipy.sparse.csr_array(matrix), vector)
    for row, head, rest, error in zip(matrix, *found, strict=True):
        exact = sum(Fraction(a) * Fraction(v) for a, v in zip(row, vector, strict=True))
        assert abs(exact - Fraction(head) - Fraction(rest)) <= error
        assert error <= 1e-26 * np.abs(row * vector).sum() + 1e-240


@pytest.mark.parametrize("corrections", [0, 4])
@given(seed=some.integers(0, 2**32), size=some.sampled_from([4, 40]), digits=some.integers(0, 17))
def test_the_one_solution_of_a_square_system_is_enclosed(corrections, seed, size, digits):
    """Without corrections the start is far off, and only the proven radius can cover that."""
    rng = np.random.default_rng(seed)
    square = 3 * np.eye(size) + rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.04)
    square[-1] = square[0] + 10.0**-digits * square[-1]
    rows = np.vstack([np.column_stack([square, rng.normal(size=size)]), rng.normal(size=size + 1)])
    start = witness(rng.normal(size=size), range(size), rng.uniform(0.5, 2, size))
    with pytest.MonkeyPatch.context() as patch, precision():
        patch.setattr(projection, "_CORRECTIONS", corrections)
        try:
            x, s = projection.enclose_by_projection(
                ExactMatrix(scipy.sparse.csr_array(rows), Remainders()), start, [1.0]
            )
        except CertificateError:
            assert digits > 3
            return
    exact = fmpq_mat([list(map(fraction, row)) for row in rows.tolist()]).tolist()
    left, right = fmpq_mat([r[:-1] for r in exact[:-1]]), fmpq_mat([[-r[-1]] for r in exact[:-1]])
    solution = [*left.solve(right).entries(), 1]
    with precision(1000):
        assert all(ball.contains(arb(value)) for ball, value in zip(x, solution, strict=True))
        assert s[-1].contains(arb(sum(a * v for a, v in zip(exact[-1], solution, strict=True))))


def test_a_false_factorisation_is_not_believed(monkeypatch):
    monkeypatch.setattr(projection, "_cholesky", lambda matrix: (np.eye(2), np.zeros_like))
    with pytest.raises(CertificateError, match="dependent"):
        check([[1, 3, -1], [2, 6, -5]], witness([0, 0], [0, 1]), zero=2)


@pytest.mark.parametrize(
    "point",
    [
        witness([0, 0], [0, 1]),
        witness([1, 0], [0]),
        witness([1, 0], [0, 0]),
        witness([1, 0], []),
        witness([0, 0], [0, 1], [0, 0]),
        witness([0, 0], [0, 1], [1, -1]),
        witness([0, 0], [0, 1], [1, np.nan]),
        witness([0, 0], [0, 1], [1, np.inf]),
        witness([0, 0], [0, 1], [1e-320, 1e-320]),
        witness([0, 0], [0, 1], [1]),
        witness([0, 0], [0, 2]),
        witness([0, 0], [0, -1]),
        witness([0, 0], [0], bits=0),
        witness([1.5e308, -5e307], [0]),
    ],
)
def test_equations_that_conflict_get_no_point(point):
    with pytest.raises(CertificateError):
        check([[1, 3, -1], [2, 6, -5]], point, zero=2)


def test_a_dependent_equation_is_strict_only_if_it_is_an_exact_combination():
    def rows(last):
        return [[3, 1, 0, -1], [0, 3, 1, -1], [3, 4, 1, -last]]

    start = witness([0.3, 0.1, 0.7], [0, 1])
    assert check(rows(2), start, zero=3).strict
    assert not check(rows(np.nextafter(2, 3)), start, zero=3).strict
    with pytest.raises(CertificateError, match="breaks a linear row"):
        check(rows(2 + 1e-13), start, zero=3)


def test_an_inequality_is_tested_at_the_projected_point():
    with pytest.raises(CertificateError, match="breaks a linear row"):
        check([[1, -1], [1, -2]], witness([3], [0]), zero=1, nonneg=1)
    assert check([[3, 0, -1], [0, 1, -2]], witness([3, 2], [0], [1, 0]), zero=1, nonneg=1).strict


def flow():
    sent = cp.Variable(3, nonneg=True, name="sent")
    balance = np.array([[1, 0, 1], [-1, 1, 0], [0, -1, -1]]) @ sent == [3, 0, -3]
    return least(np.array([1, 1, 3]) @ sent, balance, sent <= 2)


def test_a_stored_projection_still_checks_and_a_damaged_one_does_not():
    record = json.loads(SAMPLE.read_text())
    lower, upper = st.recheck(record, flow())
    assert 7 - 1e-7 < lower <= 7 <= upper < 7 + 1e-7
    for damage in ({"equations": [0, 1, 2]}, {"weights": [1.0]}, {"equations": "all"}):
        record = json.loads(SAMPLE.read_text())
        record["certificate"]["point"]["projection"] |= damage
        with pytest.raises(CertificateError):
            st.recheck(record)
