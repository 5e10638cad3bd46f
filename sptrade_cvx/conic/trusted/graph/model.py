"""A whole problem as a graph."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..affine.builder import NOBODY
from .node import Node, postorder


class Constraint(NamedTuple):
    node: Node
    number: int = NOBODY
    """The place in the user's list of the constraint that it states, or states a part of."""
    dual_unit: complex = 1
    """What its multiplier is multiplied by in that constraint's dual. With 0 it is left out."""


@dataclass(frozen=True)
class Model:
    objective: Node
    maximise: bool
    constraints: tuple[Constraint, ...]
    """Among them are the variables' attributes, and the constraints of any inner problem."""
    variables: tuple[Node, ...]
    names: tuple[str, ...]
    """Of the user's constraints: each one's label, or else its place in the list."""

    @cached_property
    def nodes(self) -> list[Node]:
        """All of them, each after its arguments."""
        return postorder([self.objective, *(constraint.node for constraint in self.constraints)])

    def name_of(self, constraint: Constraint) -> str:
        return (
            "an inner constraint" if constraint.number == NOBODY else self.names[constraint.number]
        )


class Rewritten(NamedTuple):
    """A model in other variables, and the way back."""

    model: Model
    images: dict[Node, Node]
    """Each variable of the first model, as an expression in those of this one."""
