"""Proving that a ratio's denominator stays above 0, without which no bound on the ratio holds."""

from dataclasses import replace

import numpy as np

from ...common.errors import InputError
from .. import messages
from ..program import Program
from ..trusted.checker.bounds import is_positive
from ..trusted.checker.checker import Checker
from ..trusted.checker.form import Tree
from ..trusted.checker.quotients import denominator_form
from ..trusted.compiler.compiled import CompiledProblem
from ..trusted.graph.node import Node
from ..trusted.graph.notation import written
from .branch_and_bound import BranchAndBound
from .context import Context


def denominator_search(context: Context, model: CompiledProblem) -> BranchAndBound | None:
    if model.form.denominator is None:
        return None
    return BranchAndBound(context, Program.of(model.form), abs, of_denominator=True)


def require_positive(model: CompiledProblem, floor: BranchAndBound) -> str:
    """Refuse a denominator that reaches 0. If that could not be settled, say so."""
    if floor.bound > 0 or model.form.is_denominator_signed:
        return ""
    assert model.convex.ratio is not None
    below = model.convex.ratio.denominator
    return _unless_refused(floor, model.form.curvature, "the objective's", below)


def quotient_floors(context: Context, model: CompiledProblem) -> tuple[tuple[Tree, ...], str]:
    """The same for each of the form's quotients. Returns their trees, and what was not settled."""
    trees: list[Tree] = []
    divisions = (each for each in model.convex.divisions for _ in range(each.denominator.size))
    for quotient, division in zip(model.form.quotients, divisions, strict=True):
        # In the objective, a denominator that reaches 0 can leave the optimum unattained.
        may_vanish = quotient.numerator is None or quotient.curvature < 0
        if is_positive(quotient, quotient.sign) and (quotient.sign > 0 or may_vanish):
            trees.append((None,))
            continue
        form = denominator_form(model.form, quotient)
        own = replace(context, checker=Checker(form), tighten=np.asarray)
        (floor := BranchAndBound(own, Program.of(form), abs, of_denominator=True)).run()
        if not floor.bound > 0:
            where = "the objective" if division.number < 0 else model.written.names[division.number]
            below = division.ratio.denominator
            return (), _unless_refused(floor, quotient.curvature, f"in {where}, the", below)
        trees.append(floor.tree())
    return tuple(trees), ""


def _unless_refused(floor: BranchAndBound, curvature: int, whose: str, below: Node) -> str:
    if floor.context.is_late() or not (floor.value <= 0 or curvature < 0):
        return messages.NO_DENOMINATOR
    message = messages.CONCAVE_DENOMINATOR if curvature < 0 else messages.DENOMINATOR_REACHES_ZERO
    raise InputError(message.format(whose, written(below)))
