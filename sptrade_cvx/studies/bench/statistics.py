"""What the rows of a benchmark add up to."""

import functools
import math
import statistics
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...model.arrays import Floats
from ...runner.journal import Row
from .rows import FALSE_INFEASIBLE, FALSE_OPTIMAL, RIGHT

CONFIGURATION = ("solver", "scaling", "formulation", "tolerance")
PROBLEM = ("regime", "mus", "sus", "draw")


class Score(NamedTuple):
    runs: int
    right: int
    false_claims: int
    digits: float
    """The median over the feasible problems, with a failure as 0."""
    seconds: float
    """The median of compile and solve time, with a run that is not right as infinite."""

    def rank(self) -> tuple[float, ...]:
        """Lowest for the best: most right, then fewest false claims, then most digits."""
        return -self.right / self.runs, self.false_claims / self.runs, -self.digits


def grouped(rows: Iterable[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def like_first(rows: Sequence[Row], *keys: str) -> list[Row]:
    """The rows that agree with the first on these axes, so that like is compared with like."""
    return next(iter(grouped(rows, *keys).values()))


def seconds_if_right(
    row: Row, parts: Sequence[str] = ("compile_seconds", "solve_seconds")
) -> float:
    return float(sum(row[part] for part in parts)) if row["class"] == RIGHT else math.inf


def score(rows: Sequence[Row]) -> Score:
    digits = [row["digits"] for row in rows if row["digits"] is not None]
    return Score(
        len(rows),
        sum(row["class"] == RIGHT for row in rows),
        sum(row["class"] in (FALSE_OPTIMAL, FALSE_INFEASIBLE) for row in rows),
        statistics.median(digits) if digits else 0.0,
        statistics.median(map(seconds_if_right, rows)),
    )


def performance_ratios(groups: dict[tuple[Any, ...], list[Row]]) -> dict[tuple[Any, ...], Floats]:
    """Dolan and Moré's ratios, sorted: each run's solver time over the best on its problem."""
    everything = grouped((row for rows in groups.values() for row in rows), *PROBLEM)
    solving = functools.partial(seconds_if_right, parts=["solve_seconds"])
    best = {problem: min(map(solving, rows)) for problem, rows in everything.items()}

    def ratio(row: Row) -> float:
        own = solving(row)
        return own / best[tuple(row[key] for key in PROBLEM)] if own < math.inf else math.inf

    return {key: np.sort([ratio(row) for row in rows]) for key, rows in groups.items()}
