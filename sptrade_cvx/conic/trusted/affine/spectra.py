"""Eigenvalues, determinants and inverses, of floats or of exact numbers.

LAPACK has no long doubles, so floats are worked on as doubles. For exact numbers its results only
suggest a basis, and balls then bound what that basis leaves over.
"""

from typing import Any

import numpy as np
from flint import acb, acb_mat, arb

from . import arithmetic
from .arithmetic import Array, is_exact

NOISE = 2.0**-50
"""What LAPACK may lose of an eigenvalue, as a share of the largest, for each row of the matrix."""


def adjoint(x: Array) -> Array:
    if is_exact(x):
        return arithmetic.each(lambda a: a.conjugate() if isinstance(a, acb) else a, x.T)
    return x.swapaxes(-1, -2).conj()


def hermitian_part(x: Array) -> Array:
    return (x + adjoint(x)) / 2


def in_doubles(x: Array) -> Array:
    """For LAPACK, which complains of entries that are not finite. They become 0."""
    doubles = np.asarray(x, complex if np.iscomplexobj(x) else float)
    return np.where(np.isfinite(doubles), doubles, 0)


def eigenvalues(x: Array) -> Array:
    """Of the Hermitian part, in rising order."""
    if not is_exact(x):
        return np.linalg.eigvalsh(in_doubles(hermitian_part(x)))
    # By Ostrowski's theorem, those of Q Λ Q' are those of Λ to within a share |Q'Q - I|.
    # By Weyl's, those of the matrix are within |A - Q Λ Q'| of them.
    matrix = _ball_matrix(hermitian_part(x))
    middle = np.array(list(map(complex, matrix.entries()))).reshape(x.shape)
    values, vectors = np.linalg.eigh(in_doubles(middle))
    basis = acb_mat(vectors.tolist())
    transposed = basis.conjugate().transpose()
    share = _norm(transposed * basis - acb_mat(np.eye(len(x)).tolist()))
    rest = _norm(matrix - basis * acb_mat(np.diag(values).tolist()) * transposed)
    return arithmetic.each(lambda value: value + arb(0, share * abs(value) + rest), values)


def singular_values(x: Array) -> Array:
    """In rising order."""
    if not is_exact(x):
        return np.linalg.svd(in_doubles(x), compute_uv=False)[::-1]
    rows, columns = x.shape
    dilation = arithmetic.like(x, np.zeros((rows + columns,) * 2))
    dilation[:rows, rows:] = 2 * x  # its Hermitian part has the eigenvalues ±σ, and zeros
    return eigenvalues(dilation)[-min(rows, columns) :]


def log_det(x: Array) -> Array:
    """Of the Hermitian part, which must be positive definite."""
    if not is_exact(x):
        return whitening(x)[1]
    return _ball_matrix(hermitian_part(x)).det().real.log() if _is_definite(x) else arb("nan")


def inverse_form(x: Array, matrix: Array) -> Array:
    """The trace of X'P⁻¹X, for the Hermitian part P of the matrix."""
    if not is_exact(matrix):
        return (abs(adjoint(whitening(matrix)[0]) @ in_doubles(x)) ** 2).sum()
    solved = _ball_matrix(hermitian_part(matrix)).solve(_ball_matrix(x), nonstop=True)
    return (_ball_matrix(adjoint(x)) * solved).trace().real


def inverse(x: Array) -> Array:
    """Of a real matrix of exact numbers."""
    entries = _ball_matrix(x).solve(acb_mat(np.eye(len(x)).tolist()), nonstop=True).entries()
    return np.array([entry.real for entry in entries], dtype=object).reshape(x.shape)


def whitening(x: Array) -> tuple[Array, Array]:
    """W with W W' = x⁻¹, and log det x. Eigenvalues that rounding hides count as that small."""
    diagonal = np.maximum(x.diagonal().real, 0)
    units = np.sqrt(np.maximum(diagonal, 1e-200))
    values, vectors = np.linalg.eigh(in_doubles(hermitian_part(x / np.outer(units, units))))
    values = np.maximum(values, NOISE)
    factor = vectors / np.sqrt(values) / units.astype(float)[:, None]
    return factor, np.log(values).sum() + np.log(diagonal).sum()


def is_clearly_indefinite(x: Array, error: Array) -> bool:
    """Whether the Hermitian part has a negative eigenvalue that these errors cannot explain."""
    units = np.sqrt(abs(x.diagonal()) + error.diagonal()) + 1e-100
    scale = np.outer(units, units)
    allowed = (error / scale).sum(axis=1).max() + len(x) ** 2 * NOISE
    return bool(eigenvalues(x / scale)[0] < -allowed)


def _is_definite(x: Array) -> bool:
    """By Sylvester's criterion."""
    part = hermitian_part(x)
    return all(_ball_matrix(part[:n, :n]).det().real > 0 for n in range(1, len(x) + 1))


def _ball_matrix(x: Array) -> Any:
    return acb_mat([[a if isinstance(a, acb) else acb(arb(a)) for a in row] for row in x])


def _norm(matrix: Any) -> arb:
    """A bound on the spectral norm."""
    return sum((abs(entry).upper() ** 2 for entry in matrix.entries()), arb(0)).sqrt()
