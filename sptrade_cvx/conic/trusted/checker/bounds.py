"""What all the evidence about a form proves of the user's optimum."""

import math
from typing import NamedTuple

from ....common.errors import CertificateError
from .checker import Checker
from .easing import SLIGHT
from .form import ConicForm, Evidence, MonotoneStep, Quotient
from .monotone import map_bounds
from .quotients import denominator_form


class Bounds(NamedTuple):
    lower: float
    upper: float
    strict: bool
    has_point: bool
    has_ray: bool
    is_empty: bool

    def status(self, tolerance: float, absolute: float) -> str:
        """The most that these bounds let one say."""
        if self.has_ray:
            return "unbounded"
        if not self.has_point:
            return "infeasible" if self.is_empty else "unsolved"
        is_close = gap_between(self.lower, self.upper) <= tolerance
        return "optimal" if is_close or self.upper - self.lower <= absolute else "feasible"


def gap_between(lower: float, upper: float) -> float:
    if lower == upper:
        return 0.0
    return (upper - lower) / max(abs(lower), abs(upper)) if upper - lower < math.inf else math.inf


def proven(form: ConicForm, evidence: Evidence, checker: Checker | None = None) -> Bounds:
    """Bounds on the user's optimum. A ``checker`` of this form spares the work that it has done."""
    checker = checker or Checker(form)
    if not _are_quotients_defined(form, evidence):
        evidence = Evidence()
    least = 1.0
    if form.denominator is not None:
        least = checker.tree_bound(evidence.denominator, 1.0, of_denominator=True)
        least = max(least, 0.0) if form.is_denominator_signed else least
    lower = checker.tree_bound(evidence.tree, least)
    upper, strict = math.inf, False
    if evidence.point is not None and (least > 0 or form.curvature <= 0):
        upper, strict = checker.point(evidence.point)
    if not strict and lower - upper > SLIGHT * abs(upper):  # the easing is no longer slight
        upper = math.inf
    if evidence.ray is not None and upper < math.inf:
        checker.ray(evidence.ray)
        # A function around the objective may have a finite limit, which no point attains.
        *ends, is_defined = in_users_terms(form, -math.inf, upper)
        if is_defined and (form.logarithmic or math.isinf(ends[form.maximise])):
            upper = -math.inf
    # A point of the eased rows can pass the bound of the exact ones.
    low, high, has_point = in_users_terms(form, min(lower, upper), upper)
    is_empty = lower == math.inf
    return Bounds(low, high, strict and has_point, has_point, upper == -math.inf, is_empty)


def in_users_terms(form: ConicForm, lower: float, upper: float) -> tuple[float, float, bool]:
    """Bounds on the form's objective as bounds on the user's, and whether a point stands."""
    steps = (MonotoneStep("exp"),) * form.logarithmic + form.outer
    low, high = (0.0 - upper, 0.0 - lower) if form.maximise else (lower, upper)
    low, high, is_inside = map_bounds(steps, low, high)
    has_point = upper < math.inf and is_inside
    if form.outer and not has_point:  # then the user's problem may be infeasible
        worst = -math.inf if form.maximise else math.inf
        best = high if form.maximise else low
        if lower == math.inf:
            best = worst
        elif best == worst:  # only the form's own emptiness proves that
            best = -worst
        low, high = sorted((worst, best))
    return low, high, has_point


def is_positive(quotient: Quotient, floor: float) -> bool:
    """Whether this bound on its denominator will do. Unless that is convex, the point shows it."""
    return floor > 0 or (floor == 0 and quotient.curvature <= 0)


def _are_quotients_defined(form: ConicForm, evidence: Evidence) -> bool:
    if len(evidence.floors) > len(form.quotients):
        raise CertificateError("it bounds more denominators than it has")
    return len(evidence.floors) == len(form.quotients) and all(
        is_positive(quotient, quotient.sign)
        or is_positive(
            quotient,
            Checker(denominator_form(form, quotient)).tree_bound(tree, 1.0, of_denominator=True),
        )
        for quotient, tree in zip(form.quotients, evidence.floors, strict=True)
    )
