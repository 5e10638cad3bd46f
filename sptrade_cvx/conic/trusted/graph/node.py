"""A node of the graph, and what an operator must define."""

import enum
import math
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any, ClassVar, Final, NamedTuple

import numpy as np

from ....common.trusted.balls import precision
from ..affine import arithmetic
from ..affine.arithmetic import Array
from ..affine.builder import ConeBuilder
from ..affine.tape import Affine, weighted_sum

Shape = tuple[int, ...]


class Sign(enum.Flag):
    """What is known of every entry of a value, or of a slope."""

    UNKNOWN = 0
    NONNEG = 1
    NONPOS = 2
    ZERO = 3

    @classmethod
    def of(cls, value: Array) -> "Sign":
        entries = value.data if arithmetic.is_sparse(value) else value
        if np.iscomplexobj(entries):
            return cls.UNKNOWN
        sign = cls.NONNEG if np.all(entries >= 0) else cls.UNKNOWN
        return sign | cls.NONPOS if np.all(entries <= 0) else sign

    def negated(self) -> "Sign":
        return {Sign.NONNEG: Sign.NONPOS, Sign.NONPOS: Sign.NONNEG}.get(self, self)

    def times(self, other: "Sign") -> "Sign":
        if Sign.ZERO in (self, other):
            return Sign.ZERO
        if Sign.UNKNOWN in (self, other):
            return Sign.UNKNOWN
        return Sign.NONNEG if self == other else Sign.NONPOS


class Curvature(enum.Flag):
    UNKNOWN = 0
    CONVEX = 1
    CONCAVE = 2
    AFFINE = 3

    def times(self, sign: Sign) -> "Curvature":
        """That of f(g) where g has this curvature, and f is affine with a slope of this sign."""
        if self in (Curvature.AFFINE, Curvature.UNKNOWN) or sign == Sign.NONNEG:
            return self
        if sign == Sign.NONPOS:
            return ~self
        return Curvature.AFFINE if sign == Sign.ZERO else Curvature.UNKNOWN


class Domain(NamedTuple):
    """The values that an argument may take."""

    low: float = -math.inf
    high: float = math.inf
    matrix: str = ""
    """``hermitian``, or ``definite`` for Hermitian and positive semidefinite."""


class Operator:
    """All that is known of one atom. The defaults claim nothing.

    Each method takes the node that applies the operator. An array that it returns may have any
    shape that holds the node's entries by columns.
    """

    name: str = ""
    is_linear: ClassVar[bool] = False
    """Whether it is linear in all its arguments together."""
    is_even: ClassVar[bool] = False
    """Whether it depends only on the moduli of its first argument, which may then be complex."""
    assumes_own_sign: ClassVar[bool] = False
    """Whether its ``assumptions`` are for its sign, and so matter only under another atom."""
    never_rounds: ClassVar[bool] = False
    """Whether its value on doubles is exact."""
    affine_arguments: ClassVar[int | None] = None
    """How many arguments ``cones`` gets, if not all. It reads the others as constants."""
    sparse_arguments: ClassVar[tuple[int, ...]] = ()
    """The places at which its methods take a sparse matrix of floats as it is."""
    corners: ClassVar[tuple[tuple[int, ...], ...]] = ((1,), (-1,))
    """The ways in which to move the arguments to reach its extremes. The last sign repeats."""

    def value(self, node: "Node", *args: Array) -> Array:
        """Its definition, on arrays of floats or on exact ones."""
        raise NotImplementedError

    def domain(self, node: "Node") -> dict[int, Domain]:
        """By the place of the argument. The others may have any value."""
        return {}

    def sign(self, node: "Node", signs: Sequence[Sign]) -> Sign:
        """Of its value within its domain, given those of the arguments."""
        return Sign.UNKNOWN

    def curvature(self, node: "Node") -> Curvature:
        """As a function of the arguments that are not constant."""
        return Curvature.UNKNOWN

    def monotonicity(self, node: "Node", place: int, signs: Sequence[Sign]) -> Sign:
        """The sign of its slope in one argument, given the signs of all."""
        return Sign.UNKNOWN

    def assumptions(self, node: "Node") -> list["Node"]:
        """Expressions that ``sign`` or ``monotonicity`` takes to be at least 0, without proof."""
        return []

    def cones(self, node: "Node", builder: ConeBuilder, *args: Any) -> Any:
        """Write its cone form on affine arguments, and return what stands in for its value.

        The cones must allow the stand-in to equal the value. If the atom is convex they must
        allow nothing less, and if it is concave nothing more.
        """
        raise NotImplementedError

    def logarithm(self, node: "Node", *logarithms: "Node") -> "Node | None":
        """Its logarithm in terms of those of its arguments, if geometric programs have it."""
        return None

    def slopes(self, node: "Node", *args: Array) -> list[Array]:
        """For each leading argument, the derivative in each of its entries, in floats."""
        return []

    def tangent(self, node: "Node", args: Sequence[Array], changes: Sequence[Affine]) -> Affine:
        """Its change to first order, when the arguments change by so much from these values."""
        pairs = zip(changes, self.slopes(node, *args), strict=False)
        terms = [(1, (change * finite(slope)).total()) for change, slope in pairs]
        return weighted_sum(terms) if terms else changes[0].tape.blank(node.shape)

    def error(self, node: "Node", args: Sequence[Array], errors: Sequence[Array]) -> Array | None:
        """How far errors in the arguments can move it, where its ``corners`` do not show that."""
        return None

    def is_complex(self, args: Sequence["Node"]) -> bool:
        return False

    def is_constant(self, args: Sequence["Node"]) -> bool:
        return all(argument.is_constant for argument in args)

    def is_affine(self, args: Sequence["Node"]) -> bool:
        """Whether its form alone makes it affine."""
        return self.is_linear and all(argument.is_affine for argument in args)


class Node:
    """An array-valued expression. Two nodes are equal only if they are the same object."""

    __slots__ = (
        *("_facts", "args", "is_affine", "is_complex", "is_constant"),
        *("op", "origin", "shape", "shown"),
    )

    def __init__(
        self,
        op: Operator,
        args: Sequence["Node"],
        shape: Shape,
        origin: Any = None,
        shown: "Node | None" = None,
    ) -> None:
        self.op: Final = op
        self.args: Final = tuple(args)
        self.shape: Final = shape
        self.origin: Final = origin
        """The user's own object of the same value, if there is one. Only the adapter reads it."""
        self.shown: Final = shown
        """The node that messages show in its place, if it was rewritten from one."""
        self.is_complex: Final[bool] = op.is_complex(args)
        self.is_constant: Final[bool] = op.is_constant(args)
        self.is_affine: Final[bool] = self.is_constant or op.is_affine(args)
        self._facts: dict[Any, Any] = {}

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def with_args(self, args: Sequence["Node"]) -> "Node":
        """The same operator on other arguments of the same shapes."""
        return Node(self.op, args, self.shape)

    def fact(self, rule: Callable[["Node"], Any]) -> Any:
        """``rule(self)``, which is worked out only once."""
        if rule not in self._facts:
            self._facts[rule] = rule(self)
        return self._facts[rule]

    @property
    def exact_value(self) -> Array:
        """Of a real constant: doubles if it only selects the user's own, or an exact array."""
        return self._from_leaves(_exact_value, lambda node: False)

    @property
    def sign(self) -> Sign:
        sign: Sign = self._from_leaves(_sign, lambda node: node.is_constant)
        return sign

    @property
    def curvature(self) -> Curvature:
        """By the rules of disciplined convex programming."""
        if self.is_affine:
            return Curvature.AFFINE
        curvature: Curvature = self._from_leaves(_curvature, lambda node: node.is_affine)
        return curvature

    @property
    def is_convex(self) -> bool:
        return Curvature.CONVEX in self.curvature

    @property
    def is_concave(self) -> bool:
        return Curvature.CONCAVE in self.curvature

    def _from_leaves(self, rule: Callable[["Node"], Any], is_end: Callable[["Node"], bool]) -> Any:
        """A fact that follows from the same fact about the arguments, with no recursion."""
        if rule not in self._facts:
            for node in postorder([self], (), lambda node: rule in node._facts or is_end(node)):
                node.fact(rule)
        return self._facts[rule]


def postorder(
    roots: Iterable[Any], known: Container[Any] = (), is_end: Callable[[Any], bool] | None = None
) -> list[Node]:
    """Each node under the roots once, from left to right, and after its arguments.

    Nodes that are ``known`` are left out. The walk goes below neither those nor an end.
    """
    found: list[Node] = []
    seen = set()
    waiting = [(root, False) for root in roots][::-1]
    while waiting:
        node, is_ready = waiting.pop()
        if is_ready:
            found.append(node)
        elif node not in seen and node not in known:
            seen.add(node)
            if not node.args or (is_end is not None and is_end(node)):
                found.append(node)
            else:
                waiting.append((node, True))
                waiting += [(argument, False) for argument in reversed(node.args)]
    return found


def apply_exactly(node: Node, args: Sequence[Array]) -> Array:
    """An exact array that holds the node's value at these arguments."""
    with precision(arithmetic.BITS):
        exact = [x if _holds_objects(x) else arithmetic.as_exact(x) for x in args]
        value = arithmetic.each(arithmetic.shortened, node.op.value(node, *exact))
    return arithmetic.shaped(value, node.shape)


def finite(slope: Array) -> Array:
    """In doubles, and with 0 where there is no finite slope."""
    slope = np.asarray(slope, float)
    return np.where(np.isfinite(slope), slope, 0.0)


def _holds_objects(value: Array) -> bool:
    return not arithmetic.is_sparse(value) and arithmetic.is_exact(value)


def _exact_value(node: Node) -> Array:
    args = [argument.fact(_exact_value) for argument in node.args]
    if not args:
        return node.op.value(node)
    if node.op.never_rounds and len(set(map(_holds_objects, args))) == 1:
        with precision(arithmetic.BITS):
            return arithmetic.shaped(node.op.value(node, *map(arithmetic.dense, args)), node.shape)
    return apply_exactly(node, args)


def _sign(node: Node) -> Sign:
    if node.is_complex:
        return Sign.UNKNOWN
    if node.is_constant:
        return Sign.of(node.exact_value)
    return node.op.sign(node, [argument.sign for argument in node.args])


def _curvature(node: Node) -> Curvature:
    if node.is_affine:
        return Curvature.AFFINE
    curvature = node.op.curvature(node)
    for place, argument in enumerate(node.args):
        if curvature and argument.curvature != Curvature.AFFINE:
            signs = _LazySigns(node.args)
            curvature &= argument.curvature.times(node.op.monotonicity(node, place, signs))
    return curvature


class _LazySigns(Sequence[Sign]):
    """Most rules ask for no sign, and a sign can cost a walk through much of the graph."""

    def __init__(self, args: Sequence[Node]) -> None:
        self._args = args

    def __len__(self) -> int:
        return len(self._args)

    def __getitem__(self, place: Any) -> Any:
        return self._args[place].sign
