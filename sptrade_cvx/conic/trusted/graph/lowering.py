"""From real convex nodes to affine expressions, by each operator's own cone form."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..affine.arithmetic import dense
from ..affine.builder import ConeBuilder
from .atoms.linear import Linear, Product
from .node import Node


class Lowering:
    """A node that stands in several places gets its cones only once."""

    def __init__(self, builder: ConeBuilder, given: Mapping[Node, Any] | None = None) -> None:
        """``given`` has the affine forms of any nodes that are settled already."""
        self.builder = builder
        self.known: dict[Node, Any] = dict(given or {})

    def of(self, root: Node) -> Any:
        """The node's ``Affine`` stand-in, or a ``Matrix`` of two for a complex one."""
        known, waiting = self.known, [root]
        while waiting:
            node = waiting[-1]
            if node in known:
                waiting.pop()
                continue
            needed = _affine_arguments(node)
            if missing := [argument for argument in needed if argument not in known]:
                waiting += reversed(missing)
                continue
            found = self._lowered(node, [known[argument] for argument in needed])
            known[node] = found if isinstance(found, tuple) else found.reshape(node.shape)
        return known[root]

    def _lowered(self, node: Node, args: list[Any]) -> Any:
        op = node.op
        if isinstance(op, Product):
            place = op.varying_place(node)
            return op.scaled(node, place, args[0], node.args[1 - place].exact_value)
        if not node.is_constant:
            return op.cones(node, self.builder, *args)
        if isinstance(op, Linear):
            return op.apply(node, *args)
        return self.builder.constant(dense(node.exact_value))


def _affine_arguments(node: Node) -> Sequence[Node]:
    """Those that go on the tape. Sums of constants do too, since it adds whole arrays at once."""
    op = node.op
    if isinstance(op, Product):
        return [node.args[op.varying_place(node)]]
    return node.args[: op.affine_arguments] if op.is_linear or not node.is_constant else ()
