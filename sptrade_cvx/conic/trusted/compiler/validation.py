"""What ``prove`` accepts, and one message with the cause for what it does not."""

from collections.abc import Iterator

import numpy as np

from ....common.errors import InputError, quoted
from ..affine.arithmetic import is_sparse
from ..graph.atoms.leaves import Constant, Undefined, Variable
from ..graph.atoms.linear import InnerOptimum
from ..graph.atoms.logic import Logic
from ..graph.atoms.perspective import Perspective
from ..graph.atoms.quadratic_form import QuadraticForm
from ..graph.model import Model
from ..graph.node import Curvature, Node, Sign, postorder
from ..graph.notation import written


class NotConvexError(InputError):
    """A part of a model that breaks the rules. A caller may explain it at more length."""

    def __init__(
        self, where: str, part: Node, gp: bool = False, is_maximised: bool = False
    ) -> None:
        """``part`` is a constraint, or an expression that is minimised or maximised."""
        rules = "DGP" if gp else "convexity (DCP)"
        cause = _cause(part, Curvature.CONCAVE if is_maximised else Curvature.CONVEX, gp)
        super().__init__(f"{where} breaks cvxpy's rules for {rules}: {cause}")
        self.where, self.part, self.is_maximised = where, part, is_maximised

    def __reduce__(self) -> tuple[object, ...]:
        return InputError, self.args


def require_covered(model: Model, gp: bool) -> None:
    for node in [*model.variables, *model.nodes]:
        inner = node.op.inner_nodes() if isinstance(node.op, Perspective) else []
        for part in [*inner, node]:
            if isinstance(part.op, Undefined):
                names = {"name": part.op.name, "quoted_name": quoted(part.op.name)}
                raise InputError(part.op.refusal.format(text=written(part), **names))
            if isinstance(part.op, Constant) and _has_nan(part.op):
                raise InputError(f"{_place_of(node, model)} holds NaN, which is not a number")
        _require_plain_perspective(node, inner)
        if isinstance(node.op, Variable) and not (node.op.boolean is node.op.integer is None):
            if gp:
                raise InputError("a geometric program cannot have boolean or integer variables")
            if node.is_complex:
                raise InputError(f"{quoted(node.op.name)} cannot be both complex and an integer")


def require_convex(model: Model, gp: bool) -> None:
    """Of the constraints."""
    for constraint in model.constraints:
        if not constraint.node.is_convex:
            raise NotConvexError(model.name_of(constraint), constraint.node, gp)


def _has_nan(leaf: Constant) -> bool:
    entries = leaf.data.data if is_sparse(leaf.data) else leaf.data
    return bool(entries != entries) if entries.ndim == 0 else bool(np.any(entries != entries))


def _place_of(node: Node, model: Model) -> str:
    return next((name for name, part in _parts(model) if node in postorder([part])), "the model")


def _parts(model: Model) -> Iterator[tuple[str, Node]]:
    yield "the objective", model.objective
    for constraint in sorted(model.constraints, key=lambda each: each.number < 0):
        name = model.name_of(constraint) if constraint.node.origin is not None else ""
        yield name or "a variable's bound", constraint.node


def _require_plain_perspective(node: Node, inner: list[Node]) -> None:
    for part in inner:
        if part.is_complex:
            raise InputError(f"proofs do not cover complex numbers in `{written(node)}`")
        if isinstance(part.op, InnerOptimum):
            raise InputError(f"proofs do not cover the inner problem in `{written(node)}`")
        if isinstance(part.op, Logic):
            raise InputError(f"proofs do not cover logic inside a perspective: `{written(node)}`")
        if isinstance(part.op, QuadraticForm) and part.op.assumptions(part):
            raise InputError(
                f"the quad_form in `{written(node)}` is singular; write it as sum_squares(F @ x)"
            )


def _cause(node: Node, needed: Curvature, gp: bool) -> str:
    """The smallest expression at fault, found by applying the rules from the top down."""
    written_part = node
    while step := next(_arguments_at_fault(node, needed), None):
        node, needed = step
        written_part = node if node.shown is not None else written_part
    if gp:
        return f"`{written(written_part)}` cannot stand there"
    if isinstance(node.op, QuadraticForm) and node.args[1].is_constant and not node.curvature:
        return f"the matrix of `{written(node)}` has eigenvalues of both signs"
    if not node.curvature:
        return f"`{written(node)}` cannot stand there"
    found, wanted = (str(curvature.name).lower() for curvature in (node.curvature, needed))
    return f"`{written(node)}` is {found} where it must be {wanted}"


def _arguments_at_fault(node: Node, needed: Curvature) -> Iterator[tuple[Node, Curvature]]:
    follows_the_rules = needed in node.op.curvature(node)
    for place, argument in enumerate(node.args):
        wanted = Curvature.AFFINE
        if follows_the_rules and argument.curvature:
            slope = node.op.monotonicity(node, place, [each.sign for each in node.args])
            wanted = needed.times(slope) if slope != Sign.UNKNOWN else wanted
        if wanted not in argument.curvature and (follows_the_rules or not argument.curvature):
            yield argument, wanted
