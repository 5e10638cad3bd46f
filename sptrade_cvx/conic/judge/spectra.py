"""Eigenvalues of matrices whose rows differ in scale."""

from typing import Any

import numpy as np

from ...common.arrays import Floats

Matrix = Any
_TINY = 1e-150


def hermitian_part(matrix: Matrix) -> Matrix:
    return (matrix + matrix.conj().swapaxes(-1, -2)) / 2


def shortfall(matrix: Matrix, sizes: Floats) -> float:
    """The least t for which matrix + t diag(sizes) is semidefinite, which may be negative.

    With sizes that go with the diagonal, the rows' units do not matter.
    """
    roots = np.sqrt(np.maximum(sizes, _TINY))
    scaled = matrix / np.outer(roots, roots)
    return -float(np.linalg.eigvalsh(scaled)[0]) if np.isfinite(scaled).all() else np.inf


def is_semidefinite(matrix: Matrix, shifts: Floats | float) -> bool:
    """Whether it is so once its diagonal is raised by these shifts."""
    shifted = matrix + np.diag(np.broadcast_to(shifts, len(matrix)))
    return shortfall(shifted, abs(shifted.diagonal())) <= len(matrix) * 2.0**-52


def least_eigenvalue(matrix: Matrix) -> float:
    """By bisection, since LAPACK loses an eigenvalue far below the largest. It is at most 0."""
    low, high = -300.0, 300.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (low, middle) if is_semidefinite(matrix, 10**middle) else (middle, high)
    return -float(10**high) if low > -300 else 0.0
