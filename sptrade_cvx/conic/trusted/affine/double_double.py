"""Arrays of balls whose centres are sums of two doubles, so that NumPy can work on all at once.

Sums and products are error-free transformations. What does not fit into the two doubles is added
to the radius, so the radius stays 0 wherever nothing was lost. An overflow leaves an infinity or a
NaN in ``high``. Use these under ``np.errstate(all="ignore")``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from flint import arb

from ....common.arrays import Floats, Ints
from ....common.trusted.balls import above, precision
from ....common.trusted.error_free import leading_sums, two_product, two_sum
from .arithmetic import BITS, Array, Number, is_exact

_ROUND_UP = 1 + 2.0**-20  # covers the roundings in a radius, even of a sum of 2³⁰ terms
_NEAR_UNDERFLOW = 2.0**-960
_LEAST_DOUBLE = 2.0**-1074


@dataclass(frozen=True)
class Balls:
    """Each number is within ``radius`` of ``high + low``."""

    high: Floats
    low: Floats
    radius: Floats
    gross: Floats
    """The sum of the magnitudes of the terms that each number was added up from."""

    @classmethod
    def of(cls, values: Array) -> Self:
        """From a vector of doubles, or of exact numbers."""
        if not is_exact(values):
            return cls(values, np.zeros(len(values)), np.zeros(len(values)), abs(values))
        with precision(BITS):
            high, low, radius = np.reshape([_split(number) for number in values], (-1, 3)).T
        return cls(high, low, radius, abs(high))

    @classmethod
    def concatenate(cls, parts: Sequence["Balls"]) -> Self:
        return cls(*map(np.concatenate, zip(*(part._arrays for part in parts), strict=True)))

    @property
    def _arrays(self) -> tuple[Floats, ...]:
        return self.high, self.low, self.radius, self.gross

    def __getitem__(self, chosen: Any) -> "Balls":
        return Balls(*(array[chosen] for array in self._arrays))

    def __mul__(self, other: "Balls") -> "Balls":
        high, low, radius = _product(self.high, other.high)
        is_wide = (self.low != 0) | (self.radius != 0) | (other.low != 0) | (other.radius != 0)
        if len(wide := np.flatnonzero(is_wide & np.isfinite(high))):
            high[wide], low[wide], radius[wide] = _full_product(self[wide], other[wide])
        return Balls(high, low, radius, self.gross * other.gross)

    def sums(self, starts: Ints) -> "Balls":
        """The sum of each run of entries, from one start to the next."""
        lengths = np.diff(starts, append=len(self.high))
        total, several = self[starts], np.flatnonzero(lengths > 1)
        if len(several):
            found = _sums(self[np.repeat(lengths > 1, lengths)], lengths[several])
            for array, values in zip(total._arrays, found._arrays, strict=True):
                array[several] = values
        return total


def _split(number: Number) -> tuple[float, float, float]:
    ball = arb(number)
    high = float(ball.mid())
    if not ball.is_finite() or np.isinf(high):
        return (high if ball.is_exact() else np.nan), 0.0, 0.0
    low = float((ball - high).mid())
    return high, low, above(abs(ball - high - low))


def _product(a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
    """a b as two doubles, and a bound on what underflow took from them."""
    (left, left_exponent), (right, right_exponent) = np.frexp(a), np.frexp(b)
    exponent = left_exponent + right_exponent
    high, low = (np.ldexp(part, exponent) for part in two_product(left, right))
    low[~np.isfinite(high)] = 0.0
    may_underflow = (abs(high) < _NEAR_UNDERFLOW) & (a != 0) & (b != 0) & (abs(a) != 1)
    return high, low, np.where(may_underflow, 2 * _LEAST_DOUBLE, 0.0)


def _full_product(a: Balls, b: Balls) -> tuple[Floats, Floats, Floats]:
    high, low, lost = _product(a.high, b.high)
    for left, right in (a.high, b.low), (a.low, b.high):
        term, rest, underflow = _product(left, right)
        low, rounding = two_sum(low, term)
        lost = lost + abs(rest) + underflow + abs(rounding)
    lost = lost + _upper_product(abs(a.low), abs(b.low))
    lost = lost + _upper_product(a.radius, abs(b.high) + abs(b.low) + b.radius)
    lost = lost + _upper_product(b.radius, abs(a.high) + abs(a.low))
    return *two_sum(high, low), lost * _ROUND_UP


def _upper_product(a: Floats, b: Floats) -> Floats:
    """Of numbers that are not negative. It is not 0 where it underflows."""
    return np.where((a > 0) & (b > 0), a * b + _LEAST_DOUBLE, 0.0)


def _sums(terms: Balls, lengths: Ints) -> Balls:
    starts = np.cumsum(lengths) - lengths
    rests = [terms.high.copy(), terms.low.copy()] if terms.low.any() else [terms.high.copy()]
    first, second, third = (leading_sums(rests, lengths) for _ in range(3))
    high, low = two_sum(first, second)
    low, rounding = two_sum(low, third)
    high, low = two_sum(high, low)
    lost = abs(rounding) + np.add.reduceat(terms.radius + sum(map(abs, rests)), starts)

    plain = np.add.reduceat(terms.high, starts)
    is_infinite = ~np.isfinite(plain)
    high[is_infinite], low[is_infinite], lost[is_infinite] = plain[is_infinite], 0.0, 0.0
    return Balls(high, low, lost * _ROUND_UP, np.add.reduceat(terms.gross, starts))
