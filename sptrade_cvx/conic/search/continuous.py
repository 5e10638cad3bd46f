"""Solving one continuous program, with every fallback in the order in which it is tried.

``pipeline.py`` presolves, and ``attempt.py`` scales, solves, refines and checks. Most programs
close there. ``benchmarks/fallbacks.py`` switches each fallback off in turn, to show what it earns.
"""

import numpy as np

from ...common.arrays import Floats
from ..equilibrate.sizes import Sizes, curtis_reid_sizes, guess_sizes
from ..presolve.presolve import presolve_dual, presolve_primal
from ..presolve.reduction import Chain
from ..presolve.redundant_rows import DropConstantRows
from ..program import Program
from ..refine.equations import Equations
from ..trusted.checker.easing import EASE
from .context import Context, Goal
from .exposed_faces import restrict_to_exposed_faces
from .incumbent import Incumbent
from .infeasibility import (
    CLEAR_CONFLICT,
    find_farkas_certificate,
    find_violated_row,
    prove_barely_infeasible,
    prove_infeasible,
)
from .path_following import Task
from .pipeline import Fallbacks, optimise, run_task
from .repairs import REPAIRS
from .restarts import RESTARTS
from .unboundedness import find_any_point, find_ray, prove_unbounded
from .zero_optimum import bound_by_signs

_ROUND_TO_DIGITS = 8, 3


def solve_continuous(
    context: Context, program: Program, goal: Goal, sizes: Sizes | None = None
) -> Incumbent:
    """The best point and bound that the checker accepts, from ``sizes`` or from a guess."""
    chain = Chain(program).repeat(DropConstantRows.apply)
    program, first_sizes = chain.program, sizes or guess_sizes(chain.program)
    if farkas := find_violated_row(context, program, first_sizes):
        return Incumbent(context, program, goal, first_sizes, np.inf, farkas)
    best = optimise(context, Chain(program), goal, first_sizes, FALLBACKS)
    for last_resort in LAST_RESORTS:
        if not context.is_late():
            last_resort(best, first_sizes)
    if best.dual is None and best.is_users_objective and not best.is_complete:
        bound_by_signs(best)
        best.has_only_signs = best.dual is not None and not best.is_complete
    return best


def bound_without_presolve(best: Incumbent, sizes: Sizes) -> None:
    """Postsolve can fail to complete the multipliers of a face."""
    if best.null_direction is None and not (best.is_finished or best.is_near_estimate(best.lower)):
        chain = Chain(best.program)
        if presolve_primal(chain) is not chain:
            run_task(best, Task(presolve_dual(chain), point=False, bound=True), FALLBACKS)


def round_to_few_digits(best: Incumbent, sizes: Sizes) -> None:
    """A single feasible point, or an optimum of exactly 0, often has round numbers."""
    if (
        best.is_complete
        or not best.goal.point
        or (best.point and best.sign_multipliers is not None)
    ):
        return
    program, columns = best.program, sizes.of(best.program)
    for digits in _ROUND_TO_DIGITS:
        if best.x is not None:
            x = _round(program.own_point(best.x), columns, digits)
            if (value := float(program.cost @ np.append(x, 1.0))) < best.upper:
                best.offer_point(Equations(program, sizes), x, value)
        if best.y is not None and best.lower < 0:
            y = _round(program.own_dual(best.y), sizes.value / program.row_terms(columns), digits)
            if program.cost[-1] - y @ program.constants > best.lower:
                best.offer_dual(Chain(program), y)


def settle_for_any_point(best: Incumbent, sizes: Sizes) -> None:
    """An objective that improves without end, but along no ray, leaves no point behind."""
    if best.goal.point and best.seems_unbounded and not best.is_complete:
        find_any_point(best)


def look_for_a_slight_ray(best: Incumbent, sizes: Sizes) -> None:
    """A solver overlooks a ray along which the objective falls slowly, beside its other terms."""
    is_open = best.is_users_objective and best.point and not (best.dual or best.ray)
    if is_open and best.null_direction is None and not best.seems_unbounded:
        program = best.program
        terms = np.abs(program.cost[:-1]) * sizes.of(program)
        slight = sizes._replace(value=terms[terms > 0].min(initial=sizes.value))
        if ray := find_ray(best.context, program, slight):
            best.upper, best.ray = -np.inf, ray


def look_for_a_small_conflict(best: Incumbent, sizes: Sizes) -> None:
    """Beside a huge point, a real conflict can look like rounding. So look at another scale."""
    if best.goal.point and (best.is_eased or not (best.point or best.is_complete)):
        chain, sizes = Chain(best.program), curtis_reid_sizes(best.program)
        if best.point and not _is_huge(best.program, best.point.high, sizes):
            return
        if farkas := find_farkas_certificate(
            best.context, chain, sizes, Fallbacks(REPAIRS, RESTARTS)
        ):
            best.accept_infeasibility(farkas)


def _is_huge(program: Program, point: Floats, sizes: Sizes) -> bool:
    """Whether easing a row at this point could hide a conflict that is clear at these sizes."""
    at_point, usual = map(program.row_terms, (np.abs(program.own_point(point)), sizes.of(program)))
    can_cancel = np.diff(program.rows.indptr) > 1
    return bool((EASE * at_point > CLEAR_CONFLICT * usual)[can_cancel].any())


def _round(values: Floats, sizes: Floats, digits: int) -> Floats:
    scale = np.maximum(np.abs(values), np.where(np.isfinite(sizes), sizes, 0.0))
    places = digits - np.floor(np.log10(np.where(scale > 0, scale, 1.0))).astype(int)
    return np.array(list(map(round, values.tolist(), places.tolist())), dtype=float)


FALLBACKS = Fallbacks(
    (prove_unbounded, prove_infeasible, restrict_to_exposed_faces, *REPAIRS),
    RESTARTS,
)
LAST_RESORTS = (
    bound_without_presolve,
    round_to_few_digits,
    settle_for_any_point,
    look_for_a_slight_ray,
    prove_barely_infeasible,
    look_for_a_small_conflict,
)
