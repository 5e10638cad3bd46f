"""The compiler's arithmetic against Python's own fractions."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from flint import arb
from hypothesis import given
from hypothesis import strategies as some

from sptrade_cvx.common.trusted.balls import precision
from sptrade_cvx.conic.trusted.affine.arithmetic import as_exact
from sptrade_cvx.conic.trusted.affine.double_double import Balls
from sptrade_cvx.conic.trusted.affine.roots import root_of
from sptrade_cvx.conic.trusted.affine.substitution import ExactNumbers, Substitution
from sptrade_cvx.conic.trusted.affine.tape import Tape
from sptrade_cvx.conic.trusted.checker import projection
from sptrade_cvx.conic.trusted.checker.form import Projection, Witness
from sptrade_cvx.conic.trusted.checker.remainders import ExactMatrix, Remainders, fraction

SEEDS = some.integers(0, 2**32)
fractions = np.vectorize(Fraction, otypes=[object])


def as_fraction(number):
    return Fraction(int(number.p), int(number.q))


def holds(balls, exact):
    return (
        abs(fractions(balls.high) + fractions(balls.low) - exact) <= fractions(balls.radius)
    ).all()


@given(SEEDS, some.sampled_from([0, 3, 30, 75, 200]))
def test_products_and_their_sums_hold_the_exact_numbers(seed, decades):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(4, 24)) * 10 ** rng.uniform(-decades, min(decades, 60), (4, 24))
    factors[:, 1::6], factors[0, 1::6] = factors[:, ::6], -factors[0, ::6]  # terms that cancel
    a, b, c, d = map(Balls.of, factors)
    with np.errstate(all="ignore"):
        products = (a * b) * (c * d)
        sums = products.sums(np.arange(0, 24, 3))
    exact = fractions(factors).prod(axis=0)
    assert holds(products, exact)
    assert holds(sums, exact.reshape(-1, 3).sum(axis=1))
    assert (sums.radius <= 1e-30 * sums.gross + 1e-200).all()


def test_the_radius_is_zero_where_nothing_is_lost():
    terms = Balls.of(np.array([1e12, 0.3, 1.0, 1e-30, -1.0])) * Balls.of(
        np.array([1, 1, 0.1, 1, 0.1])
    )
    assert not terms.sums(np.array([0, 2])).radius.any()


@given(SEEDS)
def test_a_tapes_coefficients_are_those_of_exact_matrix_products(seed):
    rng, tape = np.random.default_rng(seed), Tape()
    x, expected = tape.variable((3, 1)), np.eye(3, dtype=object)
    for _ in range(4):
        matrix, divisor = rng.normal(size=(3, 3)) * 10 ** rng.uniform(-9, 9), Fraction(rng.random())
        x = x.premultiplied(matrix) - x * as_exact(np.array(1 / divisor))
        expected = fractions(matrix) @ expected - expected / divisor
    substitution = Substitution(tape)
    assert holds(substitution.coefficients(x.entries.ravel()).coefficient, expected.ravel())
    exact = substitution.coefficients(x.entries.ravel(), ExactNumbers).coefficient.values
    assert list(map(as_fraction, exact)) == expected.ravel().tolist()


def times(rows, x):
    total = np.zeros(rows.height, object)
    for i, j, value in zip(rows.row, rows.column, as_exact(rows.value), strict=True):
        total[i] += as_fraction(value) * x[j]
    return total


GRAMS = {
    "definite": lambda f: f.T @ f + np.eye(5),
    "sparse": lambda f: scipy.sparse.csr_array(np.triu(f).T @ np.triu(f) + np.eye(5)),
    "ill conditioned": lambda f: f[:3].T @ f[:3] + 1e-11 * np.eye(5),
    "singular": lambda f: (3 * f[:3]).round().T @ (3 * f[:3]).round(),
    "singular up to rounding": lambda f: f[:3].T @ f[:3],
    "in single precision": lambda f: (f[:3].T @ f[:3]).astype(np.float32).astype(float),
    "concave and skew": lambda f: f - f.T - f.T @ f,
}


@pytest.mark.parametrize("eliminates", [True, False])
@pytest.mark.parametrize("kind", GRAMS)
@given(seed=SEEDS)
def test_a_root_encloses_its_form_even_along_the_flattest_directions(kind, eliminates, seed):
    rng = np.random.default_rng(seed)
    matrix, units = GRAMS[kind](rng.normal(size=(5, 5))), 2.0 ** rng.integers(-40, 40, 5)
    dense = matrix.toarray() if kind == "sparse" else matrix
    scaling = scipy.sparse.diags_array(units)
    with pytest.MonkeyPatch.context() as patch:
        if not eliminates:
            patch.setattr("sptrade_cvx.conic.trusted.affine.roots._MOST_OPERATIONS", 0)
        root = root_of(scaling @ matrix @ scaling)
    share, margin, shortfall = map(Fraction, (root.share, root.margin, root.shortfall))
    assert max(share, margin**2) < 1e-11
    for direction in fractions(np.linalg.eigh(dense + dense.T)[1].T):
        form, x = root.sign * direction @ fractions(dense) @ direction, direction / fractions(units)
        squares, length = (sum(times(rows, x) ** 2) for rows in (root.factor, root.units))
        assert squares / (1 + share) - shortfall * length <= form
        assert form <= squares / (1 - share) + margin**2 * length


def test_a_clearly_indefinite_matrix_has_no_root():
    assert root_of(np.array([[1.0, 2], [2, 1]])) is None


@given(SEEDS)
def test_a_projection_meets_the_exact_equations_and_not_their_doubles(seed):
    rng = np.random.default_rng(seed)
    high = np.column_stack([3 * np.eye(3) + rng.random((3, 3)), rng.normal(size=3)])
    low, (row, column) = 1e-16 * high * rng.random((3, 4)), np.indices((3, 4)).reshape(2, -1)
    remainders = Remainders(row, column, low.ravel(), np.zeros(12), np.zeros(12))
    start = np.linalg.solve(high[:, :3], -high[:, 3])
    witness = Witness(start, np.zeros(3), (), 128, Projection(np.arange(3), np.ones(3)))
    with precision():
        matrix = ExactMatrix(scipy.sparse.csr_array(high), remainders)
        x, _ = projection.enclose_by_projection(matrix, witness, [1.0])
        for own in fractions(high) + fractions(low):
            residual = sum((fraction(a) * b for a, b in zip(own, x, strict=True)), arb(0))
            assert residual.contains(0)
            assert residual.rad() < 1e-20
