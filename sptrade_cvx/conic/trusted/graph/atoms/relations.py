"""The kinds of constraint. A constraint is a node too, which is DCP if that node is convex."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...affine import arithmetic, spectra
from ...affine.arithmetic import Array
from ...affine.builder import ConeBuilder
from ...affine.tape import Affine
from ..node import Curvature, Node, Operator, Sign
from .linear import common_shape
from .matrices import as_matrix

_TINY = np.finfo(np.longdouble).tiny * 2.0**64  # what underflow may have taken


class Estimate(NamedTuple):
    """A value in floats, and how far rounding can have moved it. A sparse constant stays sparse."""

    value: Array
    error: Array

    @property
    def highest(self) -> Array:
        return self.value + self.error + _TINY

    @property
    def least_magnitude(self) -> Array:
        return np.maximum(abs(self.value) - self.error, 0)


class Relation(Operator):
    def sides(self, *args: Any) -> list[Affine]:
        """New entries for the expressions that it keeps in a set. Each has a dual of its own."""
        return [part * 1 for argument in args for part in as_matrix(argument)]

    def require(self, node: Node, builder: ConeBuilder, *sides: Affine) -> None:
        """Write its cones."""
        raise NotImplementedError

    def is_broken(self, node: Node, *args: Estimate) -> Array:
        """Where it fails by more than the errors of its arguments. With NaN it does not."""
        raise NotImplementedError

    def curvature(self, node: Node) -> Curvature:
        return Curvature.CONVEX

    def is_constant(self, args: Sequence[Node]) -> bool:
        return False


class Equal(Relation):
    name = "=="

    def sides(self, *args: Affine) -> list[Affine]:
        return [args[0] - args[1]]

    def require(self, node: Node, builder: ConeBuilder, *sides: Affine) -> None:
        builder.zero(sides[0])

    def is_broken(self, node: Node, *args: Estimate) -> Array:
        left, right = args
        return abs(left.value - right.value) > left.error + right.error + _TINY


class AtMost(Relation):
    name = "<="

    def monotonicity(self, node: Node, place: int, signs: Sequence[Sign]) -> Sign:
        return Sign.NONPOS if place else Sign.NONNEG

    def sides(self, *args: Affine) -> list[Affine]:
        return [args[1] - args[0]]

    def require(self, node: Node, builder: ConeBuilder, *sides: Affine) -> None:
        builder.nonneg(sides[0])

    def is_broken(self, node: Node, *args: Estimate) -> Array:
        left, right = args
        return (left.value - right.value).real > left.error + right.error + _TINY


class InSecondOrderCone(Relation):
    """t >= |x| for each column x of a matrix."""

    name = "SOC"

    def require(self, node: Node, builder: ConeBuilder, *sides: Affine) -> None:
        builder.norm(*sides)

    def is_broken(self, node: Node, *args: Estimate) -> Array:
        t, x = args
        return np.sqrt((x.least_magnitude**2).sum(axis=0)) > t.highest.real


class InExponentialCone(Relation):
    name = "ExpCone"

    def require(self, node: Node, builder: ConeBuilder, *sides: Affine) -> None:
        builder.exponential(*sides)

    def is_broken(self, node: Node, *args: Estimate) -> Array:
        """The greatest x is y log(z / y), which peaks at y = z / e."""
        x, y, z = args
        best = np.clip(z.highest / np.e, np.maximum(y.value - y.error, 0), y.highest)
        most = np.where(best > 0, best * (np.log(z.highest) - np.log(best)), 0)
        return (z.highest < 0) | (y.highest < 0) | (x.value - x.error > most + _TINY)


@dataclass(frozen=True, eq=False)
class InPowerCone(Relation):
    """The weighted geometric mean of each column of a matrix is at least the magnitude of z."""

    weights: tuple[tuple[Fraction, ...], ...]
    """For each column. Their sum is 1."""
    name: str

    def require(self, node: Node, builder: ConeBuilder, *sides: Affine) -> None:
        bases, z = sides
        if len(set(self.weights)) == 1:
            builder.mean(bases, self.weights[0], z)
            return
        for column, weights in enumerate(self.weights):
            builder.mean(bases[:, column], weights, z[column])

    def is_broken(self, node: Node, *args: Estimate) -> Array:
        bases, z = args
        weights = np.array([[arithmetic.like(0.0, w) for w in own] for own in self.weights]).T
        mean = np.exp((weights * np.log(bases.highest)).sum(axis=0))
        return (bases.highest < 0).any(axis=0) | (z.least_magnitude > mean)


class Semidefinite(Relation):
    """The Hermitian part of a matrix, or of each one of a stack, is positive semidefinite."""

    name = "PSD"

    def require(self, node: Node, builder: ConeBuilder, *sides: Affine) -> None:
        for place in np.ndindex(node.shape[:-2]):
            builder.semidefinite(tuple(part[place] for part in sides))

    def is_broken(self, node: Node, *args: Estimate) -> Array:
        value, error = np.broadcast_arrays(*args[0])
        places = np.ndindex(node.shape[:-2])
        return np.array([spectra.is_clearly_indefinite(value[at], error[at]) for at in places])


@dataclass(frozen=True, eq=False)
class InFiniteSet(Relation):
    """Each entry of the first argument is an entry of the second, a constant vector."""

    by_steps: bool
    """Whether its booleans stand for the steps between the members, and not for the members."""
    name = "FiniteSet"

    def curvature(self, node: Node) -> Curvature:
        return Curvature.CONVEX if node.args[1].is_constant else Curvature.UNKNOWN

    def require(self, node: Node, builder: ConeBuilder, *sides: Affine) -> None:
        x, members = sides[0].reshape((-1,)), node.args[1].exact_value.ravel()
        if len(members) == 1:
            builder.zero(x - builder.constant(members))
        elif self.by_steps:
            members = arithmetic.as_exact(members)[np.argsort(arithmetic.as_floats(members))]
            taken = builder.boolean((x.size, len(members) - 1))
            builder.nonneg(taken[:, :-1] - taken[:, 1:])
            builder.zero(x - builder.constant(members[:1]) - (taken * np.diff(members)).T.sum())
        else:
            chosen = builder.boolean((x.size, len(members)))
            builder.zero(chosen.T.sum() - builder.one)
            builder.zero((chosen * members).T.sum() - x)

    def is_broken(self, node: Node, *args: Estimate) -> Array:
        x, members = args
        pairs = zip(members.value.ravel(), members.error.ravel(), strict=True)
        differs = (EQUAL.is_broken(node, x, Estimate(*member)) for member in pairs)
        return functools.reduce(operator.and_, differs)


EQUAL, AT_MOST = Equal(), AtMost()


def equal(left: Node, right: Node) -> Node:
    return Node(EQUAL, [left, right], common_shape([left, right]))


def at_most(left: Node, right: Node) -> Node:
    return Node(AT_MOST, [left, right], common_shape([left, right]))
