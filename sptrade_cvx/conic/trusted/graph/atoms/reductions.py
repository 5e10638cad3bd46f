"""The nonlinear atoms that combine the entries of an array along some axes, or all of them."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...affine import arithmetic
from ...affine.arithmetic import Array
from ...affine.builder import HALF, ConeBuilder
from ...affine.tape import Affine, concatenate
from ..node import Curvature, Domain, Node, Shape, Sign, finite
from .elementwise import NONNEG, Atom, bound_on_exp, bound_on_magnitude
from .leaves import constant, exact_constant
from .linear import Axis, CumulativeSum, Sum, fibres, gather, multiply, reshape, subtract


@dataclass(frozen=True, eq=False)
class AxisAtom(Atom):
    """Its methods get a matrix, with a column for each entry of the result."""

    axis: Axis

    def reduce(self, x: Array) -> Array:
        raise NotImplementedError

    def gradient(self, x: Array) -> Array:
        raise NotImplementedError

    def bound(self, builder: ConeBuilder, x: Affine) -> Affine:
        """Its cone form."""
        raise NotImplementedError

    def value(self, node: Node, *args: Array) -> Array:
        return self.reduce(fibres(args[0], self.axis))

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        return self.bound(builder, self.columns(args[0]))

    def tangent(self, node: Node, args: Sequence[Array], changes: Sequence[Affine]) -> Affine:
        gradient = self.gradient(fibres(args[0], self.axis))
        return self.columns(changes[0]).times(finite(gradient)).sum()

    def columns(self, x: Affine) -> Affine:
        return x.rearranged(lambda entries: fibres(entries, self.axis))


class Max(AxisAtom):
    name, own_curvature, slope_sign = "max", Curvature.CONVEX, Sign.NONNEG

    def reduce(self, x: Array) -> Array:
        return arithmetic.greatest(x)

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return signs[0]

    def gradient(self, x: Array) -> Array:
        return np.arange(len(x))[:, None] == x.argmax(axis=0)

    def bound(self, builder: ConeBuilder, x: Affine) -> Affine:
        t = builder.variable(x.shape[1:])
        builder.nonneg(t - x)
        return t

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return node.with_args(logarithms)


class Min(AxisAtom):
    name, own_curvature, slope_sign = "min", Curvature.CONCAVE, Sign.NONNEG

    def reduce(self, x: Array) -> Array:
        return -arithmetic.greatest(-x)

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return signs[0]

    def gradient(self, x: Array) -> Array:
        return Max(self.axis).gradient(-x)

    def bound(self, builder: ConeBuilder, x: Affine) -> Affine:
        return -Max(self.axis).bound(builder, -x)

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return node.with_args(logarithms)


class Spread(AxisAtom):
    """The greatest entry less the least."""

    name, own_curvature, own_sign = "ptp", Curvature.CONVEX, Sign.NONNEG

    def reduce(self, x: Array) -> Array:
        return Max(self.axis).reduce(x) - Min(self.axis).reduce(x)

    def gradient(self, x: Array) -> Array:
        return Max(self.axis).gradient(x).astype(float) - Min(self.axis).gradient(x)

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return 2 * Max(self.axis).value(node, *errors)

    def bound(self, builder: ConeBuilder, x: Affine) -> Affine:
        return Max(self.axis).bound(builder, x) - Min(self.axis).bound(builder, x)


class Norm1(AxisAtom):
    name, own_curvature, own_sign, is_even = "norm1", Curvature.CONVEX, Sign.NONNEG, True

    def reduce(self, x: Array) -> Array:
        return abs(x).sum(axis=0)

    def gradient(self, x: Array) -> Array:
        return np.sign(x)

    def bound(self, builder: ConeBuilder, x: Affine) -> Affine:
        return bound_on_magnitude(builder, x).sum()

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return log_sum_exp(logarithms[0], self.axis, node.shape)


class NormInf(AxisAtom):
    name, own_curvature, own_sign, is_even = "norm_inf", Curvature.CONVEX, Sign.NONNEG, True

    def reduce(self, x: Array) -> Array:
        return arithmetic.greatest(abs(x))

    def gradient(self, x: Array) -> Array:
        return np.sign(x) * Max(self.axis).gradient(abs(x))

    def bound(self, builder: ConeBuilder, x: Affine) -> Affine:
        t = Max(self.axis).bound(builder, x)
        builder.nonneg(t + x)
        return t

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return Node(Max(self.axis), logarithms, node.shape)


@dataclass(frozen=True, eq=False)
class PNorm(AxisAtom):
    """(Σ |x|^p)^(1 / p). It is convex for p > 1. For p < 1 it is concave, and needs x >= 0."""

    exponent: Fraction
    name = "norm"
    own_sign, is_even = Sign.NONNEG, True

    def reduce(self, x: Array) -> Array:
        p, x = self.exponent, abs(x)
        if p == 2 or arithmetic.is_exact(x):
            return arithmetic.power(arithmetic.power(x, p).sum(axis=0), 1 / p)
        unit = x.max(axis=0) if p > 0 else x.min(axis=0)  # so that nothing overflows
        norm = arithmetic.power(arithmetic.power(x / unit, p).sum(axis=0), 1 / p)
        return np.where(unit == 0, 0, unit * norm)

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: NONNEG} if self.exponent < 1 else {}

    def curvature(self, node: Node) -> Curvature:
        return Curvature.CONCAVE if self.exponent < 1 else Curvature.CONVEX

    def monotonicity(self, node: Node, place: int, signs: Sequence[Sign]) -> Sign:
        return Sign.NONNEG if self.exponent < 1 else super().monotonicity(node, place, signs)

    def gradient(self, x: Array) -> Array:
        return np.sign(x) * (abs(x) / self.reduce(x)) ** float(self.exponent - 1)

    def bound(self, builder: ConeBuilder, x: Affine) -> Affine:
        """In general the norm t is split into parts r, with r = t (|x| / t)^p."""
        p, t = self.exponent, builder.variable(x.shape[1:])
        if p == 2:
            builder.quadratic(t, t, x)
            return t
        x = bound_on_magnitude(builder, x) if p > 1 else x
        parts = builder.variable(x.shape)
        builder.zero(parts.sum() - t)
        if p < 0:
            builder.power(x, parts, t, p / (p - 1))
        elif p < 1:
            builder.power(x, t, parts, p)
        else:
            builder.power(parts, t, x, 1 / p)
        return t

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        powers = multiply(exact_constant(self.exponent), logarithms[0])
        total = log_sum_exp(powers, self.axis, node.shape)
        return multiply(exact_constant(1 / self.exponent), total)


@dataclass(frozen=True, eq=False)
class GeometricMean(AxisAtom):
    weights: tuple[Fraction, ...]
    """They are above 0, and their sum is 1."""
    name = "geo_mean"
    own_curvature, own_sign, slope_sign = Curvature.CONCAVE, Sign.NONNEG, Sign.NONNEG

    def reduce(self, x: Array) -> Array:
        return math.prod(map(arithmetic.power, x, self.weights))

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: NONNEG}

    def curvature(self, node: Node) -> Curvature:
        return Curvature.AFFINE if len(self.weights) == 1 else Curvature.CONCAVE

    def assumptions(self, node: Node) -> list[Node]:
        """The mean of one convex entry is that entry, whose domain no cone can state."""
        (x,) = node.args
        return [x] if x.curvature == Curvature.CONVEX and Sign.NONNEG not in x.sign else []

    def gradient(self, x: Array) -> Array:
        return np.array(self.weights, float)[:, None] * self.reduce(x) / x

    def bound(self, builder: ConeBuilder, x: Affine) -> Affine:
        if len(self.weights) == 1:
            builder.nonneg(x)
            return x
        t = builder.variable(x.shape[1:])
        builder.mean(x, self.weights, t)
        return t

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        columns = gather(lambda x: fibres(x, self.axis), logarithms[0])
        weights = exact_constant([[weight] for weight in self.weights])
        return Node(Sum(0), [multiply(weights, columns)], node.shape)


class LogSumExp(AxisAtom):
    name, own_curvature, slope_sign = "log_sum_exp", Curvature.CONVEX, Sign.NONNEG

    def reduce(self, x: Array) -> Array:
        if arithmetic.is_exact(x):
            return arithmetic.log(arithmetic.exp(x).sum(axis=0))
        return np.logaddexp.reduce(x, axis=0)

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return signs[0] & Sign.NONNEG

    def gradient(self, x: Array) -> Array:
        return np.exp(x - self.reduce(x))

    def bound(self, builder: ConeBuilder, x: Affine) -> Affine:
        t = builder.variable(x.shape[1:])
        builder.nonneg(builder.one - bound_on_exp(builder, x - t).sum())
        return t


@dataclass(frozen=True, eq=False)
class SumLargest(AxisAtom):
    count: float
    """It need not be whole. It is at most the number of entries."""
    name = "sum_largest"
    own_curvature, slope_sign = Curvature.CONVEX, Sign.NONNEG

    def reduce(self, x: Array) -> Array:
        return sum_of_largest(x, self.count)

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return signs[0]

    def gradient(self, x: Array) -> Array:
        return np.clip(self.count - np.argsort(np.argsort(-x, axis=0), axis=0), 0, 1)

    def bound(self, builder: ConeBuilder, x: Affine) -> Affine:
        if self.count == x.shape[0]:  # the level could then fall without end, at no cost
            return x.sum()
        excess, level = builder.variable(x.shape), builder.variable(x.shape[1:])
        builder.nonneg(excess + level - x)
        builder.nonneg(excess)
        return excess.sum() + level * self.count


class QuadOverLin(AxisAtom):
    """Σ |x|² / y, for a scalar y >= 0."""

    name, own_curvature, own_sign, is_even = "quad_over_lin", Curvature.CONVEX, Sign.NONNEG, True
    slope_sign = Sign.NONPOS
    corners = (1, -1), (-1, 1)

    def value(self, node: Node, *args: Array) -> Array:
        squares = (abs(fibres(args[0], self.axis)) ** 2).sum(axis=0)
        return np.where(squares == 0, squares, arithmetic.divide(squares, args[1].reshape(1)))

    def domain(self, node: Node) -> dict[int, Domain]:
        return {1: NONNEG}

    def tangent(self, node: Node, args: Sequence[Array], changes: Sequence[Affine]) -> Affine:
        ratios = fibres(args[0], self.axis) / args[1].reshape(())
        by_x = self.columns(changes[0]).times(finite(2 * ratios)).sum()
        return by_x - changes[1].reshape(()).times(finite((ratios**2).sum(axis=0)))

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        t = builder.variable((node.size,))
        builder.quadratic(args[1], t, self.columns(args[0]))
        return t

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        squares = log_sum_exp(multiply(constant(2.0), logarithms[0]), self.axis, node.shape)
        return subtract(squares, reshape(logarithms[1], ()))


class Prod(AxisAtom):
    name = "prod"

    def reduce(self, x: Array) -> Array:
        return x.prod(axis=0)

    def gradient(self, x: Array) -> Array:
        return self.reduce(x) / x

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return Node(Sum(self.axis), logarithms, node.shape)


@dataclass(frozen=True, eq=False)
class CumulativeProd(Atom):
    axis: int
    name = "cumprod"

    def value(self, node: Node, *args: Array) -> Array:
        return np.cumprod(args[0], self.axis)

    def tangent(self, node: Node, args: Sequence[Array], changes: Sequence[Affine]) -> Affine:
        shares = CumulativeSum(self.axis).apply(node, changes[0] * finite(1 / args[0]))
        return shares.times(finite(self.value(node, *args)))

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return Node(CumulativeSum(self.axis), logarithms, node.shape)


@dataclass(frozen=True, eq=False)
class CumulativeMax(Atom):
    axis: int
    name = "cummax"
    own_curvature, slope_sign = Curvature.CONVEX, Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        if not arithmetic.is_exact(args[0]):
            return np.maximum.accumulate(args[0], self.axis)
        greater = np.frompyfunc(lambda a, b: arithmetic.maximum(a, b).item(), 2, 1)
        return greater.accumulate(args[0], self.axis)

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return signs[0]

    def tangent(self, node: Node, args: Sequence[Array], changes: Sequence[Affine]) -> Affine:
        records = np.where(args[0] == self.value(node, *args), np.indices(node.shape)[self.axis], 0)
        latest = np.maximum.accumulate(records, self.axis)
        return changes[0].rearranged(lambda x: np.take_along_axis(x, latest, self.axis))

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        t = builder.variable(node.shape)
        along = t.rearranged(functools.partial(np.moveaxis, source=self.axis, destination=0))
        builder.nonneg(t - args[0])
        builder.nonneg(along[1:] - along[:-1])
        return t


class DotSort(Atom):
    """The inner product of x and the constant w, both sorted, once zeros make w as long as x."""

    name, affine_arguments = "dotsort", 1

    def value(self, node: Node, *args: Array) -> Array:
        x, w = args
        return (arithmetic.ascending(x.ravel()) * _sorted_weights(w, x.size)).sum()

    def curvature(self, node: Node) -> Curvature:
        return Curvature.CONVEX if node.args[1].is_constant else Curvature.UNKNOWN

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return signs[0].times(signs[1])

    def monotonicity(self, node: Node, place: int, signs: Sequence[Sign]) -> Sign:
        return signs[1] if place == 0 else Sign.UNKNOWN

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        x, w = args
        return [_sorted_weights(w, x.size)[np.argsort(np.argsort(x.ravel()))].reshape(x.shape)]

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return 2 * self.value(node, errors[0], abs(args[1]))

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        """The dual of the problem of assigning the weights to entries."""
        weights = arithmetic.dense(node.args[1].exact_value).ravel(order="F")
        counts: Array = np.ones(len(weights))
        if not arithmetic.is_exact(weights):
            weights, counts = np.unique(weights, return_counts=True)
        of_entries = builder.variable((args[0].size, 1))
        if node.args[1].size < args[0].size:  # the zeros that are added have a potential of 0
            of_weights = builder.variable(counts.shape)
            builder.nonneg(of_entries)
        else:  # one potential is fixed, or they could all shift together
            of_weights = concatenate([builder.zeros((1,)), builder.variable((len(counts) - 1,))])
        builder.nonneg(of_entries + of_weights - args[0].reshape((-1, 1)) * weights)
        return of_entries.total() + of_weights.times(counts.astype(float)).total()


def log_sum_exp(x: Node, axis: Axis, shape: Shape) -> Node:
    """It is affine where each sum has only one term."""
    if x.size == math.prod(shape):
        return reshape(x, shape)
    return Node(LogSumExp(axis), [x], shape)


def norm2(x: Node, axis: Axis, shape: Shape) -> Node:
    return Node(PNorm(axis, 1 / HALF), [x], shape)


def sum_of_largest(x: Array, count: float) -> Array:
    """Along the first axis. Where the count is not whole, the last entry counts in part."""
    falling = arithmetic.ascending(x)[::-1]
    whole, part = math.floor(count), count % 1
    total = falling[:whole].sum(axis=0)
    return total + arithmetic.like(x, part) * falling[whole] if part else total


def _sorted_weights(w: Array, length: int) -> Array:
    return arithmetic.ascending(np.append(w, arithmetic.like(w, np.zeros(length - w.size))))
