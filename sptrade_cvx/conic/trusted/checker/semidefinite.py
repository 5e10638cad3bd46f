"""Whether a symmetric matrix of balls or fractions is positive semidefinite.

For any square T, if T'ST is strictly diagonally dominant with a positive diagonal, then it is
positive definite, and so is S. T comes from floating-point eigenvectors, and need not be trusted.
"""

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_mat

from .elimination import Number

_ROUNDS = 3  # each gains about the digits of a double


def is_semidefinite(entries: list[Number], order: int, *, dual: bool) -> bool:
    """For the entries of one cone, as ``Cones`` lays them out. True only if it is proven.

    A multiplier off the diagonal stands for two entries of its matrix, so each gets half of it.
    """
    rows, columns = np.tril_indices(order)
    real, imaginary = np.full((2, order, order), 0 * entries[0], dtype=object)
    real[rows, columns] = real[columns, rows] = entries[: len(rows)]
    if dual:
        real[np.diag_indices(order)] *= 2
    if len(entries) > len(rows):  # A + iB is semidefinite exactly when this real matrix is
        imaginary[np.tril_indices(order, -1)] = entries[len(rows) :]
        imaginary = imaginary - imaginary.T
        real = np.block([[real, -imaginary], [imaginary, real]])
    used = [i for i, row in enumerate(real) if not all(entry == 0 for entry in row)]
    matrix = real[np.ix_(used, used)]
    if not used or _is_definite(arb_mat(matrix.tolist())):
        return True
    if not all(isinstance(entry, fmpq) for entry in entries):
        return False
    # If the other columns are combinations of these, the matrix is congruent to their block and 0.
    echelon, rank = fmpq_mat(matrix.tolist()).rref()
    basis = [next(j for j, a in enumerate(row) if a != 0) for row in echelon.tolist()[:rank]]
    return _is_definite(arb_mat(matrix[np.ix_(basis, basis)].tolist()))


def _is_definite(matrix: arb_mat) -> bool:
    order = matrix.nrows()
    for _ in range(_ROUNDS):
        middle = np.array(list(map(float, matrix.entries()))).reshape(order, order)
        if not (np.isfinite(middle).all() and (middle.diagonal() > 0).all()):
            return False
        units = np.sqrt(middle.diagonal())
        values, vectors = np.linalg.eigh(np.clip(middle / units / units[:, None], -2, 2))
        if values[0] < -1e-15 * order * values[-1]:
            return False
        basis = arb_mat((vectors / units[:, None] / np.sqrt(np.maximum(values, 1e-16))).tolist())
        matrix = basis.transpose() * matrix * basis
        if all(2 * row[i] > sum(map(abs, row), arb(0)) for i, row in enumerate(matrix.tolist())):
            return True
    return False
