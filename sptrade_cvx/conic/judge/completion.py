"""The best values of the variables that an answer leaves out."""

import dataclasses
import math
from functools import cached_property

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Inequality

from ...common.arrays import Bools, Floats
from ...common.errors import InputError
from ...common.labels import labelled
from ..expressions import clone, nodes
from .answers import Answer
from .expansion import flat
from .reference import Reference
from .requirements import Requirement
from .scales import term_sizes

_LITTLE_ROOM = 3e-3
"""As a share of the allowed breach. It covers numbers of ten digits."""
_DUST = 1e-3


class Completion:
    """The problem with the answer's own numbers held fixed."""

    def __init__(self, reference: Reference, answer: Answer) -> None:
        self.reference, self.answer, self.model = reference, answer, reference.model
        self.at = self.model.at(answer.point)
        self.live = self._hold_given_variables()
        self.is_open: Bools = np.zeros(self.model.starts[-1], bool)
        """The rows in which a variable that is left out appears."""
        self.constraints: list[tuple[Requirement, slice]] = []
        for requirement, rows in self.model.rows():
            self.is_open[rows] = is_open = id(requirement.excess) in self.live
            if is_open and requirement.constraint is not None:
                self.constraints.append((requirement, rows))

    def _hold_given_variables(self) -> dict[int, cp.Expression]:
        """By its ``id``, each node that depends on a variable left out, with all else constant."""
        live = {id(variable): variable for variable in self.answer.left_out}
        problem = self.model.problem
        for node in nodes([problem.objective.expr, *problem.constraints, *self.model.excesses]):
            if isinstance(node, cp.Expression) and any(id(a) in live for a in node.args):
                if isinstance(node, cp.perspective):
                    raise InputError(f"the answer must give every variable of {node.name()}")
                args = [live.get(id(argument), argument) for argument in node.args]
                for place, argument in enumerate(node.args):
                    if id(argument) not in live and not argument.is_constant():
                        args[place] = cp.Constant(self.at.within_domain(node, place))
                live[id(node)] = clone(node, args)
        return live

    @cached_property
    def allowed(self) -> Floats:
        """An estimate of the breach that each row may have, before the completion is known."""
        best, model = self.reference, self.model
        point = np.where(self.answer.is_given, self.answer.point, best.smallest_point)
        # A constant may be a big M that the completion's booleans will switch off.
        found = model.expand(model.excesses, point)
        in_use = found.abs_slope @ np.maximum(abs(point), best.scales.entries)
        scale = np.minimum(np.maximum(best.scales.rows, term_sizes(found, point)), in_use)
        return np.asarray(np.fmax(best.options.tolerance * scale, best.row_rounding(point)))

    def best(self) -> Reference:
        """The best completion that breaks nothing by more than is allowed.

        If there is none, the result has the status ``infeasible``, and a point if there is one
        that comes nearest.
        """
        if not self.constraints:
            return self._optimise([])
        # Rounded numbers can leave the other variables no room at all, so they get a little.
        found = self._with_room(_LITTLE_ROOM)
        if found.has_point:
            # Under a cube root, room of 1e-9 is worth 1e-3. More of it shows whether that is so.
            gain = found.reached - self._with_room(3 * _LITTLE_ROOM).bound
            if gain <= self.reference.allowed_loss / 20:
                return found
            found = self.without_room()
        return found if found.has_point else self._with_the_room_needed()

    def _with_room(self, share: float) -> Reference:
        return self._optimise([c for pair in self.constraints for c in self._eased(*pair, share)])

    def without_room(self) -> Reference:
        return self._optimise([self._exact(requirement) for requirement, _ in self.constraints])

    def _with_the_room_needed(self) -> Reference:
        nearest = self._nearest()
        if not nearest.has_point:  # the room in a limit on a ratio can only be a constant
            eased = self._with_room(0.9)
            exact = self.without_room() if eased.status == "unsolved" else eased
            return exact if exact.has_point else eased
        with np.errstate(all="ignore"):
            breaches = np.where(self.is_open, self.model.breaches(nearest.point), 0)
            needs = np.where(breaches > 0, breaches / self.allowed, 0)
        if needs.max(initial=0) > 1:
            status = "infeasible" if nearest.bound > 1 else "unsolved"
            return dataclasses.replace(nearest, status=status)
        constraints = []
        for requirement, rows in self.constraints:
            if (need := needs[rows].max()) > _DUST * needs.max():
                constraints += self._eased(requirement, rows, min(2 * need, (1 + need) / 2))
            else:
                constraints.append(self._exact(requirement))
        eased = self._optimise(constraints)
        if eased.has_point:
            return eased
        return dataclasses.replace(nearest, status="feasible", bound=-math.inf)

    def _optimise(self, constraints: list[cp.Constraint]) -> Reference:
        objective = self.model.problem.objective
        problem = cp.Problem(type(objective)(self._held(objective.expr)), constraints)
        return self._proven(self.reference, problem)

    def _proven(self, reference: Reference, problem: cp.Problem) -> Reference:
        try:
            return reference.of_variant(problem, self.answer.point)
        except InputError as error:  # room can hide that a denominator is positive
            return reference.unsolved(str(error))

    def _nearest(self) -> Reference:
        """The completion with the least sum of breaches, each counted in its own allowance."""
        if self.reference.options.gp:
            return self._nearest_in_logarithms()
        options = dataclasses.replace(self.reference.options, absolute=_DUST)
        domain = self._held(self.model.problem.objective.expr).domain
        constraints = [limit for limit in domain if limit.is_dcp()]
        totals = []
        for requirement, rows in self.constraints:
            shares = cp.Variable(requirement.excess.shape, pos=True)
            constraints += self._eased(requirement, rows, shares)
            totals.append(cp.sum(shares))
        problem = cp.Problem(cp.Minimize(cp.sum(cp.hstack(totals))), constraints)
        return self._proven(dataclasses.replace(self.reference, options=options), problem)

    def _nearest_in_logarithms(self) -> Reference:
        """The same, where a breach is a factor, and its allowance is 1 + tolerance."""
        factors = [cp.Variable(each.excess.shape, pos=True) for each, _ in self.constraints]
        constraints = [factor >= 1 for factor in factors]
        for (requirement, _), factor in zip(self.constraints, factors, strict=True):
            constraints += self._within_a_factor(requirement, factor)
        problem = cp.Problem(
            cp.Minimize(cp.prod(cp.hstack(list(map(cp.prod, factors))))), constraints
        )
        found = self.reference.of_variant(problem, self.answer.point)
        return dataclasses.replace(found, bound=(found.bound - 1) / found.options.tolerance)

    def _within_a_factor(self, requirement: Requirement, factor: object) -> list[cp.Constraint]:
        sides = self._exact(requirement).args
        pairs = [sides, sides[::-1]] if requirement.is_equality else [sides]
        return [small / large <= factor for small, large in pairs]

    def _exact(self, requirement: Requirement) -> cp.Constraint:
        constraint: cp.Constraint = requirement.constraint
        if any(side.is_complex() for side in constraint.args) and requirement.is_equality:
            return labelled(self.live[id(requirement.excess)] == 0, requirement.cause)
        return labelled(
            constraint.copy([self._held(a) for a in constraint.args]), requirement.cause
        )

    def _eased(
        self, requirement: Requirement, rows: slice, shares: cp.Variable | float
    ) -> list[cp.Constraint]:
        """The constraint, with room for a breach of these shares of its allowance."""
        exact, excess = self._exact(requirement), self.live[id(requirement.excess)]
        if self.reference.options.gp:
            return self._within_a_factor(requirement, 1 + self.reference.options.tolerance * shares)
        room = cp.multiply(self.allowed[rows].reshape(excess.shape, order="F"), shares)
        if requirement.matrix is not None:
            return [self._held(requirement.matrix) + cp.diag(room) >> 0]
        if isinstance(exact, Inequality) and not excess.is_convex() and room.is_constant():
            small, large = exact.args  # a ratio and its limit, which must stay a constant
            return [small <= large + room if large.is_constant() else small - room <= large]
        if not excess.is_convex():  # a power cone too
            return [exact]
        return [excess <= room, -excess <= room] if requirement.is_equality else [excess <= room]

    def _held(self, expression: cp.Expression) -> cp.Expression:
        if id(expression) in self.live:
            return self.live[id(expression)]
        return cp.Constant(flat(self.at.value(expression)).reshape(expression.shape, order="F"))
