"""Reading ratios out of real expressions: one, the worst of several, and functions of those."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..affine.arithmetic import as_exact, dense
from ..affine.double_double import Balls
from ..checker.form import MonotoneStep
from ..checker.monotone import is_decreasing
from ..graph.atoms import linear
from ..graph.atoms.elementwise import Exp, Log, Log1p, Logistic, Maximum, Minimum, Power
from ..graph.atoms.leaves import constant, exact_constant
from ..graph.atoms.linear import EntrySelection, add, broadcast, divide, multiply, negate, reshape
from ..graph.atoms.reductions import Max, Min
from ..graph.node import Curvature, Node, Shape, Sign
from ..graph.ranges import never_negative


class Ratio(NamedTuple):
    """Entry by entry. Both sides have the shape of the expression that they were read from."""

    numerator: Node
    denominator: Node

    @property
    def curvature(self) -> int:
        """0 if the denominator is affine, 1 if it is convex, and -1 if it is concave."""
        return {Curvature.AFFINE: 0, Curvature.CONVEX: 1}.get(self.denominator.curvature, -1)

    @classmethod
    def plain(cls, node: Node) -> "Ratio":
        return cls(node, constant(np.ones(node.shape)))

    def is_convex_problem(self, maximise: bool) -> bool:
        """Whether it is concave over convex to maximise, or the reverse to minimise.

        To minimise -N / D is to maximise N / D, so a minus sign lets D have either curvature.
        """
        top, below = self
        if not (top.is_concave if maximise else top.is_convex):
            return False
        is_usual = below.is_convex if maximise else below.is_concave
        return is_usual or (bool(below.curvature) and _is_negated(top))


class ExactStep(NamedTuple):
    """A monotone function, as in the checker's ``MonotoneStep``, with its exact constant."""

    name: str
    constant: Node | None = None

    @property
    def enclosed(self) -> MonotoneStep:
        if self.constant is None:
            return MonotoneStep(self.name)
        ball = Balls.of(np.ravel(self.constant.exact_value))
        radius = abs(ball.low.item()) + ball.radius.item()
        return MonotoneStep(self.name, ball.high.item(), radius and np.nextafter(radius, np.inf))


Steps = tuple[ExactStep, ...]
"""Each applies to the result of the one before."""


class Peeled(NamedTuple):
    """An expression is these steps applied to ``inner``."""

    steps: Steps
    inner: Node
    arguments: tuple[Node, ...] = ()
    """Expressions that must not be negative, although ``inner`` takes only their worst entry."""

    @property
    def reverses_order(self) -> bool:
        return sum(is_decreasing(step.enclosed) for step in self.steps) % 2 == 1


NEGATION = ExactStep("times", constant(-1.0))
_PLUS_ONE = ExactStep("plus", constant(1.0))
_FIXED_STEPS: dict[type, Steps] = {
    linear.Negate: (NEGATION,),
    Exp: (ExactStep("exp"),),
    Log: (ExactStep("log"),),
    Log1p: (_PLUS_ONE, ExactStep("log")),
    Logistic: (ExactStep("exp"), _PLUS_ONE, ExactStep("log")),
}
_OPPOSITES: dict[type, type] = {Max: Min, Min: Max, Maximum: Minimum, Minimum: Maximum}


def as_ratio(node: Node) -> Ratio | None:
    """The two sides of a quotient, with any constant factor or term folded into the numerator."""
    if node.is_affine or (ratio := _sides(node)) is None:
        return None
    return Ratio(*(_spread(side, node.shape) for side in ratio))


def _sides(node: Node) -> Ratio | None:
    op, args = node.op, node.args
    is_scalar = all(argument.size == 1 for argument in args)
    if isinstance(op, Power) and op.exponent == -1:
        return Ratio(constant(1.0), args[0])
    if isinstance(op, linear.InnerOptimum):
        return None
    if isinstance(op, linear.Sum | linear.Broadcast | linear.Identity) and is_scalar:
        return as_ratio(args[0])
    if (
        isinstance(op, EntrySelection)
        and not op.has_zeros()
        and any(found := list(map(as_ratio, args)))
    ):
        parts = [ratio or Ratio.plain(x) for ratio, x in zip(found, args, strict=True)]
        plain = linear.Identity() if isinstance(op, linear.Promise) else op
        return Ratio(*(Node(plain, side, node.shape) for side in zip(*parts, strict=True)))
    if isinstance(op, linear.Negate):
        inner = as_ratio(args[0])
        return inner and inner._replace(numerator=negate(inner.numerator))
    if isinstance(op, linear.Divide):
        if not args[1].is_constant:
            return Ratio(*args)
        inner = as_ratio(args[0])
        return inner and inner._replace(numerator=divide(inner.numerator, args[1]))
    if isinstance(op, linear.Multiply) or (isinstance(op, linear.MatrixProduct) and is_scalar):
        for factor, other in (args[::-1], args):
            if inner := as_ratio(factor):
                top = inner.numerator
                is_one = top.is_constant and np.all(dense(top.exact_value) == 1)
                return inner._replace(numerator=other if is_one else multiply(other, top))
    if isinstance(op, linear.Add):
        varying, constants = _by_constancy(args)
        if len(varying) == 1 and (inner := as_ratio(varying[0])) and inner.curvature == 0:
            shift = multiply(add(*constants), inner.denominator)
            return inner._replace(numerator=add(inner.numerator, shift))
    return None


def worst_terms(node: Node, maximise: bool) -> list[Ratio] | None:
    """Ratios whose least entry, or to minimise their greatest, is that of the expression."""
    op, args = node.op, node.args
    among = Minimum if maximise else Maximum
    if node.is_concave if maximise else node.is_convex:
        return [Ratio.plain(node)]
    if isinstance(op, among | (Min if maximise else Max)):
        return _joined(args, maximise)
    if _is_rearrangement(node) and (terms := _joined(args, maximise)):
        return terms
    if ratio := as_ratio(node):
        return [ratio]
    # A weight that is not negative goes inside, where it is the same for all that is compared.
    if isinstance(op, linear.Multiply | linear.Divide) and node.op.curvature(node):
        place = op.varying_place(node)
        inner, weight = args[place], args[1 - place]
        scale = multiply if isinstance(op, linear.Multiply) else divide
        if isinstance(inner.op, among) and Sign.NONNEG in weight.sign:
            return _joined([scale(_spread(x, inner.shape), weight) for x in inner.args], maximise)
    if node.size == 1 and (peeled := peel(node)) and len(peeled.steps) == 1:
        ((name, factor),) = peeled.steps
        if name in ("times", "over") and factor is not None:
            scale = multiply if name == "times" else divide
            terms = worst_terms(peeled.inner, maximise != peeled.reverses_order)
            return terms and [t._replace(numerator=scale(t.numerator, factor)) for t in terms]
    return None


def peel(node: Node) -> Peeled | None:
    """The outermost monotone function, if it is the same for every entry, and its argument."""
    op, args = node.op, node.args
    if node.is_constant:
        return None
    if type(op) in _OPPOSITES or _is_rearrangement(node):
        return _peel_each(node)
    varying, constants = _by_constancy(args)
    if len(varying) != 1 or varying[0].size != node.size:
        return None
    steps = _steps(node, varying[0], [_uniform(each) for each in constants])
    return Peeled(steps, varying[0]) if steps else None


def _steps(node: Node, inner: Node, constants: list[Node | None]) -> Steps:
    op = node.op
    if type(op) in _FIXED_STEPS:
        return _FIXED_STEPS[type(op)]
    if isinstance(op, Power):
        is_monotone = not op.has_even_exponent or never_negative(inner)
        return (_power(op.exponent),) if is_monotone and op.exponent != 1 else ()
    if not constants or not all(constants):
        return ()
    if isinstance(op, linear.Add):
        return tuple(ExactStep("plus", term) for term in constants)
    if (factor := constants[0]) is None or factor.sign not in (Sign.NONNEG, Sign.NONPOS):
        return ()
    if isinstance(op, linear.Multiply):
        return (ExactStep("times", factor),)
    if isinstance(op, linear.Divide) and inner is node.args[0]:
        return (ExactStep("over", factor),)
    if isinstance(op, linear.Divide) and never_negative(inner):
        return _power(Fraction(-1)), ExactStep("times", factor)
    return ()


def _peel_each(node: Node) -> Peeled | None:
    """The same function of each argument comes out of a minimum, a maximum or a rearrangement."""
    found = [peeled for peeled in map(peel, node.args) if peeled]
    if len(found) < len(node.args) or not all(_are_same(x.steps, found[0].steps) for x in found):
        return None
    op = node.op
    if found[0].reverses_order and type(op) in _OPPOSITES:
        opposite = _OPPOSITES[type(op)]
        op = opposite(op.axis) if isinstance(op, Max | Min) else opposite()
    pairs = zip(found, node.args, strict=True)
    inner = Node(
        op, [_spread(peeled.inner, argument.shape) for peeled, argument in pairs], node.shape
    )
    arguments = [x for peeled in found for x in (*peeled.arguments, *limited_arguments(peeled))]
    return Peeled(found[0].steps, inner, tuple(arguments))


def limited_arguments(peeled: Peeled) -> list[Node]:
    """The argument of its logarithm or power, which must not be negative, if it has one."""
    names = [step.name for step in peeled.steps]
    if names[0] in ("log", "power"):
        return [peeled.inner]
    return [add(peeled.inner, constant(1.0))] if names[:2] == ["plus", "log"] else []


def _are_same(first: Steps, second: Steps) -> bool:
    def is_same(a: ExactStep, b: ExactStep) -> bool:
        if a.name != b.name or a.constant is None or b.constant is None:
            return a == b
        left, right = (as_exact(step.exact_value).item() for step in (a.constant, b.constant))
        return left is right or bool(left == right)

    return len(first) == len(second) and all(map(is_same, first, second))


def _is_negated(node: Node) -> bool:
    """Whether it is written as a minus sign, or a negative factor, before another expression."""
    if node.is_constant:
        return Sign.NONPOS in node.sign
    if isinstance(node.op, linear.Negate):
        return not _is_negated(node.args[0])
    if isinstance(node.op, linear.Multiply | linear.Divide):
        return _is_negated(node.args[0]) != _is_negated(node.args[1])
    return isinstance(node.op, EntrySelection) and all(map(_is_negated, node.args))


def _is_rearrangement(node: Node) -> bool:
    op = node.op
    is_plain = isinstance(op, EntrySelection) and not isinstance(
        op, linear.InnerOptimum | linear.Promise
    )
    return is_plain and isinstance(op, EntrySelection) and op.keeps_every_entry(node)


def _power(exponent: Fraction) -> ExactStep:
    return ExactStep("power", exact_constant(exponent))


def _uniform(node: Node) -> Node | None:
    """Its one finite value as a scalar, if all its entries have it."""
    while isinstance(node.op, linear.Broadcast):
        node = node.args[0]
    values = np.ravel(dense(node.exact_value))
    is_uniform = len(values) == 1 or (values == values[0]).all()
    return (
        constant(values[:1].reshape(()))
        if is_uniform and np.isfinite(Balls.of(values[:1]).high)
        else None
    )


def _by_constancy(args: Sequence[Node]) -> tuple[list[Node], list[Node]]:
    return [x for x in args if not x.is_constant], [x for x in args if x.is_constant]


def _joined(parts: Sequence[Node], maximise: bool) -> list[Ratio] | None:
    found = [worst_terms(part, maximise) for part in parts]
    return [term for terms in found for term in terms or ()] if all(found) else None


def _spread(node: Node, shape: Shape) -> Node:
    return reshape(node, shape) if node.size == np.prod(shape) else broadcast(node, shape)
