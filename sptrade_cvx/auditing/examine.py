"""Proving one solved problem, and classing the solver's claim as ``bench`` does."""

import math
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from ..bench.measure import measure_point, proof_row, proven_optimum
from ..bench.rows import (
    FALSE_INFEASIBLE,
    FALSE_OPTIMAL,
    RIGHT,
    WIDEST_SHARE,
    ProvenOptimum,
    classify,
)
from ..common.errors import InputError
from ..conic.judge.judge import judge_against
from ..conic.judge.reference import Reference, reference_for
from ..conic.trusted.checker.bounds import gap_between
from ..runner.journal import Row
from .report import RAISED, UNPROVEN, AuditOptions, unproven
from .transfer import load_problem

_BARELY_INFEASIBLE = "the problem is infeasible, but the answer is feasible within the accuracy"


class _Examined(NamedTuple):
    truth: str | None
    """The right status, or None if the proof's gap is too wide to confirm an answer."""
    kind: str
    error: float
    violated: str | None


@np.errstate(all="ignore")
def examine(dumped: bytes, claim: str, gp: bool, options: AuditOptions) -> tuple[Row, Any]:
    """The verdict on a solve whose status was ``claim``, and any solution to put in its place.

    A solution is a status, a value, and what each variable and dual is to hold, by its id.
    """
    problem, accuracy = load_problem(dumped), options.accuracy
    try:
        best = reference_for(problem, tolerance=accuracy, time_limit=options.time_limit, gp=gp)
    except InputError as refusal:
        return unproven(str(refusal)), None
    truth, kind, error, violated = _plainly_right(best, claim) or _classify(best, claim)
    lower, upper = sorted(best.model.sign * float(end) + 0.0 for end in (best.bound, best.reached))
    figures = {"lower": lower, "upper": upper, "error": math.inf if kind == UNPROVEN else error}
    reason = _BARELY_INFEASIBLE if best.status == cp.INFEASIBLE else best.message
    finite = {key: figure if math.isfinite(figure) else None for key, figure in figures.items()}
    verdict = {
        "status": best.status,
        **finite,
        "class": kind,
        "violated": violated if error > accuracy else None,
        "reason": reason if kind == UNPROVEN else None,
    }

    # With a wide gap, the proven point replaces only one that is refuted or missing.
    is_better = truth or (best.has_point and (kind != UNPROVEN or claim == cp.SOLVER_ERROR))
    if not (options.use_proven and is_better and claim != RAISED):
        return verdict, None
    cost = min(max(best.bound, best.model.evaluate(best.point)[0]), best.reached)
    stored = {leaf.id: held for leaf, held in zip(best.model.leaves, best.stored, strict=True)}
    if claim == truth != cp.OPTIMAL:
        stored = {}  # the script keeps the solver's ray
    return verdict, (truth or cp.OPTIMAL_INACCURATE, best.model.sign * cost, stored)


def _classify(best: Reference, claim: str) -> _Examined:
    accuracy = best.options.tolerance
    proof, error, violated = proof_row(best, accuracy), math.inf, None
    has_point = claim in cp.settings.SOLUTION_PRESENT
    if "size" in proof:
        proof["size"] = max(proof["size"], _size_of_cancelled(best))
        proof["scored"] = proven_optimum(proof).width <= WIDEST_SHARE * accuracy
    if has_point and math.isfinite(best.reached):
        error, violated = _error(best, proof)
    if not proof["scored"]:
        return _Examined(None, _refute(best, claim, error), error, violated)
    truth = proven_optimum(proof).status
    if truth == cp.INFEASIBLE and has_point and _verdict(best) == "undecided":
        # As when a second solve holds the first one's objective at the value that it returned.
        return _Examined(None, UNPROVEN, error, None)
    return _Examined(truth, classify(claim, truth, error, accuracy), error, violated)


def _plainly_right(best: Reference, claim: str) -> _Examined | None:
    """A right answer that breaks no row by more than rounding, which ``bench`` always allows.

    Most answers are such, and need none of the scales, which cost as much as a proof.
    """
    is_closed = gap_between(best.bound, best.reached) <= best.options.proof_tolerance
    if claim != cp.OPTIMAL or not is_closed or not math.isfinite(best.reached) or best.may_be_zero:
        return None
    model = best.model
    point = model.held(best.point)
    error = ProvenOptimum(claim, best.bound, best.reached, best.cost_size).error(
        model.evaluate(point)[0]
    )
    _, rounding = model.errors(best.point, best.options.rounding)
    is_right = error <= best.options.tolerance and (model.breaches(point) <= rounding).all()
    return _Examined(claim, RIGHT, error, None) if is_right else None


def _error(best: Reference, proof: Row) -> tuple[float, str | None]:
    """The relative error of the point that the variables hold, and the constraint that has it."""
    measured = measure_point(best.model, proof, best.model.held(best.point))
    value, violation = measured["objective"], measured.get("relative_violation", 0.0)
    if not math.isfinite(value + violation):
        return math.inf, measured.get("violated")
    if violation > best.options.tolerance and _verdict(best) != "invalid":
        violation = 0.0  # bench takes its scales at the proven point, where they may be a residue
    if not proof["scored"] and best.may_be_zero and not best.cost_size:  # a loss has no scale
        return violation, measured.get("violated")
    if "size" not in proof:  # there is no bound, only a proven point to compare with
        loss = max(best.model.sign * value - best.reached - best.absolute_loss, 0.0)
        return loss and loss / max(abs(value), abs(best.reached)), None
    size = proof["size"] if proof["scored"] else max(proof["size"], abs(value))
    error = proven_optimum(proof)._replace(size=size).error(value)
    return (violation, measured["violated"]) if violation > error else (error, None)


def _size_of_cancelled(best: Reference) -> float:
    """What an error is a share of where the cost's terms cancel, as in Dinkelbach's last steps.

    The cost's rounding is allowed for, and an optimum below it is held against its terms, like 0.
    They may stand in rows, as in t <= N - q D. Then the rounding is sum_i y_i r_i, for roundings r
    and multipliers y of the rows. A multiplier may be arbitrarily large, so y_i is at most
    max_j |c_j / a_ij|, for slopes c of the cost and a of the rows.
    """
    model, options = best.model, best.options
    if options.gp or not model.problem.objective.is_dcp():
        return 0.0  # there the multipliers need not be in the cost's unit
    cost = abs(model.expand([model.cost], best.point).slope).toarray()
    rows = abs(model.expand(model.excesses, best.point).slope).tocoo()
    rows.eliminate_zeros()
    prices = np.zeros(len(best.duals))
    np.maximum.at(prices, rows.row, cost[0, rows.col] / rows.data)
    prices = np.minimum(prices, np.nan_to_num(abs(best.duals)))
    # Either point may have arbitrary entries, so the one with less rounding counts.
    errors = (model.errors(at, options.rounding) for at in (best.point, model.held(best.point)))
    rounding = float(min(of_cost + prices @ of_rows for of_cost, of_rows in errors))
    is_zero = not best.may_be_zero and abs(best.reached) <= rounding
    return rounding / (options.rounding if is_zero else options.tolerance)


def _verdict(best: Reference) -> str:
    """That of ``judge``, on the point that the variables hold."""
    return judge_against(best, dict(best.model.values(best.model.held(best.point)))).verdict


def _refute(best: Reference, claim: str, error: float) -> str:
    """The class of a claim where the proof's gap is too wide to confirm it."""
    if claim == cp.OPTIMAL and best.has_point and error > best.options.tolerance:
        return FALSE_OPTIMAL
    has_bound = best.bound > -math.inf
    if (claim == cp.INFEASIBLE and best.has_point) or (claim == cp.UNBOUNDED and has_bound):
        return FALSE_INFEASIBLE
    return UNPROVEN
