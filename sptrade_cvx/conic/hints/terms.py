"""Expressions as sums of monomials k · base₁^e₁ · base₂^e₂ ···, however they are spelled."""

import functools
import operator
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import cvxpy as cp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.unary_operators import NegExpression

from ..expressions import exponent_of, unwrapped

ONE = cp.Constant(1.0)


class FoldedConstant(cp.Constant):  # type: ignore[misc]
    """The value of a constant expression, which shows its sign, with the expression as `source`."""

    def __init__(self, source: cp.Expression) -> None:
        super().__init__(source.value)
        self.source = source


class Monomial(NamedTuple):
    coefficient: cp.Expression
    bases: list[cp.Expression]
    exponents: list[float]

    def is_multiple_of(self, kind: Any) -> bool:
        return self.exponents == [1] and isinstance(self.bases[0], kind)

    def times(self, other: "Monomial", power: float = 1) -> "Monomial":
        """This times other^power, with each base once and the highest exponent first."""
        found: dict[Hashable, tuple[cp.Expression, float]] = {}
        exponents = self.exponents + [power * exponent for exponent in other.exponents]
        for base, exponent in zip(self.bases + other.bases, exponents, strict=True):
            key = structure(base)
            found[key] = base, exponent + found.get(key, (base, 0))[1]
        kept = sorted((pair for pair in found.values() if pair[1]), key=lambda pair: -pair[1])
        factor = other.coefficient if abs(power) == 1 else fold(other.coefficient ** abs(power))
        coefficient = (multiply if power > 0 else divide)(self.coefficient, factor)
        return Monomial(coefficient, [base for base, _ in kept], [e for _, e in kept])


def as_monomial(expression: cp.Expression) -> Monomial:
    node = unwrapped(expression)
    if node.is_constant():
        return Monomial(fold(node), [], [])
    if isinstance(node, NegExpression):
        return as_monomial(-ONE).times(as_monomial(node.args[0]))
    if power := exponent_of(node):
        return as_monomial(ONE).times(as_monomial(node.args[0]), power)
    if isinstance(node, DivExpression | cp.multiply):
        left, right = map(as_monomial, node.args)
        return left.times(right, -1 if isinstance(node, DivExpression) else 1)
    return Monomial(ONE, [node], [1])


def as_terms(expression: cp.Expression) -> list[Monomial]:
    """The terms of a sum, with any constant factor multiplied out."""
    whole = as_monomial(expression)
    if not whole.is_multiple_of(AddExpression):
        return [whole]
    factor = as_monomial(whole.coefficient)
    return [factor.times(term) for argument in whole.bases[0].args for term in as_terms(argument)]


def fold(node: cp.Expression) -> cp.Expression:
    return FoldedConstant(node) if node.args and not node.variables() + node.parameters() else node


def multiply(k: cp.Expression, x: cp.Expression) -> cp.Expression:
    if _equals(k, 1) or _equals(x, 1) or _equals(k, 0):
        return x if _equals(k, 1) else k
    return fold(-x if _equals(k, -1) else cp.multiply(k, x))


def divide(x: cp.Expression, k: cp.Expression) -> cp.Expression:
    return x if _equals(k, 1) else fold(x / k)


def add(parts: Iterable[cp.Expression]) -> cp.Expression:
    kept = [part for part in map(fold, parts) if not _equals(part, 0)]
    return fold(functools.reduce(operator.add, kept or [cp.Constant(0.0)]))


def structure(expression: cp.Expression) -> Hashable:
    """A key that is equal for expressions that are built alike, such as b[0] written twice."""
    node = unwrapped(expression)
    if isinstance(node, cp.Constant):
        return repr(node.value.item()) if node.shape == () else id(node.value)
    if not node.args:
        return id(node)
    return type(node).__name__, *map(str, node.get_data() or []), *map(structure, node.args)


def _equals(node: cp.Expression, number: float) -> bool:
    return isinstance(node, cp.Constant) and node.shape == () and bool(node.value == number)
