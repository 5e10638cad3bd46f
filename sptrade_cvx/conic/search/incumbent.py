"""The best point and the best bound of one continuous program. Only the checker admits either."""

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.arrays import Array, Floats
from ...common.errors import CertificateError
from ..equilibrate.sizes import Sizes
from ..presolve.reduction import Chain
from ..program import Program
from ..refine.equations import Equations
from ..refine.sign_multipliers import sign_multipliers
from ..refine.witnesses import NullDirectionError, dual_witnesses, point_witnesses, tight_witnesses
from ..trusted.checker.bases import plain_multipliers
from ..trusted.checker.form import Dual, Witness
from .context import DENOMINATOR, OPTIMUM, RAY, Context, Goal

_MOST_REFUSED_POINTS = 8
_BALL = 1e-16  # more than the width of the checker's balls, as a share of the objective
_NOISE = 2.0**-40
_NULL = 1e-9


@dataclass
class Incumbent:
    context: Context
    program: Program
    goal: Goal
    sizes: Sizes
    """The latest sizes."""

    # What is proven.
    lower: float = -math.inf
    dual: Dual | None = None
    upper: float = math.inf
    point: Witness | None = None
    ray: Witness | None = None

    # What is only believed.
    estimate: float = math.nan
    x: Floats | None = None
    """The objective of the last good iterate, and its point in the form's variables."""
    terms: float = 0.0
    """The sum of the magnitudes of the Lagrangian's terms at ``point``."""
    seems_unbounded: bool = False
    null_direction: Floats | None = None
    """Where the form's variables can shift with no change but rounding, so that no bound holds."""
    has_only_signs: bool = False
    """Whether the search found no bound, so that the signs of the objective's terms gave one."""
    refused_points: int = 0
    tries_at_zero: int = 0
    sought_faces: bool = False

    @property
    def y(self) -> Floats | None:
        """The multipliers of the form's rows that prove ``lower``."""
        cones = self.program.form.cones
        return None if self.dual is None else plain_multipliers(cones, self.dual.multipliers)

    @property
    def is_complete(self) -> bool:
        if self.lower >= self.goal.cutoff or self.ray:
            return True
        return bool(self.point) and self.upper - self.lower <= self.goal.allowed_gap(self.upper)

    @property
    def is_finished(self) -> bool:
        return self.is_complete or self.is_lost_in_rounding or self.context.is_late()

    @property
    def is_lost_in_rounding(self) -> bool:
        """Whether both bounds are as near 0 as the data's own digits can tell."""
        return self.is_users_objective and max(self.upper, -self.lower) < _NOISE * self.terms

    @property
    def has_estimate(self) -> bool:
        """Whether the solver's work points to an optimum, or to there being none."""
        return self.seems_unbounded or not math.isnan(self.estimate)

    @property
    def is_eased(self) -> bool:
        """Whether ``point`` meets some linear row only up to rounding."""
        if self.point is None or self.goal.purpose == RAY:
            return False
        return not self.context.checker.point(self.point)[1]

    @property
    def is_users_objective(self) -> bool:
        return self.goal.purpose == OPTIMUM and not self.program.form.is_fractional

    @property
    def refuses_points(self) -> bool:
        """Points that look feasible and keep being refused do not get better by trying again."""
        return self.refused_points > _MOST_REFUSED_POINTS

    def is_near_estimate(self, side: float) -> bool:
        """Whether ``lower`` or ``upper`` is as close to the estimate as the goal asks."""
        return abs(side - self.estimate) <= self.goal.allowed_gap(self.estimate)

    @cached_property
    def sign_multipliers(self) -> Floats | None:
        return sign_multipliers(self.program)

    def offer_point(
        self, equations: Equations, x: Array, value: float, *, exact: bool = False
    ) -> bool:
        """Keep a point of the equations' program if it is better. False if it is refused.

        An ``exact`` point must be strict, and be proven to have no more than the value.
        """
        if self.context.is_overdue():
            return False
        is_ray, checker = self.goal.purpose == RAY, self.context.checker
        if is_ray and value > -self.goal.allowed_gap(value):  # so there is none
            self.upper = value
            return True
        # An eased point may not displace an exact one, or pass the exact bound by far.
        may_ease = self.point is None or self.is_eased
        may_ease &= value >= self.lower - self.goal.allowed_gap(value)
        accepted, must_ease = None, equations.disagree(x)
        if exact and must_ease:
            return False
        for witness in point_witnesses(equations, x, must_ease):
            witness = witness._replace(bases=equations.program.form.bases)
            try:
                if is_ray:
                    checker.ray(witness)
                strict = is_ray or checker.point(witness)[1]
            except CertificateError:
                if self.context.is_overdue():
                    break
                continue
            if exact and not (strict and checker.point(witness)[0] <= value):
                if witness.bits:
                    continue
                break
            if strict or (may_ease and not accepted):
                accepted = witness
            if strict or must_ease or not witness.bits:
                break
        is_hopeless = must_ease and not len(checker.form.remainders.row)  # the doubles are exact
        if not (is_ray or is_hopeless or (accepted and checker.point(accepted)[1])):
            accepted = self._on_tight_rows(equations, x, value if exact else math.inf) or accepted
        if accepted and value < self.upper:
            self.upper, self.point = value, accepted
        self.refused_points += accepted is None
        return accepted is not None

    def _on_tight_rows(self, equations: Equations, x: Array, most: float) -> Witness | None:
        """A strict point with an objective of at most this, from x and the form's own rows."""
        for witness in tight_witnesses(equations, x):
            with contextlib.suppress(CertificateError):
                objective, is_strict = self.context.checker.point(witness)
                if is_strict and objective <= most:
                    return witness
            if self.context.is_overdue():
                break
        return None

    def offer_dual(self, chain: Chain, y: Array, mu: float = 0.0, *, exact: bool = False) -> bool:
        """Keep multipliers of the chain's last program if they prove more. False if refused.

        Postsolve may give up μ of the bound for each cone. If ``exact``, a bound that is a
        rounding below 0 is checked again in fractions.
        """
        if self.context.is_overdue():
            return False
        checker, of_denominator = self.context.checker, self.goal.purpose == DENOMINATOR
        try:
            for witness in dual_witnesses(chain, y, self.sizes, mu):
                dual = Dual(witness._replace(bases=chain.program.form.bases), self.goal.ratio)
                with contextlib.suppress(CertificateError):
                    value = checker.margin(dual, self.program.box, of_denominator=of_denominator)
                    if value > self.lower:
                        self.lower, self.dual = value, dual
                    if not (exact and witness.bits and -_BALL * self.sizes.value < value < 0):
                        return True
                if self.context.is_overdue():
                    break
        except NullDirectionError as error:
            # The chain may have dropped a row that the direction does change.
            program, step = self.program, self.program.own_point(error.direction)
            terms = abs(program.rows) @ np.append(np.abs(step), 0.0)
            if (
                self.dual is None
                and (abs(program.rows @ np.append(step, 0.0)) <= _NULL * terms).all()
            ):
                self.null_direction = error.direction
        return False

    def accept_infeasibility(self, farkas: Dual | None) -> None:
        self.lower, self.dual, self.upper, self.point = math.inf, farkas, math.inf, None
