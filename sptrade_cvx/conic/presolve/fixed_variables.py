"""Fixing the variables that the linear rows pin to one value, as in ``0 <= b <= 0 * x``."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.arrays import Array
from ..program import Program
from .bound_propagation import Ranges, propagate_bounds
from .reduction import Reduction

_PASSES = 2


@dataclass(frozen=True)
class FixVariables(Reduction):
    ranges: Ranges

    @classmethod
    def apply(cls, program: Program) -> Self | None:
        ranges = propagate_bounds(program)
        if not (fixed := ranges.low == ranges.high).any():
            return None
        # Those that single rows pin go first. Propagating them would round what a big M leaves.
        if len(ranges.reasons) > 1:
            first = propagate_bounds(program, 1)
            if (first.low == first.high).any():
                ranges, fixed = first, first.low == first.high
        return cls(program, program.with_fixed(fixed, ranges.low + 0.0), ranges)

    def complete_dual(self, y: Array, mu: float) -> Array:
        """Cancel the reduced cost c - A'y of each fixed variable with the rows that pinned it.

        Those rows are exactly 0, so their multipliers leave the bound as it is.
        """
        rows, is_fixed = self.before.rows.astype(y.dtype), self.ranges.low == self.ranges.high
        reduced_cost = (self.before.cost - y @ rows) * np.append(is_fixed, False)
        for is_lower, row, column, coefficient in self.ranges.reasons[::-1] * _PASSES:
            left = reduced_cost[column]
            helpful = np.flatnonzero(np.where(is_lower, left > 0, left < 0))
            chosen = np.full(len(reduced_cost), -1)
            chosen[column[helpful]] = helpful  # one row for each column
            chosen, added = chosen[chosen >= 0], np.zeros_like(y)
            np.add.at(added, row[chosen], left[chosen] / coefficient[chosen])
            y, reduced_cost = y + added, reduced_cost - added @ rows
        return y
