"""The proven optimum of a user's problem, which answers are held against."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cvxpy as cp
import numpy as np

from ...common.arrays import Floats
from ...common.errors import InputError, require_absolute, require_tolerance
from ..expressions import as_cvxpy, without_inner_problems
from ..hints import require_provable
from ..prove import prove
from ..trusted.compiler.ratios import peel, worst_terms
from ..trusted.compiler.real_parts import RealParts
from ..trusted.graph.adapter.reader import Reader
from ..trusted.graph.atoms.linear import InnerOptimum
from ..trusted.graph.node import Sign, postorder
from .expansion import joined
from .flat_model import FlatModel
from .scales import NEGLIGIBLE, Scales, compute_scales, size_of_zero_cost

_PROOF_TOLERANCE = 1e-8


@dataclass(frozen=True, kw_only=True)
class JudgeOptions:
    tolerance: float
    absolute: float
    solver: str | None
    time_limit: float | None
    gp: bool

    @property
    def proof_tolerance(self) -> float:
        return min(_PROOF_TOLERANCE, self.tolerance / 10)

    @property
    def rounding(self) -> float:
        """The share by which an answer's numbers may be off: ten digits, by default."""
        return self.tolerance / 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class Reference:
    """What is proven about a problem, in terms of its cost, of which less is always better."""

    model: FlatModel
    options: JudgeOptions
    status: str
    message: str
    strict: bool
    bound: float
    """No feasible point costs less."""
    reached: float
    """Some feasible point costs no more."""
    point: Floats
    """The best point found, or 0 if there is none."""
    duals: Floats
    """The multiplier of each row."""
    stored: tuple[object, ...] = ()
    """What the proof left in each of the model's ``leaves``, as cvxpy stores it."""

    @property
    def has_point(self) -> bool:
        return self.reached < math.inf

    @property
    def may_be_zero(self) -> bool:
        return self.bound <= 0 <= self.reached

    @cached_property
    def scales_at_point(self) -> Scales:
        """These need no further proof, but may owe their size to an arbitrary part of the point."""
        return compute_scales(self.model, self.point, self._magnitude)

    @cached_property
    def scales(self) -> Scales:
        return compute_scales(self.model, self.smallest_point, self._magnitude)

    @cached_property
    def smallest_point(self) -> Floats:
        """The optimum nearest to 0, with the same integers, or 0 where that is not proven.

        With p the proven point, it minimises 1 + sum_j |x_j / p_j| over the feasible x whose cost
        is within a millionth of that of p. An entry that is arbitrary in p falls to its least.
        """
        model, point = self.model, self.point
        is_free = (point != 0) & ~model.is_integer
        if not math.isfinite(self.reached) or not is_free.any():
            return point * model.is_integer
        entries = model.entries(is_free) / abs(point[is_free])
        # In a geometric program an entry cannot reach 0, so it needs a floor.
        shares = cp.maximum(entries, NEGLIGIBLE / 10) if self.options.gp else cp.abs(entries)
        size = self._magnitude or size_of_zero_cost(model, point, self.scales_at_point.entries, 0)
        limit = self._cost_at_most(self.reached + NEGLIGIBLE * size + self._width)
        constraints = [*model.problem.constraints, *model.integers_as_in(point), limit]
        try:
            found = self.of_variant(cp.Problem(cp.Minimize(1 + cp.sum(shares)), constraints))
        except InputError:  # such as a limit below 0 on a ratio, which is not convex
            return point * model.is_integer
        is_needed = abs(found.point) > (NEGLIGIBLE + 10 * found._width) * abs(point)
        return np.where(model.is_integer, point, np.where(is_needed & is_free, found.point, 0))

    def _cost_at_most(self, cost: float) -> cp.Constraint:
        """A monotone function around ratios comes off, and they keep to their value at p."""
        model, expression = self.model, self.model.problem.objective.expr
        goal, maximise, limit = model.real_node(expression), model.sign < 0, model.sign * cost
        while not (self.options.gp or worst_terms(goal, maximise)) and (peeled := peel(goal)):
            goal, maximise = peeled.inner, maximise != peeled.reverses_order
            expression = as_cvxpy(goal)
            value = joined([model.at(self.point).value(expression)]).item()
            limit = value + NEGLIGIBLE * abs(value) * (-1 if maximise else 1)
        return expression >= limit if maximise else expression <= limit

    @property
    def _width(self) -> float:
        return self.reached - self.bound

    @property
    def _magnitude(self) -> float:
        return 0.0 if self.may_be_zero or math.isinf(self.reached) else abs(self.reached)

    @cached_property
    def cost_size(self) -> float:
        """What a loss is a share of: the optimum's magnitude, or a stand-in if it may be 0."""
        if not self.may_be_zero:
            return abs(self.reached)
        residue = self._width / self.options.proof_tolerance
        return size_of_zero_cost(self.model, self.smallest_point, self.scales.entries, residue)

    @cached_property
    def absolute_loss(self) -> float:
        """A loss that passes whatever the optimum's magnitude."""
        options = self.options
        share = options.tolerance * self.cost_size
        rounding, _ = self.model.errors(self.point, options.rounding)
        if rounding > share:  # only then is the smallest optimum worth its proof
            rounding, _ = self.model.errors(self.smallest_point, options.rounding)
        return max(options.absolute, rounding, share if self.may_be_zero else 0.0)

    @property
    def allowed_loss(self) -> float:
        return max(self.options.tolerance * self._magnitude, self.absolute_loss)

    def row_rounding(self, point: Floats) -> Floats:
        """For each row, the error from rounding a point, and from summing the row in doubles."""
        terms = self.model.expand(self.model.excesses, point).varying
        return self.model.errors(point, self.options.rounding)[1] + 4 * np.finfo(float).eps * terms

    @property
    def binding(self) -> tuple[str, ...]:
        """The user's inequalities of which some entry holds with equality at the optimum."""
        if not self.has_point:
            return ()
        is_tight = self.model.breaches(self.point) >= -NEGLIGIBLE * self.scales_at_point.rows
        causes = (
            requirement.cause
            for requirement, rows in self.model.rows()
            if requirement.constraint is not None
            and not requirement.is_equality
            and is_tight[rows].any()
        )
        return tuple(dict.fromkeys(causes))

    def unsolved(self, message: str) -> Self:
        """The same model, with nothing proven."""
        return dataclasses.replace(
            self, status="unsolved", message=message, bound=-math.inf, reached=math.inf
        )

    def with_integers_of(self, point: Floats) -> Self:
        """The best among the points that have the same integer entries."""
        model, problem = self.model, self.model.problem
        if np.array_equal(point[model.is_integer], self.point[model.is_integer]):
            return self
        constraints = [*problem.constraints, *model.integers_as_in(point)]
        return self.of_variant(cp.Problem(problem.objective, constraints), point * model.is_integer)

    def of_variant(self, problem: cp.Problem, held: Floats | None = None) -> Self:
        """Prove another problem in the same variables. Those that it lacks stay at ``held``."""
        model, options = self.model, self.options
        with model.borrowed():
            proof = prove(
                problem,
                tolerance=options.proof_tolerance,
                absolute=options.absolute / 10,
                solver=options.solver,
                time_limit=options.time_limit,
                gp=options.gp,
            )
            point = model.held(np.zeros_like(self.point) if held is None else held)
            duals = joined([requirement.duals() for requirement in model.requirements])
            stored = tuple(leaf._value for leaf in model.leaves)
        is_maximised = isinstance(problem.objective, cp.Maximize)
        bound, reached = (
            (-proof.upper, -proof.lower) if is_maximised else (proof.lower, proof.upper)
        )
        # A geometric program's bounds end at 0 where others are infinite.
        if proof.status in ("infeasible", "unbounded"):
            bound = reached = math.inf if proof.status == "infeasible" else -math.inf
        elif proof.value is None:
            reached = math.inf
        if proof._eased_bound is not None:  # no verdict may call the other choice wrong
            bound = min(bound, -proof._eased_bound if is_maximised else proof._eased_bound)
        # The rules of sign are a proof too, and exact at 0.
        if proof.status != "unbounded" and _cost_is_nonneg(problem):
            bound, reached = max(bound, 0.0), max(reached, 0.0)
        return dataclasses.replace(
            self,
            status=proof.status,
            message=proof.message,
            strict=proof.strict,
            bound=bound,
            reached=reached,
            point=point,
            duals=duals,
            stored=stored,
        )


def reference_for(
    problem: cp.Problem,
    *,
    tolerance: float = 1e-6,
    absolute: float = 0.0,
    solver: str | None = None,
    time_limit: float | None = None,
    gp: bool = False,
) -> Reference:
    """Prove a problem closely enough to judge by at this tolerance, and leave it as it was."""
    require_tolerance(tolerance)
    require_absolute(absolute)
    if any(isinstance(node.op, InnerOptimum) for node in require_provable(problem, gp).nodes):
        problem = without_inner_problems(problem)
    model = FlatModel(problem, gp)
    nothing_yet = Reference(
        model=model,
        options=JudgeOptions(
            tolerance=tolerance, absolute=absolute, solver=solver, time_limit=time_limit, gp=gp
        ),
        status="unsolved",
        message="",
        strict=False,
        bound=-math.inf,
        reached=math.inf,
        point=np.zeros(model.width),
        duals=np.zeros(model.starts[-1]),
    )
    return nothing_yet.of_variant(model.problem)


def _cost_is_nonneg(problem: cp.Problem) -> bool:
    sign = Sign.NONPOS if isinstance(problem.objective, cp.Maximize) else Sign.NONNEG
    objective = RealParts().of(Reader().read(problem.objective.expr)).filled()[0]
    doubtful = (node for node in postorder([objective]) if node.op.assumes_own_sign)
    return sign in objective.sign and not any(node.op.assumptions(node) for node in doubtful)
