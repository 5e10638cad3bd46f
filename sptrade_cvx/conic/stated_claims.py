"""Whether all that a stored proof states follows from what was proven."""

import math
import sys
from collections.abc import Mapping
from typing import Any

from ..common.errors import CertificateError, quoted
from .proof import STATUSES
from .trusted.checker.bounds import Bounds, gap_between


def stated_bounds(record: Mapping[str, Any], found: Bounds) -> tuple[float, float]:
    """The stated bounds, once every claim beside them is seen to follow."""
    status = record["status"]
    if not isinstance(status, str) or status not in STATUSES:
        raise CertificateError(f"its status is {quoted(status)}")
    # An infinite bound is stored as None, and both may have the same sign.
    is_endless = status in ("infeasible", "unbounded") or record["gap"] == 0
    lower = _number(record, "lower", found.lower if is_endless else -math.inf)
    upper = _number(record, "upper", found.upper if is_endless else math.inf)
    if not (lower <= found.lower and found.upper <= upper):
        raise CertificateError(
            f"it states the bounds [{lower!r}, {upper!r}], and proves only "
            f"[{found.lower!r}, {found.upper!r}]"
        )
    limits = _number(record, "tolerance", 0.0), _number(record, "absolute", 0.0)
    if not limits[0] < 1:
        raise CertificateError("its tolerance is not below 1")
    earned = found._replace(lower=lower, upper=upper).status(*limits)
    if status not in (earned, "unsolved") and (status, earned) != ("feasible", "optimal"):
        raise CertificateError(f"it says {status}, and proves only {earned}")
    if record["strict"] and not found.strict:
        raise CertificateError("it says that its point is exactly feasible, and does not show it")
    if not lower <= _number(record, "value", lower) <= upper:
        raise CertificateError("its value lies outside its bounds")
    if _number(record, "gap", math.inf) < gap_between(lower, upper):
        raise CertificateError("its gap is smaller than that of its bounds")
    return lower, upper


def _number(record: Mapping[str, Any], key: str, default: float) -> float:
    value = record[key]
    if value is None:
        return default
    if not isinstance(value, int | float) or not abs(value) >= 0:
        raise CertificateError(f"its {key} is {quoted(value)}, not a number")
    if abs(value) > sys.float_info.max:
        raise CertificateError(f"its {key} is not finite")
    return float(value)
