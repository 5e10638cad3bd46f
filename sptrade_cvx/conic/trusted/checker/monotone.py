"""Carrying bounds through the monotone function that a user put around an objective."""

import math

from flint import arb

from ....common.errors import CertificateError
from ....common.trusted.balls import above, below, precision
from .form import MonotoneStep

End = arb | float  # an exact number, or an infinite float


def map_bounds(
    steps: tuple[MonotoneStep, ...], lower: float, upper: float
) -> tuple[float, float, bool]:
    """The image of the part of an interval that lies in the domain, and whether all of it does."""
    low: End = lower if math.isinf(lower) else arb(lower)
    high: End = upper if math.isinf(upper) else arb(upper)
    is_inside = True
    with precision():
        for step in steps:
            name, constant = step.name, arb(step.constant, step.radius)
            if name in ("log", "power"):
                has_pole = name == "log" or constant < 0
                is_inside &= bool(low > 0 if has_pole else low >= 0)
            if name in ("log", "power", "nonneg"):
                low, high = (end if end > 0 else arb(0) for end in (low, high))
            if is_decreasing(step):
                low, high = high, low
            low, high = _apply(name, constant, low, -1), _apply(name, constant, high, 1)
        lower = low if isinstance(low, float) else below(low)
        upper = high if isinstance(high, float) else above(high)
    return lower, upper, is_inside


def is_decreasing(step: MonotoneStep) -> bool:
    return step.name in ("times", "over", "power") and step.constant < 0


def _apply(name: str, constant: arb, x: End, side: int) -> End:
    """One step at x, or its limit there. It is rounded up if ``side`` is 1, and down if -1."""
    is_scaled = name in ("times", "over", "power") and constant != 0
    if not (is_scaled or name in ("nonneg", "plus", "exp", "log")):
        raise CertificateError("a function around its objective is not a monotone one")
    if name == "nonneg":
        return x
    y = _at_infinity(name, constant, x) if isinstance(x, float) else _at(name, constant, x)
    if isinstance(y, float):
        return y
    if not y.is_finite():
        return side * math.inf
    return y.upper() if side > 0 else y.lower()


def _at_infinity(name: str, constant: arb, infinity: float) -> End:
    if name in ("times", "over"):
        return infinity if constant > 0 else -infinity
    if name == "exp":
        return infinity if infinity > 0 else arb(0)
    if name == "power":
        return math.inf if constant > 0 else arb(0)
    return infinity


def _at(name: str, constant: arb, x: arb) -> End:
    if name == "plus":
        return x + constant
    if name == "times":
        return x * constant
    if name == "over":
        return x / constant
    if name == "exp":
        return x.exp()
    if name == "log":
        return -math.inf if x == 0 else x.log()
    if x == 0:
        return arb(0) if constant > 0 else math.inf
    return x**constant
