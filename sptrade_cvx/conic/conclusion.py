"""From a finished or abandoned search to a proof.

The status, the bounds and the point come from ``claim_from`` alone, which reads only the evidence.
All else that the search hands over can change no more than the message and the duals.
"""

import math
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse

from ..common.arrays import Floats
from ..common.errors import CertificateError, InputError
from . import messages
from .notes import notes_on
from .proof import Proof, Solve
from .solution import in_users_unit, slope_at, store
from .storage import ConicCertificate
from .trusted.checker.bounds import Bounds, gap_between
from .trusted.checker.form import Cones, ConicForm, Evidence
from .trusted.compiler.claims import ProvenClaim, claim_from
from .trusted.compiler.compiled import CompiledProblem

_NEAR_ZERO = 1e-13
"""An optimum below this share of its terms cannot be told from 0 by a solver in doubles."""


class Tolerances(NamedTuple):
    tolerance: float
    absolute: float

    def width(self, form: ConicForm, value: float) -> float:
        """How far apart the bounds may be, near this value of the form's objective."""
        if form.logarithmic:
            size = np.exp(-value if form.maximise else value)
            return float(np.log1p(np.fmax(self.tolerance, min(self.absolute / size, 1.0) / 2)))
        if form.outer:
            mapped, slope = slope_at(form, value)
            allowed = max(self.tolerance / (1 + self.tolerance) * abs(mapped), self.absolute)
            is_smooth = math.isfinite(mapped) and 0 < slope < math.inf
            return allowed / slope if is_smooth else self.tolerance * abs(value)
        return max(self.tolerance / (1 + self.tolerance) * abs(value), self.absolute)


class SearchResult(NamedTuple):
    """All that a search hands over."""

    evidence: Evidence
    reason: str = ""
    """It names the conflict, or says why the work ended early or why the gap may be open."""
    y: Floats | None = None
    """Multipliers of the problem with the point's integers fixed."""
    terms: float = 0.0
    """The sum of the magnitudes of the Lagrangian's terms at the point."""
    unproven_points: tuple[Floats, ...] = ()
    """Where a solver ended, with whole integers, and no point near it could be proven."""
    singular_sides: tuple[str, ...] = ()
    history: tuple[Solve, ...] = ()


def checked_claim(compiled: CompiledProblem, result: SearchResult) -> ProvenClaim:
    """What the evidence proves. If the checker refuses any of it, that is nothing."""
    try:
        return claim_from(compiled, result.evidence)
    except InputError:
        raise
    except (CertificateError, ArithmeticError, LookupError, TypeError, ValueError) as error:
        return claim_from(compiled, Evidence())._replace(fault=messages.REFUSED.format(error))


def conclude(
    compiled: CompiledProblem,
    problem: cp.Problem,
    claim: ProvenClaim,
    result: SearchResult,
    limits: Tolerances,
) -> Proof:
    """The proof. It leaves the point and the duals in the problem."""
    form, bounds, x, y = compiled.form, claim.bounds, claim.x, None
    if x is not None and claim.evidence.point and result.y is not None and not bounds.has_ray:
        y = in_users_unit(form, x, result.y, compiled.checker.point(claim.evidence.point)[0])
    store(compiled, problem, x, y)

    status, notes = bounds.status(*limits), []
    if status == "unbounded":
        notes.append(messages.UNBOUNDED)
    elif status != "optimal":
        notes.append(claim.fault or result.reason or _why_open(compiled, bounds, result))
    if x is not None:
        notes += [] if bounds.strict else [messages.EASED]
        notes += notes_on(compiled, x, result.y)
    return Proof(
        status=status,
        lower=bounds.lower,
        upper=bounds.upper,
        value=claim.value,
        strict=bounds.strict,
        message=" ".join(filter(None, notes)),
        **limits._asdict(),
        history=result.history,
        certificate=ConicCertificate(form, claim.evidence).settled(),
    )


def nothing_proven(limits: Tolerances, reason: str) -> Proof:
    """For work that was stopped before the problem was compiled."""
    empty = ConicForm(scipy.sparse.csr_array((0, 1)), Cones(), np.zeros(1))
    return Proof(
        status="unsolved",
        lower=-math.inf,
        upper=math.inf,
        value=None,
        strict=False,
        message=reason,
        **limits._asdict(),
        history=(),
        certificate=ConicCertificate(empty, Evidence()),
    )


def _why_open(compiled: CompiledProblem, bounds: Bounds, result: SearchResult) -> str:
    form, width = compiled.form, bounds.upper - bounds.lower
    if result.evidence.point is not None and form.outer and not bounds.has_point:
        return messages.OUTER_DOMAIN
    if result.singular_sides:
        return " ".join(messages.NO_INTERIOR[side] for side in result.singular_sides)
    if not bounds.has_point:
        return messages.NO_POINT
    if not all(shortfall.is_rounding for shortfall in compiled.shortfalls):
        return ""  # a note says why
    if not any(result.evidence.tree) or width == math.inf:
        return messages.NO_BOUND
    reach = 0.0 if form.is_fractional or form.outer else _NEAR_ZERO * result.terms
    if bounds.lower - reach <= 0 <= bounds.upper + reach and not form.logarithmic:
        # Another run rounds differently, hence the room.
        return messages.NEAR_ZERO.format(width, 10.0 ** math.ceil(math.log10(100 * width)))
    return messages.OPEN_GAP.format(gap_between(bounds.lower, bounds.upper))
