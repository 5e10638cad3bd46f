"""The least and the greatest value that an expression can have, by interval arithmetic.

No multipliers can show that a concave denominator is never negative, since its least value is not a
convex problem. So that is read off the expression, from its variables' attributes and from the
constraints that put a constant under a part of it. Each end is worked out exactly, and then
rounded outwards.
"""

import dataclasses
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ....common.arrays import Floats
from ....common.trusted.balls import precision
from ..affine import arithmetic
from ..affine.arithmetic import Array, as_exact, dense, outward, shaped
from .atoms.elementwise import RelativeEntropy
from .atoms.leaves import Variable
from .atoms.linear import Add, Divide, Product, Promise
from .atoms.relations import AtMost
from .node import Node, Sign, apply_exactly, postorder


class Interval(NamedTuple):
    low: Floats
    high: Floats

    @property
    def sign(self) -> Sign:
        return (Sign.of(self.low) & Sign.NONNEG) | (Sign.of(self.high) & Sign.NONPOS)


def never_negative(node: Node, constraints: Iterable[Node] = ()) -> bool:
    return Sign.NONNEG in Intervals(constraints).of(node).sign


class Intervals:
    """Of real nodes, at every point that meets the constraints and lies in the atoms' domains."""

    def __init__(self, constraints: Iterable[Node] = ()) -> None:
        self._known: dict[Node, Interval] = {}
        self._identity = _Identities()
        self._floors: dict[int, list[Node]] = {}
        for constraint in constraints:
            if isinstance(constraint.op, AtMost) and constraint.args[0].is_constant:
                floor, bounded = constraint.args
                if floor.size == 1 or floor.shape == bounded.shape:
                    self._floors.setdefault(self._identity(bounded), []).append(floor)

    @np.errstate(all="ignore")
    def of(self, root: Node) -> Interval:
        with precision(arithmetic.BITS):
            for node in postorder([root], self._known, lambda node: node.is_constant):
                self._known[node] = self._narrowed(node, self._by_rule(node))
        return self._known[root]

    def stated_floor(self, node: Node) -> Floats:
        """The greatest constant that a constraint puts under this very expression."""
        greatest = np.full(node.shape, -np.inf)
        for floor in self._floors.get(self._identity(node), []) if self._floors else []:
            least = _enclosing(floor.exact_value).low
            greatest = np.fmax(greatest, least.reshape(()) if floor.size == 1 else least)
        return greatest

    def _narrowed(self, node: Node, found: Interval) -> Interval:
        """By the constraints, and with nothing known in place of NaN."""
        whole = np.full(node.shape, np.inf)
        low, high = np.fmax(found.low, -whole), np.fmin(found.high, whole)
        return Interval(np.fmax(low, self.stated_floor(node)), high)

    def _by_rule(self, node: Node) -> Interval:
        op = node.op
        if node.is_complex:
            return _of_sign(Sign.UNKNOWN)
        if node.is_constant:
            return _enclosing(node.exact_value)
        if isinstance(op, Variable):
            return _of_variable(node, op)
        args = [self._known[argument] for argument in node.args]
        if isinstance(op, Promise):  # it is not to be believed here
            return args[0]
        if op.assumes_own_sign and op.assumptions(node):
            return _of_sign(Sign.UNKNOWN)
        if isinstance(op, Product):
            left, right = args
            return _product(node, left, _reciprocal(right) if isinstance(op, Divide) else right)
        if isinstance(op, RelativeEntropy) and self._is_negated_rate(node):
            return _of_sign(Sign.NONPOS)
        signs = [argument.sign for argument in args]
        by_sign, by_ends = _of_sign(op.sign(node, signs)), _monotone(node, args, signs)
        return Interval(np.fmax(by_sign.low, by_ends.low), np.fmin(by_sign.high, by_ends.high))

    def _is_negated_rate(self, node: Node) -> bool:
        """Whether this is rel_entr(b, b + s) with s >= 0."""
        bandwidth, total = node.args
        if (self._known[total].low >= self._known[bandwidth].high).all():
            return True
        terms = total.args if isinstance(total.op, Add) else [total]
        others = [term for term in terms if self._identity(term) != self._identity(bandwidth)]
        if len(others) != len(terms) - 1:
            return False
        return all(Sign.NONNEG in self.of(term).sign for term in others)


class _Identities:
    """A number for each node, which is the same for an expression that was written twice."""

    def __init__(self) -> None:
        self._of_node: dict[Node, int] = {}
        self._of_key: dict[Hashable, int] = {}

    def __call__(self, root: Node) -> int:
        for node in postorder([root], self._of_node):
            args = tuple(self._of_node[argument] for argument in node.args)
            key = _operator_key(node), node.shape, args
            self._of_node[node] = self._of_key.setdefault(key, len(self._of_key))
        return self._of_node[root]


def _operator_key(node: Node) -> Hashable:
    op = node.op
    if isinstance(op, Variable):
        return node
    fields: Iterable[Any] = dataclasses.fields(op) if dataclasses.is_dataclass(op) else ()
    return type(op), *(_hashable(getattr(op, field.name)) for field in fields if field.compare)


def _hashable(value: Any) -> Hashable:
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.dtype.str, value.shape, value.tobytes()
    return value if isinstance(value, Hashable) else id(value)


def _enclosing(value: Array) -> Interval:
    return Interval(*outward(dense(value)))


def _of_sign(sign: Sign) -> Interval:
    low = 0.0 if Sign.NONNEG in sign else -np.inf
    high = 0.0 if Sign.NONPOS in sign else np.inf
    return Interval(np.array(low), np.array(high))


def _of_variable(node: Node, variable: Variable) -> Interval:
    low, high = _of_sign(variable.declared_sign)
    if variable.bounds is not None:
        least, most = (_enclosing(bound.exact_value) for bound in variable.bounds)
        low, high = np.maximum(low, least.low), np.minimum(high, most.high)
    if variable.boolean is not None:
        low = np.where(variable.boolean, np.maximum(low, 0.0), low)
    if variable.definiteness == Sign.NONNEG:
        low = np.where(np.eye(node.shape[-1], dtype=bool), np.maximum(low, 0.0), low)
    return Interval(low, high)


def _monotone(node: Node, args: list[Interval], signs: list[Sign]) -> Interval:
    """From the ends of the arguments, if the operator rises or falls in each that varies."""
    lowest, highest, domains = [], [], node.op.domain(node)
    for place, (low, high) in enumerate(args):
        direction = node.op.monotonicity(node, place, signs)
        is_fixed = np.array_equal(low, high)
        if not (direction or is_fixed) or node.op.assumptions(node):
            return _of_sign(Sign.UNKNOWN)
        if place in domains:
            low, high = (np.clip(end, *domains[place][:2]) for end in (low, high))
        lowest.append(high if direction == Sign.NONPOS else low)
        highest.append(low if direction == Sign.NONPOS else high)
    least, most = (_enclosing(apply_exactly(node, ends)) for ends in (lowest, highest))
    return Interval(least.low, most.high)


def _reciprocal(x: Interval) -> Interval:
    low = _enclosing(arithmetic.divide(1, as_exact(x.high))).low
    high = _enclosing(arithmetic.divide(1, as_exact(x.low))).high
    is_signed = (x.low >= 0) | (x.high < 0)
    return Interval(np.where(is_signed, low, -np.inf), np.where(is_signed, high, np.inf))


def _product(node: Node, left: Interval, right: Interval) -> Interval:
    """A sum of products of entries. Each factor is split into a positive and a negative part."""

    def multiply(a: Array, b: Array) -> Array:
        found = a * b if isinstance(node.op, Divide) else node.op.value(node, a, b)
        return shaped(found, node.shape)

    def times(a: Floats, b: Floats) -> Array:
        """For factors that are not negative, with 0 times infinity as 0."""
        finite = multiply(*(as_exact(np.where(x < np.inf, x, 0.0)) for x in (a, b)))
        is_infinite = multiply(a == np.inf, b > 0) | multiply(a > 0, b == np.inf)
        return np.where(is_infinite, as_exact(np.array(np.inf)), finite)

    def parts(x: Interval) -> tuple[Interval, Interval]:
        return Interval(*np.clip(x, 0, None)), Interval(*np.clip([-x.high, -x.low], 0, None))

    (a, minus_a), (b, minus_b) = parts(left), parts(right)
    gains = [times(a[end], b[end]) + times(minus_a[end], minus_b[end]) for end in (0, 1)]
    losses = [times(a[end], minus_b[end]) + times(minus_a[end], b[end]) for end in (0, 1)]
    least, most = np.asarray(gains[0] - losses[1]), np.asarray(gains[1] - losses[0])
    return Interval(_enclosing(least).low, _enclosing(most).high)
