"""The linear and the bilinear operators, and functions that make their nodes."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from flint import acb, arb

from .....common.arrays import Ints
from ...affine import arithmetic
from ...affine.arithmetic import Array, dense, is_sparse
from ...affine.builder import ConeBuilder
from ...affine.tape import Affine, weighted_sum
from ..node import Curvature, Node, Operator, Shape, Sign, finite
from .leaves import Variable

Axis = int | tuple[int, ...] | None


def fibres(x: Array, axis: Axis) -> Array:
    """A matrix with a column for each group of entries that is reduced along these axes."""
    if axis is None or x.ndim <= 1:
        return x.reshape((-1, 1), order="F")
    axes = (np.atleast_1d(axis) % x.ndim).tolist()
    length = math.prod(x.shape[each] for each in axes)
    moved = np.moveaxis(x, axes, range(len(axes)))
    return moved.reshape((length, math.prod(moved.shape[len(axes) :])), order="F")


class Linear(Operator):
    """Unless it says otherwise, each entry is a sum of entries of the arguments."""

    is_linear = True

    def apply(self, node: Node, *args: Affine) -> Affine:
        """Its value on affine expressions."""
        raise NotImplementedError

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return functools.reduce(operator.and_, signs)

    def curvature(self, node: Node) -> Curvature:
        return Curvature.AFFINE

    def monotonicity(self, node: Node, place: int, signs: Sequence[Sign]) -> Sign:
        return Sign.NONNEG

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        return self.apply(node, *args)

    def tangent(self, node: Node, args: Sequence[Array], changes: Sequence[Affine]) -> Affine:
        return self.apply(node, *changes)

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return self.value(node, *errors)

    def is_complex(self, args: Sequence[Node]) -> bool:
        return any(argument.is_complex for argument in args)


class EntrySelection(Linear):
    """Each entry is an entry of an argument, or 0. With no name, messages do not show it."""

    never_rounds = True

    def has_zeros(self) -> bool:
        return False

    def keeps_every_entry(self, node: Node) -> bool:
        return True

    def apply(self, node: Node, *args: Affine) -> Affine:
        return Affine(args[0].tape, self.value(node, *(argument.entries for argument in args)))

    def logarithm(self, node: Node, *logarithms: Node) -> Node | None:
        return None if self.has_zeros() else node.with_args(logarithms)


@dataclass(frozen=True, eq=False)
class Gather(EntrySelection):
    """Indexing, reshaping, stacking and the like."""

    places: Ints
    """Of each entry among those of all the arguments, counted by rows; or -1 for a 0."""
    name: str = ""
    key: Any = field(default=None, compare=False)
    """The user's subscript, for messages."""
    is_padded: bool = False
    """Whether any place is -1."""

    def value(self, node: Node, *args: Array) -> Array:
        if len(args) == 1 and not self.is_padded:
            return np.asarray(args[0].take(self.places))
        entries = np.concatenate([x.ravel() for x in args])
        return np.asarray(np.append(entries, np.zeros(1, entries.dtype)).take(self.places))

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        sign, matrix = super().sign(node, signs), node.args[0]
        if len(signs) == 1 and isinstance(matrix.op, Variable) and matrix.op.definiteness:
            *_, rows, columns = np.unravel_index(self.places[self.places >= 0], matrix.shape)
            if (rows == columns).all():
                sign |= matrix.op.definiteness
        return sign

    def has_zeros(self) -> bool:
        return self.is_padded

    def keeps_every_entry(self, node: Node) -> bool:
        count = sum(argument.size for argument in node.args)
        return not self.is_padded and len(np.unique(self.places)) == count


class Broadcast(EntrySelection):
    def value(self, node: Node, *args: Array) -> Array:
        return np.broadcast_to(args[0].reshape(()) if args[0].size == 1 else args[0], node.shape)


class Identity(EntrySelection):
    def value(self, node: Node, *args: Array) -> Array:
        return args[0]


@dataclass(frozen=True, eq=False)
class Promise(Identity):
    """A sign that the user vouches for. It is checked at the point."""

    promised: Sign
    assumes_own_sign = True

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return signs[0] | self.promised

    def assumptions(self, node: Node) -> list[Node]:
        (x,) = node.args
        if self.promised in x.sign:
            return []
        return [x if self.promised == Sign.NONNEG else negate(x)]


@dataclass(frozen=True, eq=False)
class InnerOptimum(Identity):
    """The objective of a problem within the problem, whose constraints have joined the model's.

    That is right only where it counts as its own kind of objective, to minimise or to maximise.
    """

    counts_as: Curvature

    def curvature(self, node: Node) -> Curvature:
        return self.counts_as

    def is_constant(self, args: Sequence[Node]) -> bool:
        return False

    def is_affine(self, args: Sequence[Node]) -> bool:
        return False


class Add(Linear):
    def value(self, node: Node, *args: Array) -> Array:
        return functools.reduce(operator.add, args)

    def apply(self, node: Node, *args: Affine) -> Affine:
        return weighted_sum([(1, term) for term in args])


class Negate(Linear):
    never_rounds = True

    def value(self, node: Node, *args: Array) -> Array:
        return -args[0]

    def apply(self, node: Node, *args: Affine) -> Affine:
        return -args[0]

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return signs[0].negated()

    def monotonicity(self, node: Node, place: int, signs: Sequence[Sign]) -> Sign:
        return Sign.NONPOS

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return errors[0]


@dataclass(frozen=True, eq=False)
class Sum(Linear):
    axis: Axis = None
    name: str = "sum"

    def value(self, node: Node, *args: Array) -> Array:
        return fibres(args[0], self.axis).sum(axis=0)

    def apply(self, node: Node, *args: Affine) -> Affine:
        return args[0].rearranged(lambda x: fibres(x, self.axis)).sum()


@dataclass(frozen=True, eq=False)
class CumulativeSum(Linear):
    axis: int
    name: str = "cumsum"

    def value(self, node: Node, *args: Array) -> Array:
        return np.cumsum(args[0], self.axis)

    def apply(self, node: Node, *args: Affine) -> Affine:
        terms = args[0].rearranged(lambda x: np.moveaxis(x, self.axis, 0))
        sums = terms.tape.blank(terms.shape)
        terms.tape.link(sums.entries, terms.entries, 1)
        terms.tape.link(sums.entries[1:], sums.entries[:-1], 1)
        return sums.rearranged(lambda x: np.moveaxis(x, 0, self.axis))

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        """The sums are variables, since writing them out would give a dense triangle."""
        terms = args[0].rearranged(lambda x: np.moveaxis(x, self.axis, 0))
        if terms.shape[0] == 1:
            return args[0]
        sums = builder.variable(node.shape)
        along = sums.rearranged(lambda x: np.moveaxis(x, self.axis, 0))
        builder.zero(terms[1:] - (along[1:] - along[:-1]))
        builder.zero(along[0] - terms[0])
        return sums


@dataclass(frozen=True, eq=False)
class ComplexPart(Linear):
    """``real``, ``imag`` or ``conj``. It is rewritten before any rule is asked about it."""

    name: str

    def value(self, node: Node, *args: Array) -> Array:
        return getattr(np, self.name)(args[0])

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return errors[0]

    def is_complex(self, args: Sequence[Node]) -> bool:
        return self.name == "conj" and args[0].is_complex


class ComplexPair(Linear):
    """A complex array, from its real and its imaginary part. Its affine form is a ``Matrix``."""

    name = "complex"

    def value(self, node: Node, *args: Array) -> Array:
        if arithmetic.is_exact(args[0]):
            return arithmetic.each(lambda a, b: acb(arb(a), arb(b)), *args)
        return args[0] + 1j * args[1]

    def apply(self, node: Node, *args: Affine) -> Any:
        return args

    def monotonicity(self, node: Node, place: int, signs: Sequence[Sign]) -> Sign:
        return Sign.UNKNOWN

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return errors[0] + errors[1]

    def is_complex(self, args: Sequence[Node]) -> bool:
        return True


class Product(Operator):
    """It is linear in each of its two arguments."""

    def scaled(self, node: Node, place: int, x: Affine, factor: Array) -> Affine:
        """Its value with x in this place, and a constant factor in the other."""
        raise NotImplementedError

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        return signs[0].times(signs[1])

    def curvature(self, node: Node) -> Curvature:
        is_scaling = any(argument.is_constant for argument in node.args)
        return Curvature.AFFINE if is_scaling else Curvature.UNKNOWN

    def monotonicity(self, node: Node, place: int, signs: Sequence[Sign]) -> Sign:
        return signs[1 - place]

    def varying_place(self, node: Node) -> int:
        """That of the argument which the other one, a constant, scales."""
        return 1 if node.args[0].is_constant else 0

    def tangent(self, node: Node, args: Sequence[Array], changes: Sequence[Affine]) -> Affine:
        terms = []
        for place in (place for place in (0, 1) if not node.args[place].is_constant):
            factor = args[1 - place]
            factor = factor.astype(float) if is_sparse(factor) else finite(factor)
            terms.append((1, self.scaled(node, place, changes[place], factor)))
        return weighted_sum(terms)

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        from_right = self.value(node, abs(args[0]), errors[1])
        return from_right + self.value(node, errors[0], abs(args[1]))

    def is_complex(self, args: Sequence[Node]) -> bool:
        return args[0].is_complex or args[1].is_complex

    def is_affine(self, args: Sequence[Node]) -> bool:
        left, right = args
        return (left.is_constant and right.is_affine) or (right.is_constant and left.is_affine)


class Multiply(Product):
    name = "*"

    def value(self, node: Node, *args: Array) -> Array:
        return args[0] * args[1]

    def scaled(self, node: Node, place: int, x: Affine, factor: Array) -> Affine:
        return x.times(dense(factor))

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return add(*logarithms)


class Divide(Product):
    """It counts as a product with the reciprocal of its second argument."""

    name = "/"

    def value(self, node: Node, *args: Array) -> Array:
        return arithmetic.divide(*args)

    def scaled(self, node: Node, place: int, x: Affine, factor: Array) -> Affine:
        factor = arithmetic.as_exact(_without_repeats(dense(factor)))
        return x.times(arithmetic.divide(1, factor)).broadcast_to(node.shape)

    def curvature(self, node: Node) -> Curvature:
        return Curvature.AFFINE if node.args[1].is_constant else Curvature.UNKNOWN

    def monotonicity(self, node: Node, place: int, signs: Sequence[Sign]) -> Sign:
        return signs[1] if place == 0 else Sign.UNKNOWN

    def varying_place(self, node: Node) -> int:
        return 0

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return subtract(*logarithms)

    def tangent(self, node: Node, args: Sequence[Array], changes: Sequence[Affine]) -> Affine:
        above, below = map(dense, args)
        return changes[0].times(finite(1 / below)) - changes[1].times(finite(above / below**2))

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return (errors[0] + abs(args[0] / args[1]) * errors[1]) / abs(args[1])

    def is_affine(self, args: Sequence[Node]) -> bool:
        return args[0].is_affine and args[1].is_constant


class MatrixProduct(Product):
    """NumPy's ``matmul``. Either side may be a sparse matrix."""

    name, sparse_arguments = "@", (0, 1)

    def value(self, node: Node, *args: Array) -> Array:
        left, right = args
        if left.ndim > 2 or right.ndim > 2:
            left, right = dense(left), dense(right)
        return dense(left @ right)

    def scaled(self, node: Node, place: int, x: Affine, factor: Array) -> Affine:
        factor = factor if factor.ndim > 1 else dense(factor)[None]
        if place == 1:
            product = (x if len(x.shape) > 1 else x[:, None]).premultiplied(factor)
        else:  # X A is the transpose of A' X'
            if len(node.args[1].shape) > 1:
                factor = factor.T if factor.ndim == 2 else _transposed(factor)
            x = x.rearranged(_transposed) if len(x.shape) > 1 else x[:, None]
            product = x.premultiplied(factor).rearranged(_transposed)
        return product.rearranged(lambda entries: entries.reshape(node.shape))


ADD, NEGATE, BROADCAST = Add(), Negate(), Broadcast()
MULTIPLY, DIVIDE, MATRIX_PRODUCT = Multiply(), Divide(), MatrixProduct()


def add(*terms: Node) -> Node:
    return terms[0] if len(terms) == 1 else Node(ADD, terms, common_shape(terms))


def negate(x: Node) -> Node:
    return Node(NEGATE, [x], x.shape)


def subtract(x: Node, y: Node) -> Node:
    return add(x, negate(y))


def multiply(x: Node, y: Node) -> Node:
    return Node(MULTIPLY, [x, y], common_shape([x, y]))


def divide(x: Node, y: Node) -> Node:
    return Node(DIVIDE, [x, y], common_shape([x, y]))


def broadcast(x: Node, shape: Shape) -> Node:
    return x if x.shape == shape else Node(BROADCAST, [x], shape)


def reshape(x: Node, shape: Shape) -> Node:
    """By columns."""
    return x if x.shape == shape else gather(lambda a: a.reshape(shape, order="F"), x)


def stack(parts: Sequence[Node]) -> Node:
    """Along a new first axis, once they are broadcast together."""
    return gather(lambda *arrays: np.stack(np.broadcast_arrays(*arrays)), *parts)


def gather(rearrange: Callable[..., Array], *args: Node) -> Node:
    """What a function of NumPy's makes of the arguments, if it only moves entries or adds zeros."""
    op = gathering(rearrange, args)
    return Node(op, args, op.places.shape)


def gathering(rearrange: Callable[..., Ints], args: Sequence[Node], name: str = "") -> Gather:
    """The operator of ``gather``. The function gets the entries' numbers, counted from 1."""
    numbers, start = [], 1
    for argument in args:
        numbers.append(np.arange(start, start + argument.size).reshape(argument.shape))
        start += argument.size
    places = np.asarray(np.asarray(rearrange(*numbers), np.intp) - 1)
    return Gather(places, name, is_padded=bool((places < 0).any()))


def common_shape(nodes: Sequence[Node]) -> Shape:
    return np.broadcast_shapes(*{node.shape for node in nodes})


def _transposed(x: Array) -> Array:
    return x.swapaxes(-1, -2)


def _without_repeats(x: Array) -> Array:
    """With a length of 1 along each axis where NumPy only repeats it."""
    return x[tuple(slice(None if step else 1) for step in x.strides)]
