"""Why cvxpy does not see that part of a model is convex, and how to rewrite it."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.promote import Promote
from cvxpy.constraints import Inequality

from ...common.errors import InputError
from ...common.silence import silenced
from ..expressions import as_cvxpy, written
from ..trusted.compiler.compile import convex_model
from ..trusted.compiler.ratios import as_ratio
from ..trusted.compiler.real_parts import RealParts
from ..trusted.compiler.validation import NotConvexError
from ..trusted.graph.adapter.reader import Reader
from ..trusted.graph.model import Model
from .code import write_hint, write_point
from .faults import find_fault, would_be_geometric
from .rewrites import rearrange, rewrite
from .sampling import agree, find_witness

_IF_ALL = "if the rest does too, {} gp=True, or --gp on the command line."
_AS_CONVEX = " It does follow the rules for convexity: " + _IF_ALL.format("leave out")
_GEOMETRIC = " follow the rules of geometric programs: " + _IF_ALL.format("pass")
_NOT_CONVEX = (
    "The problem is not convex in these variables: {} midway between them. Each step of a "
    "successive convex approximation can be proven, though that proves nothing of where they end."
    "\n\n    A: {}\n    B: {}"
)


def require_provable(problem: cp.Problem, gp: bool) -> Model:
    """The problem's graph, or the refusal that ``prove`` would give for its form."""
    with explaining(problem, gp):
        convex_model(model := Reader().model(problem, gp), gp)
    return model


@contextlib.contextmanager
def explaining(problem: cp.Problem, gp: bool) -> Iterator[None]:
    """Add help to the refusal of a part that breaks the rules of convexity."""
    try:
        yield
    except NotConvexError as refusal:
        error = InputError(str(refusal))
        # Help that fails on an unusual model is left out, and must not hide the refusal.
        with contextlib.suppress(Exception), silenced():
            part = _part_at_fault(refusal)
            if not (part.is_dgp() if gp else part.is_dcp()):
                error = why_not_convex(part, refusal.where, problem, gp)
        raise error from None


def _part_at_fault(refusal: NotConvexError) -> Any:
    """As cvxpy's own constraint or objective."""
    if isinstance(refusal.part.origin, cp.Constraint):
        return refusal.part.origin
    return (cp.Maximize if refusal.is_maximised else cp.Minimize)(as_cvxpy(refusal.part))


@np.errstate(all="ignore")  # cvxpy evaluates constants to learn their signs
def why_not_convex(part: Any, where: str, problem: cp.Problem, gp: bool) -> InputError:
    """The error for an objective or constraint that breaks the rules. ``where`` is its name."""
    rules = "geometric programs (DGP)" if gp else "convexity (DCP)"
    node, reason = find_fault(part, gp)
    text = f"{where} breaks cvxpy's rules for {rules}: `{written(node)}` {reason}."
    if gp:
        return InputError(text + _AS_CONVEX * part.is_dcp())
    if help := _offer_worst_ratio(part, problem):
        return InputError(f"{text} {help}")
    if part.is_dgp() or would_be_geometric(part):
        text += " It does" if part.is_dgp() else " With its variables declared pos=True it would"
        text += _GEOMETRIC
    if any(variable.attributes["boolean"] for variable in node.variables()):
        text += " Bounds that a boolean switches (big-M rows) can replace a product with it."
    is_explained = isinstance(part, Inequality | cp.Minimize | cp.Maximize)
    for explain in (_offer_rewrite, _offer_rearranged, _show_witness) * is_explained:
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            if help := explain(part, where, problem):
                return InputError(f"{text} {help}")
    return InputError(f"{text} So cvxpy's rules cannot show whether the problem is convex.")


def _offer_worst_ratio(part: Any, problem: cp.Problem) -> str:
    """For a ratio that is held against the variable that is the objective."""
    level, maximise = problem.objective.expr, isinstance(problem.objective, cp.Maximize)
    if not (isinstance(part, Inequality) and isinstance(level, cp.Variable)):
        return ""
    bound, side = part.args if maximise else part.args[::-1]
    is_level = bound is level or (isinstance(bound, Promote) and bound.args[0] is level)
    ratio = as_ratio(RealParts().of(Reader().read(side)).filled()[0])
    if not (is_level and ratio and ratio.is_convex_problem(maximise)):
        return ""
    worst = "Maximize(cp.min" if maximise else "Minimize(cp.max"
    return (
        f"Leave out {level.name()}, and make the worst ratio the objective itself, as in "
        f"cp.{worst}(ratios))."
    )


def _offer_rewrite(part: Any, where: str, problem: cp.Problem) -> str:
    new = part.copy([rewrite(side) for side in part.args])
    if not new.is_dcp():
        return ""
    old, new = (part, new) if isinstance(part, Inequality) else (part.args[0], new.args[0])
    hint = write_hint(old, new, where if old is part else f"the expression in {where}", problem)
    while type(old) is type(new) and not 0 < len(hint.rpartition("rewritten = ")[2]) < 500:
        old, new = next(p for p in zip(old.args, new.args, strict=True) if not p[0].is_dcp())
        hint = write_hint(old, new, f"`{written(old)}` (other terms may need the same)", problem)
    return hint


def _offer_rearranged(part: Any, where: str, problem: cp.Problem) -> str:
    side, level = sorted(part.args, key=lambda side: side.is_constant())
    if not (level.is_constant() and agree(*rearrange(side, side)[:2])):
        return ""
    left, right, divisor = rearrange(side, level)
    options = (new for new in (left <= right, right <= left) if new.is_dcp())
    return next(filter(None, (write_hint(part, c, where, problem, divisor) for c in options)), "")


def _show_witness(part: Any, where: str, problem: cp.Problem) -> str:
    if sum(v.size for v in problem.variables()) > 1e4 or not (found := find_witness(part, problem)):
        return ""
    (a, at_a), (b, at_b), (_, midway) = found
    claim = f"is {at_a:.6g} at A and {at_b:.6g} at B, but {midway:.6g}, worse than their mean,"
    if isinstance(part, Inequality):
        claim = f"holds at A and at B, but fails by {midway:.6g}"
    return _NOT_CONVEX.format(f"{where} {claim}", write_point(a, part), write_point(b, part))
