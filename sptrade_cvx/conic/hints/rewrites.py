"""Identities that turn the usual non-DCP forms into DCP ones. Each use is checked numerically."""

import functools
import itertools
import math
from collections.abc import Iterator

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.atoms.affine.sum import Sum

from ..expressions import exponent_of, unwrapped
from .sampling import Epigraph, agree
from .terms import ONE, Monomial, add, as_monomial, as_terms, divide, fold, multiply, structure

_LOGS = cp.log | cp.log1p


def rewrite(node: cp.Expression) -> cp.Expression:
    """An equal expression, with as many of its non-DCP parts as possible in a DCP form."""
    if node.is_dcp():
        return node
    found = (new for new in _candidates(node) if new.is_dcp() and agree(node, new))
    new = next(found, None)
    return node.copy([rewrite(argument) for argument in node.args]) if new is None else new


def rearrange(side: cp.Expression, level: cp.Expression) -> tuple[cp.Expression, ...]:
    """Two sides that are equal where side = level, and the divisor that was multiplied out.

    k log(g) = c gives g = exp(c/k);  k n/d = c gives k n = c d;  k x y = c gives sums of logs.
    """
    terms = as_terms(_merge_logs(side))
    (term,) = (term for term in terms if term.bases)
    level = add([level, *(-term.coefficient for term in terms if not term.bases)])
    k, bases, exponents = term
    if term.is_multiple_of(_LOGS):
        return rearrange(_argument(bases[0]), fold(cp.exp(divide(level, k))))
    if exponents[-1] > 0:
        return _logarithm(term._replace(coefficient=ONE)), fold(cp.log(divide(level, k))), ONE
    below = Monomial(ONE, bases[-1:], [-exponents[-1]])
    return _product(term.times(below)), multiply(level, _product(below)), bases[-1]


def _candidates(node: cp.Expression) -> Iterator[cp.Expression]:
    whole = as_monomial(node)
    if type(node) is MulExpression and node.size == 1 and all(a.variables() for a in node.args):
        yield cp.sum(rewrite(cp.multiply(*map(unwrapped, node.args))))
    if (merged := _merge_logs(node)) is not node:
        yield rewrite(merged)
    if isinstance(node, _LOGS):  # log Σ exp(yᵢ), where yᵢ is the logarithm of a term
        logs = [_logarithm(term) for term in as_terms(_argument(node))]
        first, *rest = sorted(logs, key=lambda log: not log.is_constant())
        if len(rest) == 1 and first.is_constant():
            yield add([first, cp.logistic(add([rest[0], -first]))])
        if node.size == 1:
            yield cp.log_sum_exp(cp.hstack(logs))
    if exponent_of(node) == 0.5 and node.size == 1:  # sqrt(Σ yᵢ²), where yᵢ is the root of a term
        yield cp.norm(cp.hstack([_root(term) for term in as_terms(node.args[0])]))
    if whole.exponents == [1, 1]:
        for x, function in (whole.bases, whole.bases[::-1]):
            if x.is_affine() and not function.is_affine():
                yield multiply(whole.coefficient, _perspective(x, function))
    if whole.exponents != [1] or structure(whole.bases[0]) != structure(node):
        yield _product(whole)


def _product(term: Monomial) -> cp.Expression:
    """The monomial as an expression, in a DCP form if one is known."""
    k, bases, powers = term.coefficient, [rewrite(base) for base in term.bases], term.exponents
    if len(bases) > 1 and powers[0] < 0:
        return multiply(k, cp.exp(_logarithm(Monomial(ONE, bases, powers))))
    if sum(x.size for x in bases) == len(bases) > 1 > powers[0] and math.isclose(sum(powers), 1):
        return multiply(k, cp.geo_mean(cp.hstack(bases), powers))
    if len(bases) == 2 and powers[1] < 0:
        (x, y), (a, b) = bases, powers
        if (a, b, y.size) == (2, -1, 1) and x.size == 1:
            return multiply(k, cp.quad_over_lin(x, y))
        if (a, b, y.size) == (1, -1, 1) and isinstance(x, cp.quad_over_lin):
            return multiply(k, cp.quad_over_lin(x.args[0], multiply(x.args[1], y)))
        if math.isclose(a + b, 1) and x.is_affine() and y.is_affine():
            return multiply(k, Epigraph(x, y, a))
        if (a, b) == (1, -1) and (lines := _coefficients(x, y)):
            (n0, n1), (d0, d1) = lines  # (n0 + n1 z) / y = n1/d1 + (n0 - d0 n1/d1) / y
            limit = divide(n1, d1)
            rest = multiply(k, add([n0, -multiply(d0, limit)]))
            return add([multiply(k, limit), multiply(rest, cp.inv_pos(y))])
    factors = (x if e == 1 else cp.power(x, e) for x, e in zip(bases, powers, strict=True))
    return functools.reduce(multiply, factors, k)


def _perspective(x: cp.Expression, function: cp.Expression) -> cp.Expression:
    """x · function, multiplied out term by term."""
    parts, factor = [], as_monomial(x)
    for term in as_terms(_merge_logs(function)):
        f = term.bases[0] if term.exponents == [1] else None
        if isinstance(f, _LOGS):
            part = _times_log(x, _argument(f))
        elif isinstance(f, cp.exp) and (y := _perspective(x, f.args[0])).is_affine():
            part = Epigraph(y, x)
        elif isinstance(f, cp.exp) and (rate := as_monomial(f.args[0] / x)).bases == []:
            part = divide(cp.xexp(f.args[0]), rate.coefficient)
        elif isinstance(f, Sum | MulExpression) and x.size == 1 and not f.is_affine():
            part = f.copy([a if a.is_constant() else _perspective(x, a) for a in f.args])
        else:
            part = _product(factor.times(term._replace(coefficient=ONE)))
        parts.append(multiply(term.coefficient, part))
    return add(parts)


def _times_log(x: cp.Expression, g: cp.Expression) -> cp.Expression:
    """x log g = -rel_entr(x, x g) = rel_entr(x, x/g), or by entr(g) if g is affine in x."""
    if (above := _perspective(x, g)).is_concave():
        return -cp.rel_entr(x, above)
    if not (lines := _coefficients(x, g)):
        return cp.rel_entr(x, _product(as_monomial(x / g)))
    (x0, x1), (g0, g1) = lines  # x = slope · g + offset
    slope = divide(x1, g1)
    offset = add([x0, -multiply(slope, g0)])
    return add([multiply(slope, -cp.entr(g)), multiply(offset, cp.log(g))])


def _coefficients(*lines: cp.Expression) -> list[list[cp.Expression]]:
    """[c0, c1] for each line c0 + c1 z, or nothing unless they all have the same z."""
    sums = [as_terms(line) for line in lines]
    kinds = {(*map(structure, t.bases), *t.exponents) for terms in sums for t in terms if t.bases}
    return [
        [add(t.coefficient for t in terms if bool(t.bases) == varies) for varies in (False, True)]
        for terms in sums
        if len(kinds) == 1
    ]


def _merge_logs(node: cp.Expression) -> cp.Expression:
    """The sum with each m log(y) - m log(z) as m log(y/z), or the node itself if it has none."""
    terms = as_terms(node)
    for place, (first, second) in enumerate(itertools.pairwise(terms)):
        k, logs, powers = first.times(second, -1)
        if powers == [1, -1] and structure(k) == "-1.0" and all(isinstance(f, _LOGS) for f in logs):
            term, (y, z) = (first, logs) if first.coefficient.is_nonneg() else (second, logs[::-1])
            merged = term.times(as_monomial(cp.log(_argument(y) / _argument(z)) / y))
            return _merge_logs(add(map(_product, [*terms[:place], merged, *terms[place + 2 :]])))
    return node


def _argument(log: cp.Expression) -> cp.Expression:
    return 1 + log.args[0] if isinstance(log, cp.log1p) else log.args[0]


def _logarithm(term: Monomial) -> cp.Expression:
    """log(term). A sum over a vector gives a vector, with the logarithm of each entry."""
    if term.is_multiple_of(Sum):
        return _logarithm(as_monomial(multiply(term.coefficient, term.bases[0].args[0])))
    logs = [x.args[0] if isinstance(x, cp.exp) else cp.log(x) for x in term.bases]
    return add([cp.log(term.coefficient), *map(multiply, map(cp.Constant, term.exponents), logs)])


def _root(term: Monomial) -> cp.Expression:
    """sqrt(term). A sum over a vector gives a vector, with the root of each entry."""
    if term.is_multiple_of(Sum | cp.quad_over_lin):
        inner = term.bases[0].args[0] ** (1 if term.is_multiple_of(Sum) else 2)
        term = as_monomial(term.coefficient).times(as_monomial(inner))
    return _product(as_monomial(ONE).times(term, 0.5))
