"""The smallest expression that breaks cvxpy's rules, found by applying them from the top down.

The rules for geometric programs are those for convexity, on logarithms.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.unary_operators import NegExpression

from ..expressions import function_name, with_args, written

_OPPOSITE = {"convex": "concave", "concave": "convex"}
_NONNEG = " (a parameter needs nonneg=True)"


def find_fault(part: Any, gp: bool) -> tuple[cp.Expression, str]:
    """The smallest expression at fault in an objective or constraint, and what is wrong with it."""
    expression, needed = min(_sides(part), key=lambda s: (_is(s[0], s[1], gp), _is(s[0], "", gp)))
    at_the_top = needed
    while step := _argument_at_fault(expression, needed, gp):
        expression, needed = step
    if _is(expression, "", gp):
        turned = not gp and _OPPOSITE.get(at_the_top) == needed
        return expression, _misplaced(
            expression, needed, gp
        ) + ", since it counts negatively" * turned
    return expression, _not_geometric(expression) if gp else _not_convex(expression)


def would_be_geometric(part: Any) -> bool:
    """Whether declaring the variables positive would make it part of a geometric program."""

    def positive(node: Any) -> Any:
        if isinstance(node, cp.Variable):
            return cp.Variable(node.shape, pos=True)
        return with_args(node, list(map(positive, node.args)))

    is_real = not any(v.attributes["boolean"] or v.is_complex() for v in part.variables())
    return is_real and all(_is(positive(side), needed, gp=True) for side, needed in _sides(part))


def _sides(part: Any) -> Iterator[tuple[cp.Expression, str]]:
    """Each expression in the part, with the curvature that it needs."""
    if isinstance(part, cp.constraints.Inequality):
        yield from zip(part.args, ("convex", "concave"), strict=True)
    elif isinstance(part, cp.Minimize | cp.constraints.NonPos):
        yield part.args[0], "convex"
    elif isinstance(part, cp.Maximize | cp.constraints.NonNeg):
        yield part.args[0], "concave"
    else:
        yield from ((argument, "affine") for argument in part.args)


def _is(expression: cp.Expression, curvature: str, gp: bool, of: str = "") -> bool:
    """With of="atom_", the question is about the outermost function alone."""
    convex, concave = (
        getattr(expression, f"is_{of}{'log_log_' * gp}{name}")() for name in ("convex", "concave")
    )
    known = {"convex": convex, "concave": concave, "affine": convex and concave}
    return bool(known.get(curvature, convex or concave))


def _argument_at_fault(
    expression: cp.Expression, needed: str, gp: bool
) -> tuple[cp.Expression, str] | None:
    if not expression.args or (gp and isinstance(expression, NegExpression)):
        return None
    passes_on = _is(expression, "affine", gp, of="atom_") and isinstance(expression, AffAtom)
    needs = [(a, _need(expression, k, needed) * passes_on) for k, a in enumerate(expression.args)]
    broken = [pair for pair in needs if not _is(pair[0], "", gp)]
    return next(iter(broken or [pair for pair in needs if not _is(*pair, gp)]), None)


def _need(atom: cp.Expression, place: int, needed: str) -> str:
    if needed == "affine" or atom.is_incr(place):
        return needed
    return _OPPOSITE.get(needed, "") if atom.is_decr(place) else ""


def _misplaced(expression: cp.Expression, needed: str, gp: bool) -> str:
    if _is(expression, needed, gp):
        return "is not allowed in this kind of constraint"
    if gp and _is(expression, "convex", gp):
        return "is no monomial, so it can only be minimised or bounded from above"
    if gp:
        return "is no monomial, and can only be maximised or bounded from below"
    if needed == "affine":
        return (
            f"is {expression.curvature.lower()}, but only an affine expression may stand here; "
            "write an equality as an inequality if the optimum makes it tight"
        )
    return f"is {expression.curvature.lower()} where a {needed} expression is needed"


def _not_convex(atom: cp.Expression) -> str:
    if isinstance(atom, DivExpression) and not atom.args[1].is_constant():
        return "divides by a variable"
    if isinstance(atom, MulExpression) and not any(a.is_constant() for a in atom.args):
        return "multiplies one variable by another"
    if isinstance(atom, MulExpression | DivExpression):
        return "scales a curved expression by a constant of mixed or unknown sign" + _NONNEG
    curved = [argument for argument in atom.args if not argument.is_affine()]
    if isinstance(atom, AffAtom):
        return "joins convex and concave terms"
    if not curved or not _is(atom, "", gp=False, of="atom_"):
        return "has no known curvature for arguments of unknown sign, or of this kind"
    outer = "convex" if atom.is_atom_convex() else "concave"
    needs = ((argument, _need(atom, place, outer)) for place, argument in enumerate(atom.args))
    inner, need = next(pair for pair in needs if not _is(pair[0], pair[1] or "affine", gp=False))
    name = function_name(atom)
    text = f"applies the {outer} {name} to the {inner.curvature.lower()} `{written(inner)}`"
    return text if need else f"{text}, and is not known to be monotone in it"


def _not_geometric(expression: cp.Expression) -> str:
    if isinstance(expression, cp.Variable | cp.Parameter):
        return "must be declared with pos=True"
    if isinstance(expression, cp.Constant):
        return "is a constant that is not above 0 in every entry"
    if isinstance(expression, NegExpression):
        return "is subtracted; move it to the other side of the constraint"
    if not _is(expression, "", gp=True, of="atom_"):
        return "uses a function that geometric programs do not have"
    return "mixes sums with the reciprocals of sums"
