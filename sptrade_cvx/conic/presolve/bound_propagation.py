"""What the linear rows say of each variable's range. It steers the search, and proves nothing."""

import functools
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ..program import Program
from ..trusted.bound_propagation import Inequalities, tighten

_ROUNDS = 4
_ROUNDING = 2.0**-49


class Ranges(NamedTuple):
    low: Floats
    high: Floats
    share: Floats
    """How far a variable would move if it shared its tightest budget equally with the others."""
    reasons: list[tuple[Bools, Ints, Ints, Floats]]
    """For each round, the entries that moved a limit: if a lower one, their row, column, value."""


@functools.lru_cache(maxsize=2)  # presolve and the first sizes both ask
def propagate_bounds(program: Program, rounds: int = _ROUNDS) -> Ranges:
    """Propagate bounds. The first round finds just the rows with one variable."""
    cones, width = program.cones, program.num_variables
    row, column, a = entries = Inequalities.of(program.rows, cones.signed, cones.num_equations)
    low, high = np.full(width + 1, -np.inf), np.full(width + 1, np.inf)
    low[-1] = high[-1] = 1.0
    rising, reasons = a > 0, []
    for _ in range(rounds):
        before = np.where(rising, low[column], high[column])
        limit, usable, room = tighten(entries, low, high, snap=_ROUNDING)
        after = np.where(rising, low[column], high[column])
        if not len(moved := np.flatnonzero(usable & (limit == after) & (after != before))):
            break
        values = np.where(row[moved] < cones.num_rows, a[moved], -a[moved])
        reasons.append((rising[moved], row[moved] % cones.num_rows, column[moved], values))

    share, users = high - low, np.bincount(row, column < width)[row]
    np.minimum.at(share, column[usable], np.abs(room / a / users)[usable])
    return Ranges(low[:-1], high[:-1], share[:-1], reasons)
