"""The quadratic form x'Px."""

from collections.abc import Sequence

import numpy as np
from flint import arb

from .....common.errors import InputError
from ...affine.arithmetic import Array
from ...affine.builder import ConeBuilder, Shortfall
from ...affine.roots import Root, SparseRows, root_of
from ...affine.tape import Affine, concatenate
from ..node import Curvature, Node, Sign
from .elementwise import Atom
from .linear import add, gather, negate
from .reductions import log_sum_exp


class QuadraticForm(Atom):
    """Its curvature is read off its matrix, whatever the units of that are."""

    name, affine_arguments, sparse_arguments = "quad_form", 1, (1,)
    assumes_own_sign = True

    def value(self, node: Node, *args: Array) -> Array:
        x = args[0].ravel()
        if np.iscomplexobj(x) or np.iscomplexobj(args[1]):
            return (x.conj() @ (args[1] @ x)).real
        return x @ (args[1] @ x)

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        root = self._root(node)
        return Sign.UNKNOWN if root is None else _sign_of(root)

    def assumptions(self, node: Node) -> list[Node]:
        """A matrix with a shortfall may be indefinite."""
        root = self._root(node)
        if root is None or not root.shortfall:
            return []
        return [node if root.sign > 0 else negate(node)]

    def curvature(self, node: Node) -> Curvature:
        root = self._root(node)
        return Curvature.UNKNOWN if root is None else Curvature.CONVEX.times(_sign_of(root))

    def monotonicity(self, node: Node, place: int, signs: Sequence[Sign]) -> Sign:
        return signs[0].times(signs[1]) if place == 0 else Sign.UNKNOWN

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        x, matrix = args[0].ravel(), args[1]
        by_x = (matrix @ x + matrix.T @ x).reshape(args[0].shape)
        return [by_x] if node.args[1].is_constant else [by_x, np.outer(x, x)]

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        size, change = abs(args[0]).ravel(), errors[0].ravel()
        return (2 * size + change) @ (abs(args[1]) @ change) + size @ (errors[1] @ size)

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        """(1 ± share) t >= |R x|² + |±margin U x|², less any shortfall, with each ± as a ball.

        So the balls hold a form that is never above x'Px, and one that is never below it.
        """
        root, x = self._root(node), args[0].reshape((-1,))
        if root is None:
            raise InputError("the matrix of a quad_form has eigenvalues of both signs")
        if not root.factor.height:
            return builder.zeros(())
        t, rows, in_units = builder.variable(), _times(root.factor, x), _times(root.units, x)
        if root.margin:
            rows = concatenate([rows, in_units * np.array(arb(0, root.margin))])
        builder.quadratic(builder.constant(np.array(arb(1, root.share))), t, rows[:, None])
        if root.shortfall:
            entry = builder.tape.blank(())
            builder.shortfalls.append(
                Shortfall(node, entry, in_units, root.shortfall, root.is_rounding)
            )
            t = t - entry
        return t * root.sign

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        x, matrix = logarithms
        row, column = gather(np.ravel, x), gather(lambda a: a.reshape(-1, 1), x)
        return log_sum_exp(add(matrix, row, column), None, node.shape)

    def _root(self, node: Node) -> Root | None:
        root: Root | None = node.args[1].fact(_root_of_constant)
        return root


def _root_of_constant(matrix: Node) -> Root | None:
    return root_of(matrix.exact_value) if matrix.is_constant else None


def _sign_of(root: Root) -> Sign:
    if not root.factor.height:
        return Sign.ZERO
    return Sign.NONNEG if root.sign > 0 else Sign.NONPOS


def _times(matrix: SparseRows, x: Affine) -> Affine:
    product = x.tape.blank((matrix.height,))
    x.tape.link(product.entries[matrix.row], x.entries[matrix.column], matrix.value)
    return product
