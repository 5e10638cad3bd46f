"""Rewriting a complex model in real and imaginary parts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....common.errors import InputError
from ..affine.arithmetic import is_sparse
from ..graph.atoms import linear
from ..graph.atoms.elementwise import Abs
from ..graph.atoms.leaves import Constant, Variable, constant, triangle
from ..graph.atoms.linear import add, broadcast, gather, multiply, negate, stack
from ..graph.atoms.matrices import MatrixAtom
from ..graph.atoms.quadratic_form import QuadraticForm
from ..graph.atoms.reductions import PNorm, QuadOverLin, norm2
from ..graph.atoms.relations import Equal, InSecondOrderCone, Relation, Semidefinite
from ..graph.model import Constraint, Model, Rewritten
from ..graph.node import Node, Shape, Sign, postorder
from ..graph.notation import written


class Parts(NamedTuple):
    """A real and an imaginary part. None is 0, and at least one is given."""

    real: Node | None
    imag: Node | None = None

    @property
    def given(self) -> list[Node]:
        return [part for part in self if part is not None]

    def filled(self) -> tuple[Node, Node]:
        zero = broadcast(constant(0.0), self.given[0].shape)
        return self.real or zero, self.imag or zero

    def joined(self) -> Node:
        real, imaginary = self.filled()
        if self.imag is None:
            return real
        return Node(linear.ComplexPair(), [real, imaginary], real.shape)

    def conjugate(self) -> "Parts":
        return Parts(self.real, self.imag and negate(self.imag))

    def modulus(self) -> Node:
        shape = self.given[0].shape
        if len(self.given) == 1:
            return Node(Abs(), self.given, shape)
        return norm2(stack(self.given), 0, shape)


class RealParts:
    """The parts of any node. A node with nothing complex under it stays as it is."""

    def __init__(self, given: Mapping[Node, Parts] | None = None) -> None:
        self._known = dict(given or {})

    def of(self, root: Node) -> Parts:
        for node in postorder([root], self._known):
            args = [self._known[argument] for argument in node.args]
            self._known[node] = _split(node, args)
        return self._known[root]


def without_complex_numbers(model: Model) -> Rewritten:
    nodes = [*model.variables, *model.nodes]
    if not any(node.is_complex or isinstance(node.op, linear.ComplexPart) for node in nodes):
        return Rewritten(model, {variable: variable for variable in model.variables})
    parts = RealParts()
    images = {variable: parts.of(variable).joined() for variable in model.variables}
    real = replace(
        model,
        objective=parts.of(model.objective).filled()[0],
        constraints=tuple(new for old in model.constraints for new in _constraints(old, parts)),
        variables=tuple(n for n in postorder(images.values()) if isinstance(n.op, Variable)),
    )
    return Rewritten(real, images)


def _constraints(constraint: Constraint, parts: RealParts) -> Iterator[Constraint]:
    node = constraint.node
    args = list(map(parts.of, node.args))

    def restated(sides: list[Node], dual_unit: complex = 1) -> Constraint:
        return Constraint(_in_place_of(node, sides), constraint.number, dual_unit)

    real, imaginary = map(list, zip(*(argument.filled() for argument in args), strict=True))
    if all(argument.imag is None for argument in args):
        yield restated(real)
    elif isinstance(node.op, Equal):
        if any(argument.real is not None for argument in args):
            yield restated(real)
        yield restated(imaginary, 1j)
    elif isinstance(node.op, Semidefinite):
        yield restated([args[0].joined()])
    elif isinstance(node.op, InSecondOrderCone):
        yield restated([real[0], gather(lambda *x: np.concatenate(x), *args[1].given)], 0)
    else:  # cvxpy takes some expressions for real whose constants are not quite so
        yield restated(real)


def _in_place_of(node: Node, args: list[Node]) -> Node:
    if all(new is old for new, old in zip(args, node.args, strict=True)):
        return node
    return Node(node.op, args, node.shape, node.origin, node)


def _split(node: Node, args: list[Parts]) -> Parts:
    op = node.op
    if not args:
        return _leaf(node) if node.is_complex else Parts(node)
    if isinstance(op, linear.ComplexPart):
        if op.name == "conj":
            return args[0].conjugate()
        return _real_value(node, args[0].filled()[op.name == "imag"])
    if all(argument.imag is None for argument in args):
        return Parts(_in_place_of(node, [argument.given[0] for argument in args]))
    if isinstance(op, linear.Add):
        terms = zip(*args, strict=True)
        return Parts(*(_sum([term for term in part if term], node.shape) for part in terms))
    if op.is_linear:
        real, imaginary = zip(*(argument.filled() for argument in args), strict=True)
        has_real_part = any(argument.real is not None for argument in args)
        return Parts(node.with_args(real) if has_real_part else None, node.with_args(imaginary))
    if isinstance(op, linear.Product):
        return _product(node, *args)
    assert not isinstance(op, Relation)
    return _real_value(node, _nonlinear(node, args))


def _real_value(node: Node, value: Node) -> Parts:
    return Parts(Node(linear.Identity(), [value], node.shape, node.origin, node))


def _sum(terms: list[Node], shape: Shape) -> Node | None:
    return broadcast(add(*terms), shape) if terms else None


def _product(node: Node, left: Parts, right: Parts) -> Parts:
    if isinstance(node.op, linear.Divide) and right.imag is not None:
        square = add(*(multiply(part, part) for part in right.given))
        top = _product(multiply(*node.args), left, right.conjugate())
        return _product(node, top, Parts(square))

    def times(a: Node | None, b: Node | None) -> list[Node]:
        return [node.with_args([a, b])] if a and b else []

    real = times(left.real, right.real) + list(map(negate, times(left.imag, right.imag)))
    imaginary = times(left.real, right.imag) + times(left.imag, right.real)
    return Parts(_sum(real, node.shape), _sum(imaginary, node.shape))


def _nonlinear(node: Node, args: list[Parts]) -> Node:
    op, x = node.op, args[0]
    if isinstance(op, MatrixAtom):
        return node.with_args([argument.joined() for argument in args])
    if isinstance(op, Abs):
        return x.modulus()
    if isinstance(op, QuadOverLin) or (isinstance(op, PNorm) and op.exponent == 2):
        both = gather(lambda *a: np.vstack([linear.fibres(b, op.axis) for b in a]), *x.given)
        rest = [argument.filled()[0] for argument in args[1:]]
        return Node(replace(op, axis=0), [both, *rest], node.shape)
    if op.is_even and not op.domain(node):
        return node.with_args([x.modulus()])
    if isinstance(op, QuadraticForm):
        real, imaginary = args[1].filled()
        if len(x.given) == 1:
            return node.with_args([x.given[0], real])
        vector = gather(lambda a, b: np.append(a, b), *x.given)
        blocks = real, negate(imaginary), imaginary
        return node.with_args([vector, gather(lambda a, b, c: np.block([[a, b], [c, a]]), *blocks)])
    raise InputError(f"proofs do not cover complex numbers in `{written(node)}`")


def _leaf(node: Node) -> Parts:
    op = node.op
    if isinstance(op, Constant):
        entries = op.data.data if is_sparse(op.data) else op.data
        real, imaginary = constant(op.data.real), constant(op.data.imag)
        if not entries.imag.any():
            return Parts(real)
        return Parts(real if entries.real.any() else None, imaginary)
    assert isinstance(op, Variable)
    real = Node(replace(op, field="real", bounds=None), (), node.shape)
    plain = Variable(op.name, layout=op.layout, definiteness=Sign.UNKNOWN)
    if op.field == "hermitian":
        upper = Node(replace(plain, layout=triangle(node.shape, 1)), (), node.shape)
        return Parts(real, add(upper, negate(gather(lambda x: x.swapaxes(-1, -2), upper))))
    return Parts(None if op.field == "imaginary" else real, Node(plain, (), node.shape))
