"""Proving that a vector is very near one that solves linear equations exactly, on whole arrays.

Let E be the equations, r = E v their residual, W the diagonal of the witness's weights, and S one
that scales each row of B = S E W to length 1. If the least eigenvalue of B B' is at least λ > 0,
then v - W B'(B B')⁻¹ S r solves the equations, and its entry j is within W_j |S r| / √λ of v_j.
The remainders of the exact coefficients are added to r, and must be too small to halve √λ.

The arithmetic is IEEE double, rounded to nearest, with u = 2⁻⁵³. A sum of n products, in any order,
is off by at most 2 n u times the sum of their magnitudes, plus what underflows. Each bound below
takes twice that, which also covers the roundings in the bound itself. An overflow leaves an
infinity or a NaN, which is refused.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import qdldl
import scipy.linalg
import scipy.sparse
from flint import arb

from ....common.arrays import Floats, Ints
from ....common.errors import CertificateError
from ....common.trusted.error_free import leading_sums, run_sums, two_product, two_sum
from .elimination import dot
from .form import Witness
from .remainders import ExactMatrix

Solver = Callable[[Floats], Floats]

_ROUNDING = 2.0**-51  # 4 u
_UNDERFLOW = 2.0**-1000  # more than 2⁶⁰ operations can lose
_CORRECTIONS = 4
_MOST_FAILURES = 4


@np.errstate(all="ignore")
def enclose_by_projection(
    exact: ExactMatrix, witness: Witness, tail: list[float]
) -> tuple[list[arb], list[arb]]:
    """Enclosures of v = (the witness's vector, projected; tail), and of ``exact @ v``."""
    assert witness.projection is not None
    (met, weights), zeros, matrix = witness.projection, np.zeros(len(tail)), exact.high
    in_range = ((met >= 0) & (met < matrix.shape[0])).all()
    if not (in_range and weights.shape == witness.high.shape and (weights >= 0).all()):
        raise CertificateError("its projection does not fit the problem")
    high, low = np.append(witness.high, tail), np.append(witness.low, zeros)
    weights, magnitudes = np.append(weights, zeros), abs(matrix)
    head, rest, error = exact_product(matrix, high)
    share = _ROUNDING * (np.diff(matrix.indptr) + 2)

    block, scales = unit_rows(matrix[met], weights)
    least, solve = least_eigenvalue(block)
    doubts = None
    if len(exact.remainders.row):
        lows, radii = exact.part(exact.remainders.low), exact.part(exact.remainders.radius)
        doubts = abs(lows) + radii
        # So the exact B has no singular value below 3 / 4 of √λ.
        if not np.linalg.norm(scales * (doubts @ weights)[met]) < np.sqrt(least) / 8:
            raise CertificateError("its equations may be dependent")
        error += _ROUNDING * (np.diff(lows.indptr) + 2) * (abs(lows) @ np.abs(high))
        error += 2 * (radii @ np.abs(high)) + _UNDERFLOW * (doubts @ (high != 0) > 0)
        rest, lost = two_sum(rest, lows @ high)
        error += 2 * np.abs(lost)
    for _ in range(_CORRECTIONS):  # any change is sound here; these shrink the residual
        low = low - weights * (solve(scales * (head + (rest + matrix @ low))[met]) @ block)
    is_moved = (low != 0) | (weights > 0)
    is_rounded = magnitudes @ is_moved > 0
    error += is_rounded * (share * (np.abs(rest) + magnitudes @ np.abs(low)) + _UNDERFLOW)
    if doubts is not None:
        error += 2 * (doubts @ np.abs(low)) + _UNDERFLOW * (doubts @ is_moved > 0)
        magnitudes = magnitudes + doubts
    rest = rest + matrix @ low
    residual = scales * (np.abs(head + rest) + error)[met] + _UNDERFLOW
    distance = 2 * np.sqrt(len(met) / least) * residual.max(initial=0.0)
    radius = np.where(weights > 0, weights * distance + _UNDERFLOW, 0.0)
    error += 2 * (magnitudes @ radius)
    if not all(np.isfinite(part).all() for part in (low, radius, head, rest, error)):
        raise CertificateError("its numbers overflow")

    head[met] = rest[met] = error[met] = 0.0
    vector, rows = _balls(high, low, radius), _balls(head, rest, error)
    # A row that may be exactly 0 gets a closer look, as its sign decides.
    failures, close = 0, np.flatnonzero((np.abs(head + rest) <= error) & (error > 0))
    for i, equation in zip(close.tolist(), exact.equations(exact=False, rows=close), strict=True):
        rows[i] = dot(equation, vector, arb(0))
        if not rows[i].is_exact() and failures < _MOST_FAILURES:
            factors = scales * solve(block @ (weights * matrix[[i]].toarray()[0]))
            if _is_combination(exact, i, met, factors):
                rows[i] = arb(0)
            else:
                failures += 1
    return vector, rows


def exact_product(matrix: scipy.sparse.csr_array, vector: Floats) -> tuple[Floats, Floats, Floats]:
    """``head``, ``rest`` and ``error``, such that |matrix @ vector - head - rest| <= error."""
    counts, factors = np.diff(matrix.indptr), vector[matrix.indices]
    terms, lost = two_product(matrix.data, factors)
    is_tiny = run_sums((np.abs(terms) < 2.0**-900) & (factors != 0), counts) > 0
    head, rest = leading_sums([terms], counts), leading_sums([terms, lost], counts)
    return head, rest, 2 * run_sums(np.abs(terms) + np.abs(lost), counts) + 2.0**-800 * is_tiny


def unit_rows(equations: scipy.sparse.csr_array, weights: Floats) -> tuple[Any, Floats]:
    """B, with each entry rounded twice, and the diagonal of S. B is an array if it is dense."""
    block = equations.copy()
    block.data *= weights[block.indices]
    block.eliminate_zeros()
    scales = 1 / np.sqrt(block.power(2).sum(axis=1))
    if not ((scales > 0) & (scales < 2.0**500)).all():
        raise CertificateError("an equation has no entry that may move")
    block.data *= np.repeat(scales, np.diff(block.indptr))
    return block.toarray() if 8 * block.nnz > np.prod(block.shape) else block, scales


def least_eigenvalue(block: Any) -> tuple[float, Solver]:
    """λ > 0 below every eigenvalue of the exact B B', and a rough solver for that matrix.

    For any R at all, B B' = c I + R R' + F has no eigenvalue below c - |F|. The norm of the
    symmetric F is at most its largest row sum. So the factorisation that gives R is not trusted.
    """
    if not (count := block.shape[0]):
        return 1.0, lambda right: right
    gram, size, terms = block @ block.T, *_size_of_square(block)
    shift = 32 * _ROUNDING * size * (terms + count + 8)
    identity = np.eye if isinstance(block, np.ndarray) else scipy.sparse.eye_array
    shifted = gram - shift * identity(count)
    try:
        root, solve = _cholesky(shifted)
    except (ValueError, RuntimeError):
        raise CertificateError("its equations may be dependent") from None
    root_size, root_terms = _size_of_square(root)
    error = 2 * abs(shifted - root @ root.T).sum(axis=1).max() + 2.0**-400
    error += _ROUNDING * (size * (terms + 8) + shift + root_size * root_terms)
    if not error < 0.75 * shift:
        raise CertificateError("its equations may be dependent")
    return shift / 4, solve


def _cholesky(matrix: Any) -> tuple[Any, Solver]:
    if isinstance(matrix, np.ndarray):
        root = scipy.linalg.cholesky(matrix, lower=True)
        return root, lambda right: scipy.linalg.cho_solve((root, True), right, check_finite=False)
    solver = qdldl.Solver(matrix.tocsc())
    lower, pivots, order = solver.factors()
    root = scipy.sparse.csr_array(lower) + scipy.sparse.eye_array(len(pivots))
    return (root @ scipy.sparse.diags_array(np.sqrt(pivots)))[np.argsort(order)], solver.solve


def _size_of_square(matrix: Any) -> tuple[float, int]:
    """The largest row sum of |M| |M|', and the most products in one entry of it."""
    magnitudes = abs(matrix)
    return (magnitudes @ magnitudes.sum(axis=0)).max(), (matrix != 0).sum(axis=1).max()


def _is_combination(exact: ExactMatrix, row: int, met: Ints, factors: Floats) -> bool:
    """Whether the row is exactly the sum of the equations times these factors, rounded."""
    step = np.ldexp(1.0, np.frexp(np.abs(factors).max(initial=0.0))[1] - 8)
    rounded = np.append(np.round(factors / step) * step, -1.0)
    used, rounded = np.append(met, row)[rounded != 0], rounded[rounded != 0]
    if exact.remainders.radius[np.isin(exact.remainders.row, used)].any():
        return False
    parts = scipy.sparse.vstack([exact.high[used], exact.part(exact.remainders.low)[used]])
    head, rest, error = exact_product(parts.T.tocsr(), np.tile(rounded, 2))
    return bool(((head == -rest) & (error == 0)).all())


def _balls(high: Floats, low: Floats, radius: Floats) -> list[arb]:
    """Each radius is raised to a power of two, so that few have to be converted."""
    powers, which = np.unique(np.ldexp(np.sign(radius), np.frexp(radius)[1]), return_inverse=True)
    around_zero = [arb(0, power) for power in powers.tolist()]
    parts = zip(which.tolist(), high.tolist(), low.tolist(), strict=True)
    return [around_zero[place] + a + b for place, a, b in parts]
