"""``judge``: a verdict on an answer to any problem that ``prove`` takes."""

import math
from collections.abc import Iterable

import cvxpy as cp
import numpy as np

from ...common.arrays import Bools, Floats
from ...common.verdict import Finding, Grade, Verdict, grade, percent, split_loss, verdict_of
from . import findings
from .answers import Answer, names, read_answer
from .completion import Completion
from .feasibility import check_rows
from .reference import Reference, reference_for


def judge(
    problem: cp.Problem,
    answer: object,
    *,
    tolerance: float = 1e-6,
    absolute: float = 0.0,
    solver: str | None = None,
    time_limit: float | None = None,
    gp: bool = False,
) -> Verdict:
    """Hold an answer against the proven optimum of a cvxpy problem, and say what is wrong with it.

    The problem, its variables' values and its duals are left as they were.

    Args:
        answer: A dict from variables, or their names, to values; or None, to claim that the problem
            is infeasible. Variables that it leaves out get the best values that they can have.
        tolerance: The relative loss, and the relative breach of a constraint, that is let pass.
        absolute: A loss, in the objective's own unit, that is let pass whatever the optimum.
        solver, time_limit, gp: As for ``prove``. The time limit is for each proof.
    """
    reference = reference_for(
        problem, tolerance=tolerance, absolute=absolute, solver=solver, time_limit=time_limit, gp=gp
    )
    return judge_against(reference, answer)


@np.errstate(all="ignore")
def judge_against(reference: Reference, answer: object) -> Verdict:
    """``judge``, for a problem that is proven already."""
    judging = _ModelJudge(reference)
    if answer is None:
        return judging.on_cost(None)
    return judging.on_answer(read_answer(reference.model, answer))


class _ModelJudge:
    """Tests one answer's feasibility, grades its cost, and words the findings."""

    def __init__(self, best: Reference) -> None:
        self.best, self.model = best, best.model
        self.cost, self.point = math.nan, best.point
        self.is_given = np.ones(len(best.point), bool)
        self.notes: list[Finding] = []
        self.by_selection: dict[bytes, Reference] = {}

    def on_answer(self, answer: Answer) -> Verdict:
        model, best = self.model, self.best
        point, self.is_given = answer.point, answer.is_given
        if faults := list(findings.not_numbers(model, point)):
            return self._say("invalid", faults)
        if best.options.gp and (faults := list(findings.not_positive(model, point, self.is_given))):
            return self._say("invalid", faults)
        point = model.tidied(point, best.options.tolerance)
        if faults := list(findings.not_integers(model, point)):
            return self._say("invalid", faults)
        if best.status == "unsolved":
            return self._undecided(f"There is no optimum to hold it against. {best.message}")
        if answer.left_out:
            return self._on_part(answer._replace(point=point))
        return self._on_point(point)

    def _on_part(self, answer: Answer) -> Verdict:
        """Judge an answer by its best completion."""
        left_out = names(answer.left_out)
        completion = Completion(self.best, answer)
        point = np.where(answer.is_given, answer.point, self.best.point)
        if faults := self._check_rows(point, skip=completion.is_open):
            return self._say("invalid", faults)

        done = completion.best()
        if done.status == "infeasible" and not done.has_point:
            sentence = f"No values of {left_out} complete the answer."
            return self._say("invalid", [Finding("no completion", sentence)])
        if done.status == "unsolved":
            return self._undecided(f"No values were found for {left_out}. {done.message}")
        self.notes = [Finding("left out", f"The best values were put in for {left_out}.")]
        verdict = self._on_point(done.point, least_cost=done.bound)
        # The room that the completion took must not count against the answer.
        if verdict.verdict == "invalid" and (exact := completion.without_room()).has_point:
            return self._on_point(exact.point, least_cost=exact.bound)
        return verdict

    def _on_point(self, point: Floats, least_cost: float = math.inf) -> Verdict:
        self.cost, _ = self.model.evaluate(point)
        if faults := self._check_rows(point, skip=np.zeros(self.model.starts[-1], bool)):
            return self._say("invalid", faults)
        if not math.isfinite(self.cost) and self.best.status != "infeasible":
            sentence = f"The objective is {self._shown(self.cost)} at the answer."
            return self._say("invalid", [Finding("not a number", sentence)])
        return self.on_cost(self.cost, least_cost)

    def _check_rows(self, point: Floats, skip: Bools) -> list[Finding]:
        self.point = point
        self.rows = check_rows(self.best, point, self._with_its_integers, skip)
        faults = list(findings.broken(self.model, self.rows, self.rows.is_broken))
        if faults and self.best.status == "infeasible":
            faults.insert(0, Finding("infeasible", "The problem is proven to have no solution."))
        return faults

    def _with_its_integers(self) -> Reference:
        key = self.point[self.model.is_integer].tobytes()
        if key not in self.by_selection:
            self.by_selection[key] = self.best.with_integers_of(self.point)
        return self.by_selection[key]

    def on_cost(self, cost: float | None, least_cost: float = math.inf) -> Verdict:
        """None claims infeasibility. ``least_cost`` bounds the cost of any other completion."""
        best, absolute, error = self.best, 0.0, 0.0
        if cost is not None and math.isfinite(best.reached):
            absolute = best.absolute_loss
            error, _ = self.model.errors(self.point, 0, 4 * float(np.finfo(np.longdouble).eps))
        proven = best.bound, best.reached, best.options.tolerance, absolute
        found = grade(cost, *proven, error)
        if found is Grade.FALSE_INFEASIBLE:
            return self._false_infeasible()
        if found is Grade.FEASIBLE_TO_TOLERANCE:
            return self._undecided(f"It is feasible only to the tolerance. {best.message}")
        if cost is None:
            is_proven = found is Grade.OPTIMAL
            return self._say("optimal", loss=0.0) if is_proven else self._undecided(best.message)
        if best.status == "unbounded":
            sentence = "The problem is unbounded, so no answer is optimal."
            return self._say("suboptimal", [Finding("unbounded", sentence)])

        loss = self._share(cost - best.reached)
        if found is Grade.OPTIMAL and self.rows.is_in_doubt.any():
            requirement, index = self.model.row(self.rows.is_in_doubt.argmax())
            reason = f"{requirement.title} may be broken{index}, by too little to tell from "
            return self._undecided(f"{reason}rounding in numbers of this size.", loss=loss)
        if found is Grade.OPTIMAL:
            self.notes = []
            return self._say("optimal", loss=loss)
        # Rounding a large part of the optimum that is arbitrary earns no pass, and no failure.
        points = self.point, best.point
        error += min(self.model.errors(p, best.options.rounding)[0] for p in points)
        if grade(cost, *proven, error) is Grade.BEYOND_THE_BOUND:
            return self._beyond_the_bound()
        if grade(min(cost, least_cost), *proven, error) is Grade.SUBOPTIMAL:
            return self._suboptimal()
        low, high = sorted(self.model.sign * end for end in (best.bound, best.reached))
        reason = f"The answer reaches {self._shown(cost, 10)}, and the optimum is proven "
        reason += f"only to lie between {low:.10g} and {high:.10g}. {best.message}"
        if error > best.allowed_loss:
            reason = f"Rounding alone moves the objective by {error:.2g}. {reason}"
        return self._undecided(reason, loss=loss)

    def _false_infeasible(self) -> Verdict:
        witness = "the problem is unbounded"
        if math.isfinite(self.best.reached):
            witness = f"a feasible point reaches {self._shown(self.best.reached)}"
        finding = Finding("false infeasible", f"The claim of infeasibility is false: {witness}.")
        return self._say("invalid", [finding], loss=1.0)

    def _beyond_the_bound(self) -> Verdict:
        best, breaches = self.best, self.rows.breaches
        sentence = (
            f"The answer reaches {self._shown(self.cost, 10)}, but no feasible point does better "
            f"than {self._shown(best.bound, 10)}. It gains this from breaches too small to count."
        )
        gains = abs(best.duals) * breaches.clip(0)
        is_cause = (breaches > 0) & (gains >= gains.max(initial=0) / 10)
        causes = findings.broken(self.model, self.rows, is_cause)
        return self._say("invalid", [Finding("beyond the bound", sentence), *causes])

    def _suboptimal(self) -> Verdict:
        best, own, point = self.best, self._with_its_integers(), self.point
        lost, allowed = self.cost - best.reached, best.allowed_loss
        loss = self._share(lost)
        amount = f"{lost:.4g}" if best.may_be_zero or not loss else percent(loss)
        target = "the optimum of" if best.status == "optimal" else "a feasible point's"
        sign = self.model.sign
        side = "above" if sign > 0 else "below"
        value, optimum = findings.apart(sign * self.cost, sign * best.reached, 7)
        sentence = f"The answer reaches {value}, which is {amount} {side} {target} {optimum}"
        if loss is None:
            sentence += ". The model gives that no scale, so only `absolute` can let a loss pass"
        by_selection, by_rest = split_loss(self.cost, own.reached, best.reached)
        parts: dict[str, float | None] = {}
        if self.model.is_integer.any() and loss and own.reached - own.bound <= allowed:
            first, second = by_selection / best.cost_size, by_rest / best.cost_size
            parts = {"selection_loss": first, "allocation_loss": second}
            kind = (
                "integers" if (self.model.is_integer > self.model.is_boolean).any() else "booleans"
            )
            sentence += f": {percent(first)} from the {kind}, {percent(second)} from the rest"
        of_rest = findings.hints(own, point, self.is_given, by_rest, best.cost_size)
        causes = [(by_selection, findings.other_selection(best, point)), (by_rest, of_rest)]
        found = [Finding("loss", f"{sentence}.")]
        for part, advice in sorted(causes, key=lambda cause: -cause[0]):
            found += advice if part > allowed / 2 else ()
        return self._say("suboptimal", found, loss=loss, **parts)

    def _share(self, lost: float) -> float | None:
        if lost <= 0:
            return 0.0
        return lost / self.best.cost_size if self.best.cost_size > 0 else None

    def _shown(self, cost: float, digits: int = 7) -> str:
        return f"{self.model.sign * cost + 0.0:.{digits}g}"

    def _undecided(self, reason: str, **figures: float | None) -> Verdict:
        finding = Finding("undecided", f"The answer could not be judged. {reason}".strip())
        return self._say("undecided", [finding], **figures)

    def _say(self, verdict: str, found: Iterable[Finding] = (), **figures: float | None) -> Verdict:
        sign, best = self.model.sign, self.best
        figures |= {"value": sign * self.cost, "optimum": sign * best.reached}
        figures["lower_bound" if sign > 0 else "upper_bound"] = sign * best.bound
        return verdict_of(verdict, [*found, *self.notes], None, **figures)
