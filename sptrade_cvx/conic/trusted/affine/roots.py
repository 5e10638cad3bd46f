"""A square root of a quadratic form's matrix, with proven bounds on what it leaves over.

No root of doubles is exact. So x'Px is enclosed, for every x, as

    |R x|² / (1 + share) - shortfall |U x|²  <=  x'Px  <=  |R x|² / (1 - share) + margin² |U x|².

A well conditioned P needs only the share, and so does one that fractions show to be semidefinite.
Any other definite P needs only the margin. The shortfall is for one that may be indefinite.
The rounding of doubles is bounded as in ``checker/projection.py``.
"""

import contextlib
from typing import Any, NamedTuple

import numpy as np
import qdldl
import scipy.linalg
import scipy.sparse
from flint import arb, fmpq

from ....common.arrays import Floats
from ....common.trusted.balls import above
from .arithmetic import LONGEST_FRACTION, Array, as_exact, dense, exact_number, is_exact, is_sparse
from .double_double import Balls

_ROUNDED = 1e-6
"""A matrix counts as rounded from a semidefinite one down to this share of its norm."""
_ROUNDING = 2.0**-51  # four times the unit roundoff
_UNDERFLOW = 2.0**-900
_GRID = 2.0**-24  # products of such multiples sum exactly, while the sums stay under 2⁵
_LEAST_EIGENVALUES = (
    2.0**-4,
    2.0**-8,
    2.0**-12,
    2.0**-16,
)  # those that are tried, with a diagonal of 1
_LARGEST_SHARE = 2.0**-38
_MOST_OPERATIONS = 100_000  # of an elimination in fractions


class SparseRows(NamedTuple):
    """A matrix as its entries, which may be exact numbers."""

    height: int
    row: Array
    column: Array
    value: Array

    @classmethod
    def of(cls, matrix: Any) -> "SparseRows":
        entries = scipy.sparse.coo_array(matrix)
        return cls(entries.shape[0], entries.row, entries.col, entries.data)


class Root(NamedTuple):
    """Of ``sign`` times the matrix. The module's docstring has the enclosure."""

    sign: int
    factor: SparseRows
    units: SparseRows
    share: float = 0.0
    margin: float = 0.0
    shortfall: float = 0.0
    is_rounding: bool = True
    """Whether the shortfall is no more than rounding the entries to doubles would cause."""


@np.errstate(all="ignore")
def root_of(matrix: Array) -> Root | None:
    """For a real matrix of doubles or exact numbers. None if it is clearly indefinite."""
    doubles, doubt = _in_doubles(matrix)
    diagonal = doubles.diagonal()
    sign = -1 if (diagonal < 0).any() else 1
    used = np.flatnonzero(diagonal)
    has_no_other_entry = not abs(doubles + doubles.T).sum(axis=0)[diagonal == 0].any()
    if not (
        np.isfinite(abs(doubles).sum()) and has_no_other_entry and (sign * diagonal >= 0).all()
    ):
        return None
    units = np.exp2(np.round(np.log2(abs(diagonal[used])) / 2))
    places, shape = (np.arange(len(used)), used), (len(used), len(diagonal))
    to_units, inverse = (scipy.sparse.csr_array((x, places), shape) for x in (units, 1 / units))
    scaled, doubt = sign * (inverse @ doubles @ inverse.T), _norm(inverse @ doubt @ inverse.T)

    def root(factor: Any, **errors: Any) -> Root:
        return Root(sign, SparseRows.of(factor @ to_units), SparseRows.of(to_units), **errors)

    factor = _cholesky(scaled)
    error = np.inf if factor is None else _residual(scaled, factor) + doubt
    if error == 0:
        return root(factor)
    for least in _LEAST_EIGENVALUES:
        if (
            error <= _LARGEST_SHARE * least
            and _factor_less(scaled, 2 * least, least / 2) is not None
        ):
            return root(factor, share=2 * error / least)
    if exact := _by_elimination(matrix, sign):
        return Root(sign, exact, SparseRows.of(to_units), share=2 * _ROUNDING)
    shift = 2.0 ** np.ceil(np.log2(max(4 * error, _ROUNDING)))
    if (
        factor := _factor_less(scaled, shift, shift / 2)
    ) is not None:  # the doubt is under shift / 4
        return root(factor, margin=_upper_root(2 * shift))
    if (nearest := _of_nearest_semidefinite(dense(scaled), doubt)) is None:
        return None
    factor, error, indefinite = nearest
    shortfall = above(arb(error) + indefinite)
    return root(factor, margin=_upper_root(error), shortfall=shortfall, is_rounding=not indefinite)


def _upper_root(value: float) -> float:
    return above(arb(value).sqrt())


def _in_doubles(matrix: Array) -> tuple[Any, Any]:
    """Doubles near the entries, and how far off each may be."""
    if is_sparse(matrix) or not is_exact(matrix):
        doubles = scipy.sparse.csr_array(matrix) if is_sparse(matrix) else matrix
        return doubles, scipy.sparse.csr_array(matrix.shape)
    balls = Balls.of(matrix.ravel())
    return balls.high.reshape(matrix.shape), (abs(balls.low) + balls.radius).reshape(matrix.shape)


def _factor_less(matrix: Any, shift: float, allowed: float) -> Any:
    """Some R with R'R within ``allowed`` of the matrix less a power of two times I; or None."""
    if not shift <= 2 * _LEAST_EIGENVALUES[0]:
        return None
    # The diagonal lies between 0.5 and 2, so nothing is rounded here.
    lowered = matrix - shift * scipy.sparse.eye_array(matrix.shape[0])
    factor = _cholesky(lowered)
    return factor if factor is not None and _residual(lowered, factor) <= allowed else None


def _of_nearest_semidefinite(matrix: Floats, doubt: float) -> tuple[Any, float, float] | None:
    """R and bounds on the norms of E and of N'N, in P = R'R - N'N + E."""
    values, vectors = np.linalg.eigh(matrix / 2 + matrix.T / 2)
    if values[0] < -_ROUNDED * values[-1]:
        return None
    noise = 4 * len(values) * _ROUNDING * values[-1]
    roots = (vectors * np.sqrt(abs(values))).T
    factor, negative = roots[values > noise], roots[values < -noise]
    # |N|² is the norm of N N', which is nearly diagonal.
    indefinite = _norm(negative @ negative.T) + len(values) * _ROUNDING * (negative**2).sum()
    return factor, (_residual(matrix, factor, negative) + doubt) * (1 + _ROUNDING), indefinite


def _cholesky(matrix: Any) -> Any:
    """Some R with R'R near the matrix, or None."""
    matrix = matrix / 2 + matrix.T / 2
    with contextlib.suppress(ValueError, RuntimeError):
        if not (is_sparse(matrix) and matrix.shape[0]):
            return scipy.linalg.cholesky(dense(matrix))
        lower, pivots, order = qdldl.Solver(scipy.sparse.csc_array(matrix)).factors()
        if (pivots > 0).all():
            lower = scipy.sparse.csr_array(lower) + scipy.sparse.eye_array(len(pivots))
            return (lower @ scipy.sparse.diags_array(np.sqrt(pivots)))[np.argsort(order)].T.tocsr()
    return None


def _residual(matrix: Any, factor: Any, negative: Any = None) -> float:
    """A bound on the norm of the symmetric part of P - R'R + N'N. It is 0 if that is plainly 0.

    The leading bits of the factor multiply exactly, and the rest is 2²⁴ times smaller.
    """
    signs = np.ones(factor.shape[0])
    if negative is not None:
        factor, signs = np.vstack([factor, negative]), np.append(signs, -np.ones(len(negative)))
    if not (factor * factor).sum(axis=0).max(initial=0.0) < 16:
        return np.inf
    leading = factor.copy()
    entries = leading.data if is_sparse(leading) else leading
    entries[...] = np.round(entries / _GRID) * _GRID
    rest, signed = factor - leading, scipy.sparse.diags_array(signs)
    first = matrix - leading.T @ (signed @ leading)
    second = leading.T @ (signed @ rest) + rest.T @ (signed @ factor)
    if not (_norm(first) or _norm(rest)):
        return 0.0
    products = abs(leading).T @ abs(rest) + abs(rest).T @ abs(factor)
    rounding = _ROUNDING * (_norm(first) + (factor.shape[0] + 4) * _norm(products))
    left = first - second
    return float((_norm(left / 2 + left.T / 2) + rounding + _UNDERFLOW) * (1 + _ROUNDING))


def _norm(matrix: Any) -> float:
    """A bound on the spectral norm: the largest sum of a row or a column."""
    sums = (abs(matrix).sum(axis=axis).max(initial=0.0) for axis in (0, 1))
    return float(max(sums) * (1 + max(matrix.shape) * _ROUNDING))


def _by_elimination(matrix: Array, sign: int) -> SparseRows | None:
    """R from P = Σ d l l' in fractions, if that shows it semidefinite and is not too much work."""
    row, column = matrix.nonzero() if is_sparse(matrix) else np.nonzero(~(matrix == 0))
    if len(row) > _MOST_OPERATIONS:
        return None
    values = as_exact(
        (scipy.sparse.csr_array(matrix) if is_sparse(matrix) else matrix)[row, column]
    )
    if not all(isinstance(value, fmpq) for value in values):
        return None
    upper: list[dict[int, Any]] = [{} for _ in range(matrix.shape[0])]
    for i, j, value in zip(row.tolist(), column.tolist(), values, strict=True):
        own = upper[min(i, j)]
        own[max(i, j)] = own.get(max(i, j), 0) + sign * (value if i == j else value / 2)

    pivots, directions, operations = [], [], 0
    for i, entries in enumerate(upper):
        entries = {j: value for j, value in entries.items() if value != 0}
        if not entries:
            continue
        pivot, operations = entries.get(i, 0), operations + len(entries) ** 2
        if pivot <= 0 or operations > _MOST_OPERATIONS or pivot.height_bits() > LONGEST_FRACTION:
            return None
        direction = {j: value / pivot for j, value in entries.items()}
        for j in entries.keys() - {i}:
            for k in (k for k in entries if k >= j):
                upper[j][k] = upper[j].get(k, 0) - entries[j] * direction[k]
        pivots.append(pivot)
        directions.append(direction)
    return _from_pivots(pivots, directions)


def _from_pivots(pivots: list[Any], directions: list[dict[int, Any]]) -> SparseRows:
    """The rows √d l. Each root is rounded to 53 bits, which keeps the rows rational."""
    roots = [_near_root(pivot) for pivot in pivots]
    row = np.repeat(np.arange(len(pivots)), [len(direction) for direction in directions])
    column = np.array([j for direction in directions for j in direction], np.intp)
    values = [root * a for root, own in zip(roots, directions, strict=True) for a in own.values()]
    return SparseRows(len(pivots), row, column, np.array(values, object))


def _near_root(square: Any) -> Any:
    """A fraction with the digits of a double, whose square is within 2⁻⁵⁰ of this fraction."""
    scale = fmpq(2) ** ((square.p.bit_length() - square.q.bit_length()) // 2)
    return scale * exact_number(float(arb(square / scale**2).sqrt()))
