"""The walk through cvxpy's objects."""

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from .....common.errors import InputError, quoted
from ..atoms.leaves import Constant
from ..model import Constraint, Model
from ..node import Node
from .atoms import OPERATORS, SPECIAL_CASES, read_undefined
from .constraints import read_constraint
from .leaves import attribute_constraints, read_constant, read_variable


class Reader:
    """Turns cvxpy's expressions and constraints into nodes. Each object is read only once."""

    def __init__(self, on_progress: Callable[[], None] = lambda: None) -> None:
        """``on_progress`` is called for each constraint of a model, and may raise to stop it."""
        self.variables: dict[int, Node] = {}
        """By cvxpy's ``id`` of each."""
        self.inner_constraints: list[Node] = []
        """Those of the inner problems that have been read."""
        self._known: dict[int, tuple[Any, Node]] = {}  # holding an object keeps its id unique
        self._on_progress = on_progress

    def model(self, problem: object, gp: bool = False) -> Model:
        if not isinstance(problem, cp.Problem):
            raise InputError(f"expected a cvxpy Problem, not {quoted(problem)}")
        objective, stated = self.read(problem.objective.expr), []
        for number, constraint in enumerate(problem.constraints):
            stated.append(Constraint(self.read(constraint), number))
            self._on_progress()
        variables = tuple(self.variables.values())
        attributes = [
            node for variable in variables for node in attribute_constraints(variable, gp)
        ]
        constraints = [
            *map(Constraint, attributes),
            *stated,
            *map(Constraint, self.inner_constraints),
        ]
        return Model(
            objective=objective,
            maximise=isinstance(problem.objective, cp.Maximize),
            constraints=tuple(each for each in constraints if each.node.size),
            variables=variables,
            names=tuple(map(name_of, problem.constraints, range(len(stated)))),
        )

    def read(self, root: Any) -> Node:
        known, waiting = self._known, [root]
        while waiting:
            source = waiting[-1]
            if id(source) in known:
                waiting.pop()
                continue
            children = _children(source)
            if unread := [child for child in children if id(child) not in known]:
                waiting += reversed(unread)
            else:
                known[id(source)] = source, self._node(source, [known[id(c)][1] for c in children])
        return known[id(root)][1]

    def define(self, source: Any, node: Node) -> None:
        """From now on, read this object as this node."""
        self._known[id(source)] = source, node

    def _node(self, source: Any, args: list[Node]) -> Node:
        kind = type(source).__name__ if type(source).__module__.startswith("cvxpy.") else ""
        if isinstance(source, cp.Variable):
            if source.id not in self.variables:
                self.variables[source.id] = read_variable(source, self.read)
            return self.variables[source.id]
        if isinstance(source, cp.Constraint):
            return read_constraint(source, kind, args)
        if 0 in source.shape:
            return Node(Constant(np.zeros(source.shape)), (), source.shape, source)
        if isinstance(source, cp.Constant | cp.Parameter):
            return read_constant(source)
        if kind in OPERATORS:
            return Node(OPERATORS[kind](source), args, source.shape, source)
        if kind in SPECIAL_CASES:
            return _for(source, SPECIAL_CASES[kind](self, source, args))
        return read_undefined(source, args)


def name_of(constraint: cp.Constraint, number: int) -> str:
    """A constraint's label if it has one, and otherwise its place in the problem's list."""
    return str(getattr(constraint, "label", None) or f"constraints[{number}]")


def _children(source: Any) -> Sequence[Any]:
    kind = type(source).__name__
    if kind == "PartialProblem":
        return [source.args[0].objective.expr, *source.args[0].constraints]
    if kind == "perspective":
        return [*source.args, source.f]
    children: Sequence[Any] = source.args
    return children if kind != "SuppFuncAtom" else children[:1]


def _for(source: Any, node: Node) -> Node:
    """The node, as what the user's object became."""
    if not node.args or node.origin is not None:
        return node
    return Node(node.op, node.args, source.shape, source, node.shown)
