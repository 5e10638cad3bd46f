"""A compiled problem, and the way from a point of its form back to the user's terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....common.arrays import Floats, Ints
from ..affine.arithmetic import Array
from ..affine.builder import NOBODY, Shortfall
from ..affine.tape import Affine
from ..checker.checker import Checker
from ..checker.form import ConicForm
from ..graph.atoms.leaves import Variable
from ..graph.evaluation import Evaluation
from ..graph.model import Model
from ..graph.node import Node
from .assembly import Assembly
from .quotients import ConvexModel
from .symmetry import SymmetryRows

TOLERANCE = 2.0**-40
"""The share of its terms by which a value may be off, when a point is held against the graph."""
_DEPTH_OF_SIDES = 3  # no row of a constraint's cones is more sums away from its sides


@dataclass(frozen=True, kw_only=True)
class CompiledProblem:
    written: Model
    """The model as the user wrote it."""
    images: Mapping[Node, Node]
    """Each of its variables, as an expression in those of ``convex``."""
    convex: ConvexModel
    form: ConicForm
    columns: Mapping[Node, range]
    """Of each variable of ``convex``."""
    sides: list[list[Affine]]
    """Of each constraint of ``convex``."""
    stand_ins: Mapping[Node, Any]
    """The affine form of each node of ``convex``."""
    assembly: Assembly
    symmetry: list[SymmetryRows]
    shortfalls: list[Shortfall]
    unbounded_shortfalls: list[Shortfall]

    @cached_property
    def checker(self) -> Checker:
        """It remembers what it has checked, so the search's evidence is not checked twice."""
        return Checker(self.form)

    @cached_property
    def owners(self) -> Ints:
        """For each row, the place of its constraint in the user's list, or ``NOBODY``."""
        numbers = [constraint.number for constraint in self.convex.model.constraints]
        return np.array([*numbers, NOBODY])[self.assembly.owners]

    def variable_of_column(self, column: int) -> Node | None:
        return next((node for node, own in self.columns.items() if column in own), None)

    def variable_values(self, x: Array) -> dict[Node, Array]:
        """Those of ``convex``, from a vector of any kind with an entry for each column."""
        values = {}
        for node, own in self.columns.items():
            assert isinstance(node.op, Variable)
            values[node] = node.op.from_free_entries(node.shape, x[own.start : own.stop])
        return values

    def at(
        self, x: Floats, error: Floats | None = None, blank: Evaluation | None = None
    ) -> Evaluation:
        """Both models at a point of the form. A ``blank`` evaluation may bring its own settings."""
        at = blank or Evaluation(tolerance=TOLERANCE)
        errors = {} if error is None else self.variable_values(error)
        for node, value in self.variable_values(x).items():
            at.give(node, value, errors.get(node))
        for variable, image in self.images.items():
            if image is not variable:
                at.give(variable, *at[image])
        return at

    def multipliers_of_sides(self, y: Floats) -> list[list[Floats]]:
        """From multipliers of the rows, those of each constraint's ``sides``."""
        ends = [side.entries.ravel() for sides in self.sides for side in sides]
        slopes = self.assembly.substitution.adjoint(
            self.assembly.entries, y, np.concatenate([[0], *ends]), _DEPTH_OF_SIDES
        )
        return [[np.asarray(slopes[side.entries]) for side in sides] for sides in self.sides]
