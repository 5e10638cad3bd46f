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
        return (
            low if isinstance(low, float) else below(low),
            high if isinstance(high, float) else above(high),
            is_inside,
        )


def is_decreasing(step: MonotoneStep) -> bool:
    return step.name in ("times", "over", "power") and step.constant < 0


def _apply(name: str, constant: arb, x: End, side: int) -> End:
    """One step at x, or its limit there, rounded down or up."""
    is_infinite = isinstance(x, float)
    if name == "nonneg":
        return x
    if name == "plus":
        y = x if is_infinite else x + constant
    elif name in ("times", "over") and constant != 0 and is_infinite:
        y = x if constant > 0 else -x
    elif name in ("times", "over") and constant != 0:
        y = x * constant if name == "times" else x / constant
    elif name == "exp":
        y = (x if x > 0 else arb(0)) if is_infinite else arb(x).exp()
    elif name == "log":
        y = x if is_infinite else -math.inf if x == 0 else arb(x).log()
    elif name == "power" and (is_infinite or x == 0) and constant != 0:
        y = math.inf if is_infinite == (constant > 0) else arb(0)
    elif name == "power" and constant != 0:
        y = arb(x) ** constant
    else:
        raise CertificateError("a function around its objective is not a monotone one")
    if isinstance(y, float):
        return y
    return (y.upper() if side > 0 else y.lower()) if y.is_finite() else side * math.inf
