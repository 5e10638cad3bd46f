"""The logical atoms. Their arguments are booleans, and their cone forms are exact."""

import functools
from collections.abc import Sequence

from ...affine import arithmetic
from ...affine.arithmetic import Array
from ...affine.builder import ConeBuilder
from ...affine.tape import Affine, weighted_sum
from ..node import Curvature, Node, Sign
from .elementwise import Atom


class Logic(Atom):
    own_curvature, own_sign = Curvature.AFFINE, Sign.NONNEG

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return functools.reduce(arithmetic.maximum, errors)


class Not(Logic):
    name = "not"

    def value(self, node: Node, *args: Array) -> Array:
        return 1 - args[0]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        return builder.one - args[0]


class And(Logic):
    name = "and"

    def value(self, node: Node, *args: Array) -> Array:
        return functools.reduce(arithmetic.minimum, args)

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        result = builder.boolean(node.shape)
        for x in args:
            builder.nonneg(x - result)
        builder.nonneg(result - _total(args) + builder.constant(len(args) - 1.0))
        return result


class Or(Logic):
    name = "or"

    def value(self, node: Node, *args: Array) -> Array:
        return functools.reduce(arithmetic.maximum, args)

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        result = builder.boolean(node.shape)
        for x in args:
            builder.nonneg(result - x)
        builder.nonneg(_total(args) - result)
        return result


class Xor(Logic):
    """Whether an odd number of the arguments are 1."""

    name = "xor"

    def value(self, node: Node, *args: Array) -> Array:
        return functools.reduce(lambda a, b: abs(a - b), args)

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        result, total = builder.boolean(node.shape), _total(args)
        if len(args) == 2:
            difference = args[0] - args[1]
            builder.nonneg(total - result)
            builder.nonneg(result - difference)
            builder.nonneg(result + difference)
            builder.nonneg(builder.constant(2.0) - total - result)
        else:
            pairs = builder.integer(node.shape)
            builder.zero(total - (result + pairs * 2.0))
            builder.nonneg(pairs)
            builder.nonneg(builder.constant(float(len(args) // 2)) - pairs)
        return result


def _total(args: Sequence[Affine]) -> Affine:
    return weighted_sum([(1, x) for x in args])
