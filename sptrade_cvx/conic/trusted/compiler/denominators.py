"""The sign that an affine denominator evidently has, from the rows of a form."""

from typing import Any

import numpy as np

from ....common.arrays import Floats, Ints
from ..affine.spectra import NOISE
from ..bound_propagation import linear_inequalities, tighten
from ..checker.form import ConicForm
from ..checker.quotients import without_rows

_ULP = 2.0**-52


class DenominatorSigns:
    """From one round of bounds on the variables, and the matrix variables that are semidefinite."""

    @np.errstate(all="ignore")
    def __init__(self, form: ConicForm, limits: Ints) -> None:
        """The rows of the ``limits`` on ratios have no say."""
        self.rows, self.vague_rows = form.rows, form.vague_rows
        width, lengths = form.rows.shape[1], np.diff(form.rows.indptr)
        self.low, self.high = np.full(width, -np.inf), np.full(width, np.inf)
        self.low[list(form.booleans)], self.high[list(form.booleans)] = 0.0, 1.0
        self.low[-1] = self.high[-1] = 1.0
        row, column, a = entries = linear_inequalities(without_rows(form, limits.tolist()))
        if len(row):
            is_sign = (np.bincount(row)[row] == 1) & (column < width - 1)  # a x >= 0, exactly
            self.low[column[is_sign & (a > 0)]] = self.high[column[is_sign & (a < 0)]] = 0.0
            tighten(entries, self.low, self.high)
        self.matrices = _matrix_variables(form, lengths)

    def of(self, row: int, column: int) -> int:
        """As ``Quotient.sign``, for the variable d in this column, of the equation d - D = 0."""
        if row in self.vague_rows:
            return -1
        entries = -self.rows[[row]].toarray()[0]
        entries[column] = 0.0
        for columns, factors, i, j in self.matrices:
            if entries[columns].any() and _is_semidefinite(entries[columns] * factors, i, j):
                entries[columns] = 0.0
        used = np.flatnonzero(entries)
        ends = np.where(entries[used] > 0, self.low[used], self.high[used])
        terms = entries[used] * ends
        if terms.sum() > (len(terms) + 4) * _ULP * abs(terms).sum() + np.finfo(float).tiny:
            return 1
        return 0 if (np.sign(entries[used]) * ends >= 0).all() else -1


def _matrix_variables(form: ConicForm, lengths: Ints) -> list[tuple[Any, ...]]:
    """For each semidefinite cone of plain variables: their columns, factors and places."""
    rows, cones, found, stop = form.rows, form.cones, [], len(lengths)
    orders = [(n, 0) for n in cones.psd] + [(n, n) for n in cones.hermitian]
    for order, imaginary_order in reversed(orders):
        i, j = np.hstack([np.tril_indices(order), np.tril_indices(imaginary_order, -1)])
        own, stop = np.arange(stop - len(i), stop), stop - len(i)
        if (lengths[own] == 1).all():
            columns, a = rows.indices[rows.indptr[own]], rows.data[rows.indptr[own]]
            if len(set(columns) - {rows.shape[1] - 1}) == len(own):
                part = np.where(np.arange(len(i)) < order * (order + 1) // 2, 1, 1j)
                found.append((columns, part / a, i, j))
    return found


def _is_semidefinite(entries: Floats, i: Ints, j: Ints) -> bool:
    """Up to a rounding of each entry, since a product h h' in doubles is no more than that.

    Any points at which that rounding makes the denominator negative are outside the ratio's domain.
    """
    lower = np.zeros((i.max() + 1,) * 2, complex)
    np.add.at(lower, (i, j), entries)
    matrix = lower + lower.conj().T
    units = np.sqrt(np.where(matrix.any(axis=0), matrix.diagonal().real, 1.0))
    scaled = matrix / units / units[:, None]
    is_finite = bool(np.isfinite(scaled).all())
    return is_finite and bool(np.linalg.eigvalsh(scaled)[0] > -2 * len(units) * NOISE)
