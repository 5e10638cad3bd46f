"""The choices of a solve, validated, and the method that they name."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass

from ..model.errors import InputError, quoted, require_choice
from ..model.result import OBJECTIVES
from ..model.tasks import Method

METHODS = ("oracle", "closed-form", "ellipsoid")
SELECTIONS = ("exact", "exhaustive", "greedy", "all", "none")
FORMULATIONS = ("reduced", "full")


@dataclass(frozen=True, kw_only=True)
class Options:
    method: str = "oracle"
    selection: str = "exact"
    serve: object = None
    objective: str = "efficiency"
    solver: str | None = None
    formulation: str | None = None
    tolerance: float = 1e-8
    time_limit: float | None = None

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        if isinstance(self.selection, Iterable) and not isinstance(self.selection, str):
            raise InputError("selection takes a name; give a 0 or 1 for each MU as serve=[...]")
        require_choice("selection", self.selection, SELECTIONS)
        require_choice("objective", self.objective, OBJECTIVES)
        if self.formulation is not None:
            require_choice("formulation", self.formulation, FORMULATIONS)
        for name in ("solver", "formulation"):
            if getattr(self, name) is not None and self.method != "oracle":
                raise InputError(f"{name} applies to the oracle only, not to {self.method}")
        if self.serve is not None and self.selection != "exact":
            raise InputError(f"serve fixes the selection, so it cannot go with '{self.selection}'")
        require_tolerance(self.tolerance)
        require_time_limit(self.time_limit)

    def make_method(self) -> Method:
        # Imported on demand: cvxpy takes a second to load, and only the oracle needs it.
        if self.method == "oracle":
            from ..oracle.dinkelbach import Oracle
            from ..oracle.solvers import ladder

            return Oracle(self.tolerance, self.formulation or "reduced", ladder(self.solver))
        if self.method == "ellipsoid":
            from ..analytic.ellipsoid import Ellipsoid

            return Ellipsoid(self.tolerance)
        from ..analytic.closed_form import ClosedForm

        return ClosedForm(self.tolerance)


def require_tolerance(tolerance: object, name: str = "tolerance") -> None:
    if not _is_between(tolerance, 0, 1):
        raise InputError(f"{name} must be a number between 0 and 1, not {quoted(tolerance)}")


def require_time_limit(seconds: object) -> None:
    if seconds is not None and seconds != math.inf and not _is_between(seconds, 0, math.inf):
        raise InputError(
            f"the time limit must be a number of seconds above 0, not {quoted(seconds)}"
        )


def _is_between(value: object, low: float, high: float) -> bool:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and low < float(value) < high  # type: ignore[arg-type]
