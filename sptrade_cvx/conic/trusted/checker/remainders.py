"""What a form's doubles lack of its exact coefficients."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from flint import arb, fmpq

from ....common.arrays import Bools, Floats, Ints

Fractions = Mapping[tuple[int, int], Any]


def fraction(value: Fraction | float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


@dataclass(frozen=True, eq=False)
class Remainders:
    """The exact coefficient at (row, column) is the double there, plus ``low`` ± ``radius``.

    Any other coefficient is exactly its double. The objective counts as one more row after those
    of the form, and the denominator as the last.
    """

    row: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    column: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    low: Floats = field(default_factory=lambda: np.zeros(0))
    radius: Floats = field(default_factory=lambda: np.zeros(0))
    cancelled: Floats = field(default_factory=lambda: np.zeros(0))
    """By how much the magnitudes of a coefficient's terms exceed its own. Only easing reads it."""
    fractions: Callable[[], Fractions] = dict
    """Gives, by row and column, the exact remainder in each ball that holds a known fraction."""

    def chosen(self, which: Bools) -> "Remainders":
        numbers = self.low[which], self.radius[which], self.cancelled[which]
        return Remainders(self.row[which], self.column[which], *numbers, self.fractions)

    def transposed(self) -> "Remainders":
        def fractions() -> Fractions:
            return {(j, i): value for (i, j), value in self.fractions().items()}

        return replace(self, row=self.column, column=self.row, fractions=fractions)

    def numbers(self, *, exact: bool) -> Iterator[tuple[int, int, Any]]:
        """The row, the column and the remainder: a ball, or if ``exact`` a fraction where known."""
        known = self.fractions() if exact and self.radius.any() else {}
        parts = self.row, self.column, self.low, self.radius
        for i, j, low, radius in zip(*(part.tolist() for part in parts), strict=True):
            if exact and not radius:
                yield i, j, fraction(low)
            else:
                yield i, j, known[i, j] if (i, j) in known else arb(low, radius)


class ExactMatrix(NamedTuple):
    high: scipy.sparse.csr_array
    remainders: Remainders

    def part(self, values: Floats) -> scipy.sparse.csr_array:
        """The matrix that has these values at the places of the remainders."""
        rest, is_used = self.remainders, values != 0
        entries = values[is_used], (rest.row[is_used], rest.column[is_used])
        return scipy.sparse.csr_array(entries, self.high.shape)

    def transposed(self) -> "ExactMatrix":
        return ExactMatrix(self.high.T.tocsr(), self.remainders.transposed())

    def equations(self, *, exact: bool, rows: Ints | None = None) -> list[dict[int, Any]]:
        """For each row, or each of these, its coefficients by column. See ``numbers``."""
        high, rest = self.high, self.remainders
        if rows is not None:
            high, rest = high[rows], rest.chosen(np.isin(rest.row, rows))
        values = map(fraction if exact else arb, high.data.tolist())
        entries, starts = (
            list(zip(high.indices.tolist(), values, strict=True)),
            high.indptr.tolist(),
        )
        found = [dict(entries[start:stop]) for start, stop in pairwise(starts)]
        by_row = found if rows is None else dict(zip(rows.tolist(), found, strict=True))
        for i, j, remainder in rest.numbers(exact=exact):
            by_row[i][j] = by_row[i].get(j, 0) + remainder
        return found
