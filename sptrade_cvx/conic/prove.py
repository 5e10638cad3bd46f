"""``prove``: a proven optimum for any cvxpy model."""

import contextlib
import functools
import math
import time
from dataclasses import replace

import cvxpy as cp
import numpy as np

from ..common.errors import require_absolute, require_time_limit, require_tolerance
from . import messages
from .borderline import with_borderline_choice, with_note
from .conclusion import SearchResult, Tolerances, checked_claim, conclude, nothing_proven
from .hints import explaining
from .program import Program, Residues
from .proof import Proof
from .search.context import Context
from .search.progress import Progress
from .search.solver_call import choose_solvers
from .search.whole_search import search_for_evidence
from .solution import with_true_sides
from .trusted.affine.builder import NOBODY
from .trusted.compiler.claims import ProvenClaim, described
from .trusted.compiler.compile import compile_problem
from .trusted.compiler.compiled import CompiledProblem

_GRACE = 0.3
"""Seconds past the time limit for which compiling goes on, so that a small problem always is."""


class _OutOfTime(Exception):
    pass


def prove(
    problem: cp.Problem,
    *,
    tolerance: float = 1e-8,
    absolute: float = 0.0,
    solver: str | None = None,
    time_limit: float | None = None,
    gp: bool = False,
    progress: bool | None = None,
) -> Proof:
    """Solve a cvxpy problem in whatever units it has, and prove as much as can be proven.

    The problem follows the DCP rules, with any of cvxpy's cones, and may have integers. Its
    objective may also be a ratio or the worst of several, or a monotone function of any of these,
    and a constraint may hold a ratio against a constant. Afterwards its variables hold the point
    and its constraints hold their duals, as after cvxpy's ``solve``.

    Args:
        tolerance: The proven relative gap that counts as ``optimal``.
        absolute: A width of the bounds that counts as ``optimal`` too. An optimum of 0 needs it.
        solver: The one cvxpy solver to use. By default it is Clarabel, and then another.
            A large semidefinite matrix goes first to the package's own interior-point method.
        time_limit: Seconds after which to return the best so far, with its proven gap. Ctrl-C
            does the same once there is a point or a bound; before that it is raised as usual.
        gp: Read the problem as a geometric program, as cvxpy's ``solve`` does.
        progress: Report on long work on standard error. By default, only to a terminal.
    """
    require_tolerance(tolerance)
    require_time_limit(time_limit)
    require_absolute(absolute)
    deadline = time.perf_counter() + (time_limit or math.inf)
    limits = Tolerances(float(tolerance), float(absolute))

    def stop_if_late() -> None:
        if time.perf_counter() > deadline + _GRACE:
            raise _OutOfTime

    try:
        with explaining(problem, bool(gp)):
            compiled = compile_problem(problem, bool(gp), stop_if_late)
    except _OutOfTime:
        return nothing_proven(limits, messages.STOPPED.format("the time limit"))
    names = choose_solvers(Program.of(compiled.form), solver)
    tighten = functools.partial(with_true_sides, compiled)
    context = Context(
        compiled.checker, names, deadline, Progress(compiled.form, progress), tighten=tighten
    )
    context.checker.is_overdue = context.is_overdue
    with np.errstate(all="ignore"):
        return _proof(compiled, problem, context, limits)


def _proof(
    compiled: CompiledProblem, problem: cp.Problem, context: Context, limits: Tolerances
) -> Proof:
    """Search the exact problem. If a rounding stood in its way, search the eased one too.

    The eased problem's result stands only if the exact one has no point.
    """

    def search(residues: Residues) -> tuple[ProvenClaim, SearchResult]:
        result = search_for_evidence(compiled, Program.of(compiled.form, residues), context, limits)
        return checked_claim(compiled, result), result

    claim, result = search(residues := Residues(are_dropped=False))
    proof = conclude(compiled, problem, claim, result, limits)
    proof = with_borderline_choice(compiled, proof, result.unproven_points)
    is_stopped = context.is_late() or result.reason == messages.INTERRUPTED
    has_choices = bool(context.checker.ranges) and not claim.bounds.has_ray
    if not residues.were_met or is_stopped or (claim.x is not None and not has_choices):
        return proof
    with contextlib.suppress(KeyboardInterrupt):
        eased, eased_result = search(Residues(are_dropped=True))
        if eased.x is not None and claim.x is None:
            return conclude(compiled, problem, eased, eased_result, limits)
        if eased.value is not None and _is_clearly_better(compiled, eased, claim, limits):
            if eased.bounds.strict:
                return conclude(compiled, problem, eased, eased_result, limits)
            return _with_note_on_rounding(compiled, proof, eased)
    return proof


def _is_clearly_better(
    compiled: CompiledProblem, new: ProvenClaim, old: ProvenClaim, limits: Tolerances
) -> bool:
    points = (claim.evidence.point for claim in (new, old))
    new_cost, old_cost = (compiled.checker.point(point)[0] for point in points if point)
    return new.bounds.has_ray or new_cost < old_cost - 2 * limits.width(compiled.form, old_cost)


def _with_note_on_rounding(compiled: CompiledProblem, proof: Proof, eased: ProvenClaim) -> Proof:
    assert eased.evidence.point is not None
    last = compiled.owners[compiled.checker.eased_rows(eased.evidence.point)].max(initial=NOBODY)
    owners = (each for each in compiled.written.constraints if each.number == last)
    owner = None if last == NOBODY else next(owners)
    broken = described(compiled, owner) if owner else "a variable's bound or an atom's domain"
    note = messages.ROUNDING_DECIDES.format(eased.value, broken)
    best = eased.bounds.upper if compiled.form.maximise else eased.bounds.lower
    return with_note(replace(proof, _eased_bound=best), note)
