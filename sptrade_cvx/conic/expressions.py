"""Working on cvxpy's own expressions, for the parts that hand a changed problem back to cvxpy."""

from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.transforms.indicator import indicator
from cvxpy.transforms.partial_optimize import PartialProblem

from .trusted.affine.arithmetic import as_floats
from .trusted.graph import notation
from .trusted.graph.adapter.atoms import snake_case
from .trusted.graph.adapter.reader import Reader, name_of
from .trusted.graph.atoms import elementwise, linear, reductions
from .trusted.graph.node import Node, postorder

_ADDED_BY_CVXPY = "Promote", "broadcast_to", "reshape", "conj", "psd_wrap", "nsd_wrap"


def written(part: Any) -> str:
    """An expression or a constraint in a line of text."""
    return notation.written(Reader().read(part))


def function_name(atom: cp.Expression) -> str:
    """The name under which cvxpy offers it."""
    node = Reader().read(atom)
    if isinstance(node.op, elementwise.Atom) and node.origin is atom:
        return notation.function_name(node)
    name = snake_case(type(atom).__name__)
    return "diag" if name.startswith("diag_") else name


def described(constraint: cp.Constraint, number: int) -> str:
    return f"{name_of(constraint, number)} (`{written(constraint)}`)"


def unwrapped(expression: cp.Expression) -> cp.Expression:
    """Without what cvxpy adds by itself: changes of shape, and the conjugate in vdot."""
    while type(expression).__name__ in _ADDED_BY_CVXPY:
        expression = expression.args[0]
    return expression


def exponent_of(expression: cp.Expression) -> float | None:
    """None unless it is a power whose exponent is a plain number."""
    is_power = type(expression).__name__ in ("Power", "PowerApprox", "power")
    return float(expression.p.value) if is_power and isinstance(expression.p, cp.Constant) else None


def nodes(roots: Iterable[Any]) -> list[Any]:
    """Every expression under the roots once, from left to right, and each after its arguments."""
    found: dict[int, Any] = {}
    waiting = list(roots)[::-1]
    while waiting:
        if missing := [argument for argument in waiting[-1].args if id(argument) not in found]:
            waiting += reversed(missing)
        else:
            node = waiting.pop()
            found.setdefault(id(node), node)
    return list(found.values())


def clone(atom: Any, args: list[Any]) -> Any:
    """The atom on other arguments of the same shapes.

    cvxpy's ``copy`` runs the constructor again, which is slow and forgets some options.
    """
    twin = object.__new__(type(atom))
    for name, value in vars(atom).items():
        if not (name.endswith("__cache__") or name.startswith("_lazy")):
            twin.__dict__[name] = value
    twin.args = args
    return twin


def with_args(atom: Any, args: list[Any]) -> Any:
    """The atom itself if these are its arguments already, and otherwise a clone."""
    is_same = all(new is old for new, old in zip(args, atom.args, strict=True))
    return atom if is_same else clone(atom, args)


def without_inner_problems(problem: cp.Problem) -> cp.Problem:
    """With each indicator and partial optimum written out. Their constraints follow the user's."""
    added: list[cp.Constraint] = []
    images: dict[int, Any] = {}

    def image(node: Any) -> Any:
        if id(node) not in images:
            images[id(node)] = written_out(node)
        return images[id(node)]

    def written_out(node: Any) -> Any:
        if isinstance(node, PartialProblem):
            added.extend(map(image, node.args[0].constraints))
            return image(node.args[0].objective.expr)
        args = list(map(image, node.args))
        if isinstance(node, indicator):
            added.extend(args)
            return cp.Constant(0.0)
        if isinstance(node, cp.Constraint) and with_args(node, args) is not node:
            return node.copy(args)
        return with_args(node, args)

    objective, constraints = image(problem.objective), list(map(image, problem.constraints))
    return cp.Problem(objective, constraints + added)


def as_cvxpy(root: Node) -> cp.Expression:
    """A real node that was read from cvxpy, or that ``ratios`` made of such nodes."""
    known: dict[Node, Any] = {}
    for node in postorder([root], (), lambda node: node.origin is not None or node.is_constant):
        if node.origin is not None:
            known[node] = node.origin
        elif node.is_constant:
            known[node] = cp.Constant(as_floats(node.exact_value))
        else:
            found = _applied(node, [known[argument] for argument in node.args])
            known[node] = found if found.shape == node.shape else cp.reshape(found, node.shape, "F")
    return known[root]


def _applied(node: Node, args: list[Any]) -> Any:
    op = node.op
    if isinstance(op, linear.Gather):
        entries = cp.hstack([cp.vec(argument, order="C") for argument in args])
        places = op.places.ravel(order="F")
        rows = np.flatnonzero(places >= 0)
        choice = np.ones(len(rows)), (rows, places[rows])
        return scipy.sparse.csc_array(choice, (len(places), entries.size)) @ entries
    if isinstance(op, linear.Broadcast):
        return args[0] + np.zeros(node.shape)
    if isinstance(op, reductions.Max | reductions.Min):
        return getattr(cp, op.name)(args[0], axis=op.axis)
    if isinstance(op, elementwise.Maximum | elementwise.Minimum):
        return getattr(cp, op.name)(*args)
    if isinstance(op, linear.Multiply):
        return cp.multiply(*args)
    return op.value(node, *args)  # the rest are Python's own operators
