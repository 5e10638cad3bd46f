"""What linear rows say of each variable's range.

In a row Σ aⱼxⱼ + b >= 0, each term must make up for the most that the others can give.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...common.arrays import Bools, Floats, Ints
from .checker.form import ConicForm

_ROUNDS = 10
_ULP = 2.0**-52


class Inequalities(NamedTuple):
    """The entries of rows that are at least 0. The last column, of constants, has the range 1."""

    row: Ints
    column: Ints
    coefficient: Floats

    @classmethod
    def of(cls, rows: scipy.sparse.csr_array, signed: Bools, equations: int) -> "Inequalities":
        """The marked rows and the leading equations. The equations' negatives follow all rows."""
        row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        taken, twice = (signed[row] | (row < equations)) & (rows.data != 0), row < equations
        twice &= taken
        return cls(
            np.concatenate([row[taken], row[twice] + rows.shape[0]]),
            np.concatenate([rows.indices[taken], rows.indices[twice]]),
            np.concatenate([rows.data[taken], -rows.data[twice]]),
        )

    def without(self, dropped: Ints, count: int) -> "Inequalities":
        """Without these rows, of a matrix that has ``count``."""
        is_kept = ~np.isin(self.row % max(count, 1), dropped)
        return Inequalities(self.row[is_kept], self.column[is_kept], self.coefficient[is_kept])


class Round(NamedTuple):
    """For each entry of some inequalities."""

    limit: Floats
    """What its row says of its variable."""
    usable: Bools
    """Whether the row says anything."""
    room: Floats
    """The most that its row can be, or infinity."""


def tighten(entries: Inequalities, low: Floats, high: Floats, snap: float = 0.0) -> Round:
    """Narrow the ranges once, in place, allowing for every rounding, and for an ulp in each entry.

    With ``snap``, rounding is ignored, and a row's total within that share of its terms counts as
    0. The ranges then prove nothing.
    """
    row, column, a = entries
    rising = a > 0
    most = a * np.where(rising, high[column], low[column])
    endless = ~np.isfinite(most)
    most[endless] = 0.0
    total: Any = np.bincount(row, most)
    terms = np.bincount(row, np.abs(most))
    if snap:
        total = np.where(np.abs(total) <= snap * terms, 0.0, total)
    else:
        total = total + (np.bincount(row) + 8) * _ULP * terms + np.finfo(float).tiny
    limit, unlimited = (most - total[row]) / a, np.bincount(row, endless)[row]
    if not snap:
        limit = np.nextafter(limit, np.where(rising, -np.inf, np.inf))
    usable = (unlimited == endless) & np.isfinite(limit)
    np.maximum.at(low, column[usable & rising], limit[usable & rising])
    np.minimum.at(high, column[usable & ~rising], limit[usable & ~rising])
    low[-1] = high[-1] = 1.0
    return Round(limit, usable, np.where(unlimited > 0, np.inf, total[row]))


@np.errstate(all="ignore")
def proven_ranges(
    entries: Inequalities, is_whole: Bools, booleans: Sequence[int] = ()
) -> tuple[Floats, Floats]:
    """Limits that each variable keeps at every solution in which the marked ones are integers."""
    low, high = np.full(len(is_whole) + 1, -np.inf), np.full(len(is_whole) + 1, np.inf)
    low[list(booleans)], high[list(booleans)] = 0.0, 1.0
    low[-1] = high[-1] = 1.0
    whole = np.flatnonzero(is_whole)
    for _ in range(_ROUNDS if len(entries.row) else 0):
        before = low.copy(), high.copy()
        tighten(entries, low, high)
        low[whole], high[whole] = np.ceil(low[whole]), np.floor(high[whole])
        if np.array_equal(before, (low, high)):
            break
    return low[:-1], high[:-1]


def linear_inequalities(form: ConicForm) -> Inequalities:
    """The linear rows whose exact coefficients are within an ulp of their doubles."""
    count = form.rows.shape[0]
    is_linear = np.arange(count) < form.cones.zero + form.cones.nonneg
    return Inequalities.of(form.rows, is_linear, form.cones.zero).without(form.vague_rows, count)


def variable_ranges(form: ConicForm) -> tuple[Floats, Floats]:
    """``proven_ranges`` for the linear rows and the integers of a form."""
    is_whole = np.isin(np.arange(form.rows.shape[1] - 1), form.booleans + form.integers)
    return proven_ranges(linear_inequalities(form), is_whole, form.booleans)
