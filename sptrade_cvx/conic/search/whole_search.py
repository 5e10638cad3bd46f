"""One whole search for evidence: about the denominators, and then about the objective."""

import functools
import math

import numpy as np

from ...common.errors import quoted
from .. import messages
from ..conclusion import SearchResult, Tolerances
from ..program import Program
from ..trusted.checker.form import Evidence, Tree
from ..trusted.compiler.compiled import CompiledProblem
from .branch_and_bound import BranchAndBound
from .conflicts import name_conflict
from .context import Context
from .denominator import denominator_search, quotient_floors, require_positive
from .shifts import describe_shift


def search_for_evidence(
    compiled: CompiledProblem, program: Program, context: Context, limits: Tolerances
) -> SearchResult:
    """Ctrl-C ends it with the best so far, once there is a point or a bound."""
    search = BranchAndBound(context, program, functools.partial(limits.width, compiled.form))
    floor, floors = denominator_search(context, compiled), tuple[Tree, ...]()
    try:
        floors, reason = quotient_floors(context, compiled)
        if floor is not None and not reason:
            floor.run()
            reason, is_signed = (
                require_positive(compiled, floor),
                compiled.form.is_denominator_signed,
            )
            search.least_denominator = max(floor.bound, 0.0) if is_signed else floor.bound
        if floor is not None and floor.bound == math.inf:  # it found that there is no point
            search = floor
        elif not reason:
            search.run()
        if search.bound == math.inf and search.best is None:
            tree, reason = name_conflict(context, compiled, search)
            return SearchResult(
                Evidence(tree, floors=floors), reason, history=tuple(context.history)
            )
        if context.is_late():
            reason = messages.STOPPED.format("the time limit")
        reason = _why_it_gave_up(compiled, search) or reason or _likely_obstacle(compiled, search)
    except KeyboardInterrupt:
        if search.best is None and search.root.dual is None:
            raise
        reason = messages.INTERRUPTED
    best, denominator = search.best, floor.tree() if floor else (None,)
    result = SearchResult(
        Evidence(search.tree(), denominator, floors=floors),
        reason,
        unproven_points=tuple(search.unproven_points),
        singular_sides=tuple(sorted(context.singular_sides, reverse=True)),
        history=tuple(context.history),
    )
    if best is None:
        return result
    evidence = result.evidence._replace(point=best.point, ray=best.ray)
    return result._replace(evidence=evidence, y=best.y, terms=best.terms)


def _why_it_gave_up(compiled: CompiledProblem, search: BranchAndBound) -> str:
    if search.endless is None:
        return ""
    variable = compiled.variable_of_column(search.endless)
    return messages.ENDLESS.format(quoted(variable.op.name if variable else "inside an atom"))


def _likely_obstacle(compiled: CompiledProblem, search: BranchAndBound) -> str:
    """What keeps the gap open, if it is open and the search has met a known cause."""
    best, form = search.best, compiled.form
    if best and best.point and best.null_direction is not None:
        sentence = describe_shift(compiled, best.point.high, best.null_direction)
        if sentence:
            return sentence
    if best and best.point and best.has_only_signs:
        return messages.ONLY_SIGNS
    curvatures = {form.curvature, *(quotient.curvature for quotient in form.worst_of)} - {0}
    if search.saw_point and any(curvature * np.sign(search.value) >= 0 for curvature in curvatures):
        return messages.WRONG_SIGN
    return ""
