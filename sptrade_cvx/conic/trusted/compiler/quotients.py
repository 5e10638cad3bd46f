"""Restating ratios, limits on ratios and a monotone function as a convex model.

A single ratio in the objective stays as its two sides. Otherwise each denominator D gets a variable
d, which equals it, or bounds it on the side that its curvature allows. A limit N / D >= c becomes
N >= c d. In the objective each numerator gets a variable too, and an empty row, in which the
checker states a level.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ....common.arrays import Ints
from ..affine.arithmetic import as_floats, dense, outward
from ..affine.builder import NOBODY
from ..graph.atoms import linear
from ..graph.atoms.elementwise import exp
from ..graph.atoms.leaves import Variable, constant
from ..graph.atoms.linear import broadcast, divide, multiply, negate, subtract
from ..graph.atoms.relations import AtMost, Equal, at_most, equal
from ..graph.model import Constraint, Model
from ..graph.node import Node, Sign
from ..graph.ranges import Intervals, never_negative
from .ratios import (
    NEGATION,
    ExactStep,
    Ratio,
    Steps,
    as_ratio,
    limited_arguments,
    peel,
    worst_terms,
)
from .validation import NotConvexError, require_convex

_INVERSES: dict[str, Any] = {
    "plus": subtract,
    "times": divide,
    "over": multiply,
    "log": lambda x, _: exp(x),
}


class Division(NamedTuple):
    """An array of the form's quotients, as the convex model holds them."""

    ratio: Ratio
    denominator: Node
    """A variable."""
    definition: Node
    """The constraint that ties it to the ratio's denominator."""
    signs: Ints
    """For each entry of the denominator, as ``Quotient.sign``, from the expression alone."""
    row: Node
    """The limit multiplied out, or the empty constraint for the level."""
    numerator: Node | None = None
    """In the objective, a variable. It stands for the negative if that is maximised."""
    number: int = NOBODY
    """For a limit, the place of its constraint in the user's list."""
    slope: Any = 1.0
    """How fast the ratio's limit moves with the user's."""
    multiplied_out: Node | None = None
    """The limit with the ratio's own denominator, and not the variable."""


@dataclass(frozen=True)
class ConvexModel:
    model: Model
    """Its constraints are convex. So is its objective, or that is the numerator of ``ratio``."""
    ratio: Ratio | None = None
    is_denominator_signed: bool = False
    """Whether the ratio's denominator is concave, and evidently not negative."""
    outer: Steps = ()
    """These lead from the objective to the user's."""
    divisions: tuple[Division, ...] = ()
    assumptions: tuple[tuple[Node, Node], ...] = ()
    """Pairs of a part of the user's model, and what must not be negative for it to have a value."""


def as_convex_model(model: Model) -> ConvexModel:
    """Raises ``NotConvexError`` for a part that is not convex, and not one of those kinds."""
    restating = _Restating(model)
    for constraint in model.constraints:
        if constraint.node.is_convex or not restating.add_limit(constraint):
            restating.constraints.append(constraint)
    require_convex(replace(model, constraints=tuple(restating.constraints)), gp=False)
    return restating.with_objective()


class _Restating:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.constraints: list[Constraint] = []
        self.divisions: list[Division] = []
        self.assumptions: list[tuple[Node, Node]] = []

    def with_objective(self) -> ConvexModel:
        maximise = self.model.maximise
        inner, is_reversed, steps = self.model.objective, False, list[ExactStep]()
        while True:
            goal = negate(inner) if is_reversed else inner
            outer = (NEGATION, *steps) if is_reversed else tuple(steps)
            if goal.is_concave if maximise else goal.is_convex:
                return self._finished(goal, outer)
            if (ratio := as_ratio(goal)) and ratio.is_convex_problem(maximise):
                return self._of_one_ratio(ratio, outer)
            terms = worst_terms(goal, maximise)
            if terms and all(term.is_convex_problem(maximise) for term in terms):
                return self._of_worst_ratio(terms, outer)
            if (peeled := peel(inner)) is None:
                raise self._objective_at_fault()
            own = list(peeled.steps)
            for argument in limited_arguments(peeled):
                is_evident = never_negative(argument)
                if argument.is_concave and not is_evident:
                    self._require(at_most(constant(0.0), argument))
                if is_evident or argument.is_concave:
                    own.insert(1 if own[0].name == "plus" else 0, ExactStep("nonneg"))
            self.assumptions += [(inner, argument) for argument in peeled.arguments]
            inner, steps, is_reversed = (
                peeled.inner,
                own + steps,
                is_reversed != peeled.reverses_order,
            )

    def add_limit(self, constraint: Constraint) -> bool:
        """Restate a constraint that holds a function of ratios against a constant, if it is one."""
        node = constraint.node
        if not isinstance(node.op, AtMost | Equal) or constraint.dual_unit != 1:
            return False
        is_floor, is_equation = node.args[0].is_constant, isinstance(node.op, Equal)
        limit, side = node.args if is_floor else node.args[::-1]
        if not limit.is_constant:
            return False
        steps, assumptions = tuple[ExactStep, ...](), []
        while True:
            terms, peeled = _limited_terms(side, is_floor, is_equation), peel(side)
            # The 1 in log(1 + ratio) moves to the limit too. Multiplied out, it would cancel.
            if terms and not (peeled and steps and isinstance(side.op, linear.Add)):
                break
            if peeled is None or not all(step.name in _INVERSES for step in peeled.steps):
                return False
            assumptions += [(side, x) for x in (*peeled.arguments, *limited_arguments(peeled))]
            steps, side = peeled.steps + steps, peeled.inner
            is_floor = is_floor != peeled.reverses_order
        level, slope = _inverted(steps, limit)
        is_aligned = len(terms) == 1 and as_ratio(side) is not None
        is_finite = np.isfinite(outward(dense(level.exact_value))).all()
        if not (is_finite and (is_aligned or level.size == 1)):
            return False

        def multiplied_out(numerator: Node, denominator: Node) -> Node:
            product = multiply(level, denominator)
            relation = equal if is_equation else at_most
            return relation(product, numerator) if is_floor else relation(numerator, product)

        for term in terms:
            stated = multiplied_out(*term)
            if not (stated.is_convex and term.denominator.curvature):
                return False
            if stated.size != term.denominator.size:
                return False
        for term in terms:
            below = _variable(term.denominator)
            row, stated = multiplied_out(term.numerator, below), multiplied_out(*term)
            self._divide(
                term, below, row, number=constraint.number, slope=slope, multiplied_out=stated
            )
        self.assumptions += assumptions
        return True

    def _of_one_ratio(self, ratio: Ratio, outer: Steps) -> ConvexModel:
        is_signed = (
            ratio.curvature < 0 and Sign.NONNEG in self._intervals.of(ratio.denominator).sign
        )
        if is_signed:
            self._require(at_most(constant(0.0), ratio.denominator))
        finished = self._finished(ratio.numerator, outer)
        return replace(finished, ratio=ratio, is_denominator_signed=is_signed)

    def _of_worst_ratio(self, terms: list[Ratio], outer: Steps) -> ConvexModel:
        for term in terms:
            above = negate(term.numerator) if self.model.maximise else term.numerator
            top, zero = _variable(above), broadcast(constant(0.0), above.shape)
            self._require(equal(top, above) if above.is_concave else at_most(above, top))
            self._divide(term, _variable(above), at_most(zero, zero), numerator=top)
        return self._finished(constant(0.0), outer)

    def _divide(self, ratio: Ratio, d: Node, row: Node, **more: Any) -> None:
        below = ratio.denominator
        if ratio.curvature == 0:  # the form's own rows may show more of its sign
            definition, least = equal(d, below), self._intervals.stated_floor(below)
        else:
            definition = at_most(below, d) if ratio.curvature > 0 else at_most(d, below)
            least = self._intervals.of(below).low
        signs = np.sign(least).astype(np.intp).ravel(order="F")
        self.divisions.append(division := Division(ratio, d, definition, signs, row, **more))
        self.constraints.append(Constraint(row, division.number, dual_unit=0))
        self._require(definition)
        if ratio.curvature < 0 and (signs >= 0).all():
            self._require(at_most(constant(0.0), d))

    def _require(self, constraint: Node) -> None:
        self.constraints.append(Constraint(constraint))

    @cached_property
    def _intervals(self) -> Intervals:
        return Intervals(each.node for each in self.model.constraints)

    def _finished(self, objective: Node, outer: Steps) -> ConvexModel:
        added = [v for each in self.divisions for v in (each.numerator, each.denominator) if v]
        model = replace(
            self.model,
            objective=objective,
            constraints=tuple(self.constraints),
            variables=(*self.model.variables, *added),
        )
        return ConvexModel(
            model, None, False, outer, tuple(self.divisions), tuple(self.assumptions)
        )

    def _objective_at_fault(self) -> NotConvexError:
        objective, maximise = self.model.objective, self.model.maximise
        where, part = "the objective", objective
        if ratio := as_ratio(objective):
            where, part = "the objective's numerator", ratio.numerator
            if part.is_concave if maximise else part.is_convex:
                where, part, maximise = "the objective's denominator", ratio[1], not maximise
        return NotConvexError(where, part, is_maximised=maximise)


def _variable(like: Node) -> Node:
    return Node(Variable("a side of a ratio"), (), like.shape)


def _limited_terms(side: Node, is_floor: bool, is_equation: bool) -> list[Ratio] | None:
    if ratio := as_ratio(side):
        return [ratio]
    return None if is_equation else worst_terms(side, is_floor)


def _inverted(steps: Steps, limit: Node) -> tuple[Node, Any]:
    """The argument at which these steps give the limit, and the magnitude of its slope in that."""
    level, slope = limit, np.ones(limit.shape)
    for name, number in reversed(steps):
        level = _INVERSES[name](level, number)
        if name == "log":
            slope = slope * as_floats(level.exact_value)
        elif name != "plus" and number is not None:
            factor = abs(as_floats(number.exact_value))
            slope = slope / factor if name == "times" else slope * factor
    return level, slope
