"""What ``prove`` returns."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..common.display import html_table
from .storage import ConicCertificate
from .trusted.checker.bounds import gap_between

FORMAT, KIND = 1, "proof"
STATUSES = ("optimal", "feasible", "infeasible", "unbounded", "unsolved")


class Solve(NamedTuple):
    """One call of a conic solver."""

    purpose: str
    solver: str
    status: str
    """What the solver said of its own work. It is recorded, never believed."""
    ratio: float | None = None
    """Dinkelbach's q, if this was one of its steps."""


@dataclass(frozen=True, kw_only=True)
class Proof:
    """What is proven about a cvxpy problem, and the evidence for it."""

    status: str
    """``optimal``, ``feasible``, ``infeasible``, ``unbounded`` or ``unsolved``.

    Each but the last is proven.
    """
    lower: float
    upper: float
    """The optimum lies between ``lower`` and this. Each is infinite where nothing is proven."""
    value: float | None
    """The objective at the returned point, or None if there is no point."""
    strict: bool
    """True if an exactly feasible point exists; False if linear rows were eased by rounding."""
    message: str
    """Why the gap is open, or which constraints conflict."""
    tolerance: float
    absolute: float
    history: tuple[Solve, ...] = field(repr=False)
    """Each call of a conic solver, in order."""
    certificate: ConicCertificate = field(repr=False, compare=False)
    """The compiled problem, and the evidence about it. Read it through ``to_dict``."""
    _eased_bound: float | None = field(default=None, repr=False, compare=False)
    """If a rounding decides the integers, the best that a choice which it excludes could reach."""

    @property
    def gap(self) -> float:
        """The width of the bounds over the larger of their magnitudes."""
        return gap_between(self.lower, self.upper)

    def _repr_html_(self) -> str:
        cells: dict[str, object] = {"status": self.status}
        if self.status not in ("infeasible", "unbounded"):
            cells |= {"value": self.value} if self.value is not None else {}
            cells |= {"lower": self.lower, "upper": self.upper, "gap": f"{self.gap:.1e}"}
        return html_table(list(cells), [list(cells.values())], filter(None, [self.message]))

    def to_dict(self) -> dict[str, Any]:
        """The whole proof, ready for strict JSON and for ``recheck``."""
        numbers = {key: getattr(self, key) for key in ("lower", "upper", "value", "gap")}
        return {
            "format": FORMAT,
            "kind": KIND,
            "status": self.status,
            **{
                key: n if n is not None and math.isfinite(n) else None for key, n in numbers.items()
            },
            "strict": self.strict,
            "message": self.message,
            "tolerance": self.tolerance,
            "absolute": self.absolute,
            "history": [solve._asdict() for solve in self.history],
            "certificate": self.certificate.to_dict(),
        }
