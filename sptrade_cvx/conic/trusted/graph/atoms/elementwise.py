"""The nonlinear atoms that work entry by entry."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...affine import arithmetic
from ...affine.arithmetic import Array
from ...affine.builder import HALF, ConeBuilder
from ...affine.tape import Affine, weighted_sum
from ..node import Curvature, Domain, Node, Operator, Sign, finite
from .leaves import constant, exact_constant
from .linear import add, multiply, subtract

NONNEG = Domain(low=0.0)


class Atom(Operator):
    """A nonlinear operator. Most need only set these three for the rules of convexity."""

    own_curvature = Curvature.UNKNOWN
    own_sign = Sign.UNKNOWN
    slope_sign = Sign.UNKNOWN
    """In every argument. An even atom has the sign of its argument instead."""

    def curvature(self, node: Node) -> Curvature:
        return self.own_curvature

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return self.own_sign

    def monotonicity(self, node: Node, place: int, signs: Sequence[Sign]) -> Sign:
        return _away_from_zero(signs[0]) if self.is_even and place == 0 else self.slope_sign


class Elementwise(Atom):
    def tangent(self, node: Node, args: Sequence[Array], changes: Sequence[Affine]) -> Affine:
        pairs = zip(changes, self.slopes(node, *args), strict=False)
        terms = [(1, change * finite(slope)) for change, slope in pairs]
        return weighted_sum(terms).broadcast_to(node.shape)


class Abs(Elementwise):
    name, own_curvature, own_sign, is_even = "abs", Curvature.CONVEX, Sign.NONNEG, True

    def value(self, node: Node, *args: Array) -> Array:
        return abs(args[0])

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        return [np.sign(args[0])]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        return bound_on_magnitude(builder, args[0])


class Exp(Elementwise):
    name, own_curvature, own_sign, slope_sign = "exp", Curvature.CONVEX, Sign.NONNEG, Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        return arithmetic.exp(args[0])

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        return [np.exp(args[0])]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        return bound_on_exp(builder, args[0])

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return exp(logarithms[0])


class Log(Elementwise):
    name, own_curvature, slope_sign = "log", Curvature.CONCAVE, Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        return arithmetic.log(args[0])

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: NONNEG}

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        return [1 / args[0]]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        t = builder.variable(node.shape)
        builder.exponential(t, builder.one, args[0])
        return t

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return log(logarithms[0])


class Log1p(Elementwise):
    name, own_curvature, slope_sign = "log1p", Curvature.CONCAVE, Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        return arithmetic.log1p(args[0])

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: Domain(low=-1.0)}

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return signs[0]

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        return [1 / (1 + args[0])]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        return Log().cones(node, builder, args[0] + builder.one)


class Entropy(Elementwise):
    """-x log x."""

    name, own_curvature = "entr", Curvature.CONCAVE

    def value(self, node: Node, *args: Array) -> Array:
        return -arithmetic.relative_entropy(args[0], arithmetic.like(args[0], 1))

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: NONNEG}

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        return [-np.log(args[0]) - 1]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        t = builder.variable(node.shape)
        builder.exponential(t, args[0], builder.one)
        return t


class RelativeEntropy(Elementwise):
    """x log(x / y)."""

    name, own_curvature = "rel_entr", Curvature.CONVEX
    corners = (1, 1), (1, -1), (-1, 1), (-1, -1)

    def value(self, node: Node, *args: Array) -> Array:
        return arithmetic.relative_entropy(*args)

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: NONNEG, 1: NONNEG}

    def monotonicity(self, node: Node, place: int, signs: Sequence[Sign]) -> Sign:
        return Sign.NONPOS if place == 1 else Sign.UNKNOWN

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        x, y = args
        return [np.log(x / y) + 1, -x / y]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        t = builder.variable(node.shape)
        builder.exponential(t, *args)
        return -t


class KullbackLeibler(Elementwise):
    """x log(x / y) - x + y."""

    name, own_curvature, own_sign = "kl_div", Curvature.CONVEX, Sign.NONNEG
    corners = RelativeEntropy.corners

    def value(self, node: Node, *args: Array) -> Array:
        x, y = args
        return arithmetic.relative_entropy(x, y) + (y - x)

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: NONNEG, 1: NONNEG}

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        x, y = args
        return [np.log(x / y), 1 - x / y]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        x, y = args
        return RelativeEntropy().cones(node, builder, x, y) + (y - x)


class Logistic(Elementwise):
    """log(1 + exp(x))."""

    name, own_curvature = "logistic", Curvature.CONVEX
    own_sign, slope_sign = Sign.NONNEG, Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        return arithmetic.log_add_exp(args[0], arithmetic.like(args[0], 0))

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        return [1 / (1 + np.exp(-args[0]))]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        t = builder.variable(node.shape)
        shares = bound_on_exp(builder, -t) + bound_on_exp(builder, args[0] - t)
        builder.nonneg(builder.one - shares)
        return t


class XExp(Elementwise):
    """x exp(x), for x >= 0."""

    name, slope_sign = "xexp", Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        return args[0] * arithmetic.exp(args[0])

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: NONNEG}

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return signs[0]

    def curvature(self, node: Node) -> Curvature:
        return Curvature.CONVEX if Sign.NONNEG in node.args[0].sign else Curvature.UNKNOWN

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        return [(1 + args[0]) * np.exp(args[0])]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        """x exp(s / x) <= t with s >= x²."""
        t = builder.variable(node.shape)
        builder.exponential(bound_on_square(builder, args[0]), args[0], t)
        return t

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return add(logarithms[0], exp(logarithms[0]))


@dataclass(frozen=True, eq=False)
class Huber(Elementwise):
    """x² up to |x| = M, and 2 M |x| - M² from there on."""

    threshold: float
    name = "huber"
    own_curvature, own_sign, is_even = Curvature.CONVEX, Sign.NONNEG, True

    def value(self, node: Node, *args: Array) -> Array:
        size = abs(args[0])
        inner = arithmetic.minimum(size, arithmetic.like(size, self.threshold))
        return inner * (2 * size - inner)

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        return [2 * np.clip(args[0], -self.threshold, self.threshold)]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        inner, outer = builder.variable(node.shape), builder.variable(node.shape)
        square, excess = bound_on_square(builder, inner), bound_on_magnitude(builder, outer)
        builder.zero(args[0] - (outer + inner))
        return square + excess * (2 * self.threshold)


@dataclass(frozen=True, eq=False)
class Power(Elementwise):
    """x^p, for p other than 0. An even p > 0 takes any x, and so does 1. Others need x >= 0."""

    exponent: Fraction
    may_assume_nonneg_base: bool = False
    """Whether an even power of a convex base counts as rising, as it mostly does in cvxpy."""
    exponent_name: str = ""
    """If the exponent is a parameter."""

    @property
    def name(self) -> str:  # type: ignore[override]
        return {HALF: "sqrt", Fraction(-1): "inv_pos"}.get(self.exponent, "power")

    @property
    def has_even_exponent(self) -> bool:
        return self.exponent > 0 and self.exponent % 2 == 0

    def value(self, node: Node, *args: Array) -> Array:
        return arithmetic.power(abs(args[0]) if self.has_even_exponent else args[0], self.exponent)

    def domain(self, node: Node) -> dict[int, Domain]:
        return {} if self.has_even_exponent or self.exponent == 1 else {0: NONNEG}

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return signs[0] if self.exponent == 1 else Sign.NONNEG

    def curvature(self, node: Node) -> Curvature:
        if self.exponent == 1:
            return Curvature.AFFINE
        return Curvature.CONCAVE if 0 < self.exponent < 1 else Curvature.CONVEX

    def monotonicity(self, node: Node, place: int, signs: Sequence[Sign]) -> Sign:
        is_assumed = self.may_assume_nonneg_base and node.args[0].curvature == Curvature.CONVEX
        if self.has_even_exponent and (signs[0] or not is_assumed):
            return _away_from_zero(signs[0])
        return Sign.NONNEG if self.exponent > 0 else Sign.NONPOS

    def assumptions(self, node: Node) -> list[Node]:
        """The cones keep a convex base's stand-in from being negative, but not the base itself."""
        (base,) = node.args
        if self.exponent <= 1 or base.curvature != Curvature.CONVEX:
            return []
        is_monotone = Sign.NONNEG in base.sign or (self.has_even_exponent and bool(base.sign))
        return [] if is_monotone else [base]

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        return [float(self.exponent) * args[0] ** float(self.exponent - 1)]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        (x,), p = args, self.exponent
        if p == 1:
            return x
        t = builder.variable(node.shape)
        if p < 0:
            builder.power(x, t, builder.one, p / (p - 1))
        elif p < 1:
            builder.power(x, builder.one, t, p)
        else:
            builder.power(t, builder.one, x, 1 / p)
            if not self.has_even_exponent:
                builder.nonneg(x)
        return t

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return multiply(exact_constant(self.exponent), logarithms[0])


class Maximum(Elementwise):
    name, own_curvature, slope_sign = "maximum", Curvature.CONVEX, Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        return functools.reduce(arithmetic.maximum, args)

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        some, every = functools.reduce(operator.or_, signs), functools.reduce(operator.and_, signs)
        return (some & Sign.NONNEG) | (every & Sign.NONPOS)

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        first = np.argmax(np.broadcast_arrays(*args), axis=0)
        return [first == place for place in range(len(args))]

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        t = builder.variable(node.shape)
        for x in args:
            builder.nonneg(t - x)
        return t

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return node.with_args(logarithms)


class Minimum(Elementwise):
    """The negative of the maximum of the negatives."""

    name, own_curvature, slope_sign = "minimum", Curvature.CONCAVE, Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        return functools.reduce(arithmetic.minimum, args)

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return Maximum().sign(node, [sign.negated() for sign in signs]).negated()

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        return Maximum().slopes(node, *(-x for x in args))

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        return -Maximum().cones(node, builder, *(-x for x in args))

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return node.with_args(logarithms)


class OneMinus(Elementwise):
    """1 - x for 0 < x < 1, in geometric programs."""

    name = "one_minus_pos"

    def value(self, node: Node, *args: Array) -> Array:
        return 1 - args[0]

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: Domain(0.0, 1.0)}

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        return [-1.0]

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return log_of_one_minus(logarithms[0])


def exp(x: Node) -> Node:
    return Node(Exp(), [x], x.shape)


def log(x: Node) -> Node:
    return Node(Log(), [x], x.shape)


def log_of_one_minus(logarithm: Node) -> Node:
    """log(1 - x), from log x."""
    return log(subtract(constant(1.0), exp(logarithm)))


def bound_on_magnitude(builder: ConeBuilder, x: Affine) -> Affine:
    t = builder.variable(x.shape)
    builder.nonneg(t - x)
    builder.nonneg(t + x)
    builder.magnitudes.append(t)
    return t


def bound_on_exp(builder: ConeBuilder, x: Affine) -> Affine:
    t = builder.variable(x.shape)
    builder.exponential(x, builder.one, t)
    return t


def bound_on_square(builder: ConeBuilder, x: Affine) -> Affine:
    t = builder.variable(x.shape)
    builder.power(t, builder.one, x, HALF)
    return t


def _away_from_zero(sign: Sign) -> Sign:
    """The sign of the slope of a function that grows with |x|, where x has this sign."""
    return Sign.NONNEG if sign == Sign.ZERO else sign
