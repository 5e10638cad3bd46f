"""Choices of integers that beat the proven one, and miss a curved limit by only a rounding.

Easing moves only linear rows, so such a choice is never proven. It may still be the one that the
model's author meant, so the message names it, and no verdict may call it wrong.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from ..common.arrays import Floats
from . import messages
from .proof import Proof
from .trusted.compiler.claims import broken_constraints, described
from .trusted.compiler.compiled import CompiledProblem
from .trusted.graph.evaluation import Evaluation
from .trusted.graph.model import Constraint

_NEAR = 1e-9
"""The share of its terms by which a solver's point may miss a limit that it lies on."""


def with_borderline_choice(
    compiled: CompiledProblem, proof: Proof, unproven: Iterable[Floats]
) -> Proof:
    """The proof, with a note of the best such choice among these points, if there is one."""
    if proof.value is None or proof.status == "unbounded":
        return proof
    sign, best = -1 if compiled.written.maximise else 1, None
    to_beat = sign * proof.value - 2 * max(proof.tolerance * abs(proof.value), proof.absolute)
    for x in unproven:
        at = _evaluation(compiled, x, _NEAR)
        cost = sign * float(at[compiled.written.objective].value.real.item())
        is_better = -math.inf < cost < to_beat
        if is_better and not (any(broken_constraints(compiled, at)) or at.breaches):
            best, to_beat = x, cost
    if best is None:
        return proof
    broken = broken_constraints(compiled, _evaluation(compiled, best, 0.0))
    limit = next((each for each in broken if not _is_linear(each)), None)
    name = described(compiled, limit) if limit else "a constraint"
    value = sign * to_beat
    return with_note(replace(proof, _eased_bound=value), messages.BORDERLINE.format(value, name))


def with_note(proof: Proof, note: str) -> Proof:
    """A note on rounding takes the place of any other reason for an open gap."""
    message = f"{proof.message} {note}" if proof.status == "optimal" else note
    return replace(proof, message=message.strip())


def _evaluation(compiled: CompiledProblem, x: Floats, share: float) -> Evaluation:
    return compiled.at(x, blank=Evaluation((), share, trusts_whole_numbers=True))


def _is_linear(constraint: Constraint) -> bool:
    return all(side.is_affine for side in constraint.node.args)
