"""The leaves of the graph, and atoms that it has no definition of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .....common.arrays import Bools, Ints
from ...affine import arithmetic
from ...affine.arithmetic import Array
from ...affine.builder import ConeBuilder
from ...affine.tape import Affine
from ..node import Node, Operator, Shape, Sign


@dataclass(frozen=True, eq=False)
class Constant(Operator):
    data: Array
    """Doubles, which may be complex or a sparse matrix; or an exact array."""
    name: str = ""
    """That of a parameter."""

    def value(self, node: Node, *args: Array) -> Array:
        return self.data

    def is_complex(self, args: Sequence[Node]) -> bool:
        return bool(self.data.dtype.kind == "c")


@dataclass(frozen=True, eq=False)
class Variable(Operator):
    """Its sign, bounds and cone are facts for the rules. The model also has them as constraints."""

    name: str = ""
    field: str = "real"
    """Or ``complex`` or ``imaginary``; or ``hermitian``, whose ``layout`` is of the real part."""
    layout: Ints | None = None
    """The number of each entry among the free ones, from 1, or 0 if it is always 0.

    It is None if all entries are free.
    """
    declared_sign: Sign = Sign.UNKNOWN
    is_positive: bool = False
    """Whether it may stand in a geometric program."""
    bounds: tuple[Node, Node] | None = None
    definiteness: Sign = Sign.UNKNOWN
    """The sign of its eigenvalues."""
    boolean: Bools | None = None
    integer: Bools | None = None
    """Each marks the entries of that kind, if there are any."""

    def sign(self, node: Node, signs: Sequence[Sign]) -> Sign:
        sign = self.declared_sign
        if self.boolean is not None and self.boolean.all():
            sign |= Sign.NONNEG
        if self.bounds is not None:
            sign |= (self.bounds[0].sign & Sign.NONNEG) | (self.bounds[1].sign & Sign.NONPOS)
        return sign

    def cones(self, node: Node, builder: ConeBuilder, *args: Any) -> Affine:
        first, numbers = builder.tape.width, self.numbers(node.shape)
        free = builder.variable((numbers.max(initial=0),))
        for marked, columns in (self.boolean, builder.booleans), (self.integer, builder.integers):
            if marked is not None:
                columns += (first - 1 + np.unique(numbers[marked & (numbers > 0)])).tolist()
        return free.rearranged(lambda entries: self.from_free_entries(node.shape, entries))

    def numbers(self, shape: Shape) -> Ints:
        """Its ``layout``, also where all entries are free."""
        if self.layout is not None:
            return self.layout
        return np.arange(1, np.prod(shape, dtype=int) + 1).reshape(shape, order="F")

    def from_free_entries(self, shape: Shape, free: Array) -> Array:
        return np.asarray(np.append(np.zeros(1, free.dtype), free)[self.numbers(shape)], order="C")

    def is_complex(self, args: Sequence[Node]) -> bool:
        return self.field != "real"

    def is_constant(self, args: Sequence[Node]) -> bool:
        return False

    def is_affine(self, args: Sequence[Node]) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Undefined(Operator):
    """Something that proofs do not cover. A message can show it, and a model with it is refused."""

    name: str
    refusal: str = "proofs do not cover cvxpy's {name}, in `{text}`"
    numeric: Callable[[list[Array]], Array] | None = None
    """cvxpy's own value in doubles, for the examples that a refusal gives."""

    def value(self, node: Node, *args: Array) -> Array:
        if self.numeric is None or any(map(arithmetic.is_exact, args)):
            return np.full(node.shape, np.nan)
        return self.numeric([np.asarray(x, complex if np.iscomplexobj(x) else float) for x in args])

    def is_constant(self, args: Sequence[Node]) -> bool:
        return False


def constant(data: Any, shown: Node | None = None) -> Node:
    """From doubles, a sparse matrix or exact numbers."""
    if not arithmetic.is_sparse(data):
        data = np.asarray(data)
        data = data.astype(float) if data.dtype.kind in "biu" else data
    return Node(Constant(data), (), data.shape, shown=shown)


def exact_constant(values: Any) -> Node:
    """From a ``Fraction``, or an array of them."""
    return constant(arithmetic.as_exact(np.asarray(values, dtype=object)))


def triangle(shape: Shape, offset: int = 0) -> Ints:
    """The ``layout`` of upper triangular matrices, from this diagonal upwards."""
    numbers, (rows, columns) = np.zeros(shape, np.intp), np.triu_indices(shape[-1], offset)
    places = numbers[..., rows, columns]
    numbers[..., rows, columns] = np.arange(1, places.size + 1).reshape(places.shape, order="F")
    return numbers


def symmetric_layout(shape: Shape) -> Ints:
    upper = triangle(shape)
    return np.maximum(upper, upper.swapaxes(-1, -2))
