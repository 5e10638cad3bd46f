"""The perspective of a function."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...affine import arithmetic
from ...affine.arithmetic import Array
from ...affine.builder import ConeBuilder
from ...affine.tape import Affine
from ..evaluation import Evaluation, enclosure
from ..lowering import Lowering
from ..node import Curvature, Domain, Node, Sign, postorder
from .elementwise import NONNEG, Atom

_NEAR_ZERO = 1e-100


@dataclass(frozen=True, eq=False)
class Perspective(Atom):
    """s f(x / s). Its arguments are s and then the x. At s = 0 it is the limit."""

    function: Node
    variables: tuple[Node, ...]
    """Those of the function, in the order of the arguments."""
    name = "perspective"

    def value(self, node: Node, *args: Array) -> Array:
        scale = args[0].reshape(())
        if arithmetic.is_exact(scale):
            inner = (arithmetic.divide(x, scale) for x in args[1:])
            return scale * enclosure(self.function, dict(zip(self.variables, inner, strict=True)))
        if scale <= 0 and not any(x.any() for x in args[1:]):
            return 0 * scale
        scale = np.maximum(scale, _NEAR_ZERO)
        at = Evaluation(zip(self.variables, (x / scale for x in args[1:]), strict=True))
        return scale * at[self.function].value

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: NONNEG}

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return self.function.sign

    def curvature(self, node: Node) -> Curvature:
        return self.function.curvature if Sign.NONNEG in node.args[0].sign else Curvature.UNKNOWN

    def assumptions(self, node: Node) -> list[Node]:
        inner = (each for part in postorder([self.function]) for each in part.op.assumptions(part))
        return [Node(Perspective(each, self.variables), node.args, each.shape) for each in inner]

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        scale, slack = np.maximum(args[0].reshape(()), _NEAR_ZERO), errors[0].reshape(())
        at = Evaluation()
        for variable, x, error in zip(self.variables, args[1:], errors[1:], strict=True):
            at.give(variable, x / scale, (error + abs(x) * slack / scale) / scale)
        value, error = at[self.function]
        return np.nan_to_num(scale * error + (slack + _NEAR_ZERO) * abs(value))

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        """The cones of f, with each constant times s."""
        outer_one, builder.one = builder.one, args[0].reshape(())
        inner = Lowering(builder, dict(zip(self.variables, args[1:], strict=True)))
        stand_in: Affine = inner.of(self.function)
        builder.one = outer_one
        return stand_in

    def inner_nodes(self) -> list[Node]:
        """Those of the function, and of any perspective within it."""
        found = postorder([self.function])
        for node in list(found):
            found += node.op.inner_nodes() if isinstance(node.op, Perspective) else []
        return found
