"""What some evidence about a compiled form proves of the user's model.

This is the only way from a search, or from a stored proof, to a claim. It takes the evidence and
nothing else, so whatever produced that cannot make the claim false.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats
from ....common.trusted.balls import precision
from ..affine.arithmetic import BITS
from ..checker.bases import plain_multipliers
from ..checker.bounds import Bounds, proven
from ..checker.form import Dual, Evidence, Witness
from ..graph.atoms.elementwise import Atom
from ..graph.atoms.matrices import DEFINITE
from ..graph.evaluation import Evaluation, enclosure
from ..graph.model import Constraint
from ..graph.node import Node, postorder
from ..graph.notation import written
from ..graph.ranges import never_negative
from .compiled import TOLERANCE, CompiledProblem
from .symmetry import skew_error

_DATA_ROUNDING = 2.0**-47
"""The share by which each number of a model may be off, for an eased point to meet it."""
BINDING = 1e-2
"""Rows bind if they carry this share of some variable's dual equation."""

_OUTSIDE = (
    "The solution lies outside the domain of `{}`, so no point is claimed. cvxpy's rules let that "
    "domain go unenforced, because it is not convex; wrap the argument in pos() if that is meant."
)
_NOT_ROUNDING = "The best point found breaks {} by more than a rounding of its data."
_MISCOMPILED = (
    "The compiled problem disagrees with {} as it was written, so nothing is claimed. The fault "
    "lies in the compiling; writing that part in another way may avoid it."
)


class ProvenClaim(NamedTuple):
    bounds: Bounds
    evidence: Evidence
    """The part of the evidence that stands."""
    x: Floats | None = None
    """Its point, in doubles."""
    value: float | None = None
    """The user's objective there."""
    fault: str = ""
    """Why some of the evidence does not stand."""


@np.errstate(all="ignore")
def claim_from(compiled: CompiledProblem, evidence: Evidence) -> ProvenClaim:
    """Raises ``CertificateError`` if the checker refuses any of the evidence."""
    if not all(shortfall.is_rounding for shortfall in compiled.unbounded_shortfalls):
        evidence = evidence._replace(tree=(None,))  # the form is then no relaxation of the model
    bounds = proven(compiled.form, evidence, compiled.checker)
    _require_idle_symmetry(compiled, evidence)
    if evidence.point is None or not bounds.has_point:
        return ProvenClaim(bounds, evidence)

    def without_point(fault: str) -> ProvenClaim:
        rest = evidence._replace(point=None, ray=None)
        return claim_from(compiled, rest)._replace(fault=fault)

    unproven = list(_unproven_assumptions(compiled))
    if atom := _first_broken(compiled, evidence.point, unproven):
        return without_point(_OUTSIDE.format(written(atom)))
    if unproven and evidence.ray is not None:
        is_moved = compiled.checker.ray(evidence.ray)
        under = postorder(expression for _, expression in unproven)
        if any(is_moved[compiled.columns[x]].any() for x in under if x in compiled.columns):
            return claim_from(compiled, evidence._replace(ray=None))  # one might fail farther out

    x = compiled.checker.solution(evidence.point)
    if not bounds.strict:
        as_data = compiled.at(x, blank=Evaluation((), _DATA_ROUNDING, trusts_whole_numbers=True))
        if broken := next(broken_constraints(compiled, as_data), None):
            return without_point(_NOT_ROUNDING.format(described(compiled, broken)))
    at = compiled.at(x, _errors(x, evidence.point))
    if part := _disagreement(compiled, at, bounds):
        nothing = Evidence()
        return ProvenClaim(proven(compiled.form, nothing), nothing, fault=_MISCOMPILED.format(part))
    value = float(at[compiled.written.objective].value.real.item())
    return ProvenClaim(bounds, evidence, x, min(max(value, bounds.lower), bounds.upper))


def described(compiled: CompiledProblem, constraint: Constraint) -> str:
    text = f"`{written(constraint.node)}`"
    return (
        text if constraint.number < 0 else f"{compiled.written.names[constraint.number]} ({text})"
    )


def binding_share(compiled: CompiledProblem, y: Floats, rows: Bools) -> float:
    """The most that the marked rows carry of any variable's dual equation."""
    sizes = abs(compiled.form.rows)
    shares = (abs(y) * rows) @ sizes / (abs(y) @ sizes + abs(compiled.form.objective))
    return float(np.nanmax(shares[:-1], initial=0.0))


def _require_idle_symmetry(compiled: CompiledProblem, evidence: Evidence) -> None:
    """cvxpy asks no symmetry of a determinant or an inverse, so ours must not decide a bound."""
    for atom, entries in compiled.symmetry:
        if DEFINITE in atom.op.domain(atom).values():
            rows = np.isin(compiled.assembly.entries, entries)
            for dual in (node for node in evidence.tree if isinstance(node, Dual)):
                y = plain_multipliers(compiled.form.cones, dual.multipliers)
                if binding_share(compiled, y, rows) > BINDING:
                    raise skew_error(atom)


def _unproven_assumptions(compiled: CompiledProblem) -> Iterator[tuple[Node, Node]]:
    """Each atom whose cones are right only where some expression is not negative, with that."""
    nodes = compiled.stand_ins
    atoms = [node for node in nodes if isinstance(node.op, Atom) and not node.is_constant]
    under = postorder((x for atom in atoms for x in atom.args), (), lambda node: node.is_constant)
    relying = [atom for atom in atoms if not atom.op.assumes_own_sign]
    relying += [node for node in under if node.op.assumes_own_sign and not node.is_constant]
    assumed = [(node, x) for node in relying for x in node.op.assumptions(node)]
    for atom, expression in [*assumed, *compiled.convex.assumptions]:
        if not never_negative(expression):
            yield atom, expression


def _first_broken(
    compiled: CompiledProblem, point: Witness, assumptions: list[tuple[Node, Node]]
) -> Node | None:
    """The atom of the first assumption that is not proven at the checker's exact point."""
    if assumptions:
        with precision(BITS):
            values = compiled.variable_values(np.array(compiled.checker.enclosure(point), object))
            for atom, expression in assumptions:
                if not np.all(enclosure(expression, values) >= 0):
                    return atom
    return None


def _errors(x: Floats, witness: Witness) -> Floats:
    """An entry that the checker moved to 0 is known only beside the others."""
    moved = (
        2.0**-20 * abs(x - witness.high)
        + 2.0**-110 * abs(x).max()
        + np.finfo(float).smallest_subnormal
    )
    return np.asarray(TOLERANCE * abs(x) + np.where(x != witness.high, moved, 0.0))


def broken_constraints(compiled: CompiledProblem, at: Evaluation) -> Iterator[Constraint]:
    return (each for each in compiled.written.constraints if at.breaks(each.node))


def _disagreement(compiled: CompiledProblem, at: Evaluation, bounds: Bounds) -> str:
    """The part of the model, if any, that says in floats that the point is not what was proven.

    This is no part of the proof. It is a second opinion, from each atom's value and not its cones.
    """
    if broken := next(broken_constraints(compiled, at), None):
        return described(compiled, broken)
    objective = compiled.written.objective
    value, error = (part.real.item() for part in at[objective])
    if at.breaches:
        return f"`{written(at.breaches[0].atom)}`"
    is_outside = value - error > bounds.upper or value + error < bounds.lower
    return "the objective" if np.isnan(value) or (is_outside and not bounds.has_ray) else ""
