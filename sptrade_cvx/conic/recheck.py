"""``recheck``: a stored proof, held against the checker."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..common.errors import CertificateError, InputError, quoted
from .proof import FORMAT, KIND, Proof
from .stated_claims import stated_bounds
from .storage import ConicCertificate
from .trusted.checker.bounds import proven

if TYPE_CHECKING:
    import cvxpy as cp

_KEYS = "status", "lower", "upper", "value", "gap", "strict", "tolerance", "absolute", "certificate"


def recheck(
    proof: "Mapping[str, Any] | Proof", problem: "cp.Problem | None" = None
) -> tuple[float, float]:
    """Check a stored proof without any solver, and return its lower and upper bound.

    Args:
        proof: A ``Proof``, or what its ``to_dict`` gave.
        problem: If given, what the proof states must hold for this problem. Only for a proof from
            before release 1.3, whose rows no longer fit, may a solver run to confirm that.

    Raises:
        SptradeError: If what the proof states does not follow, or the problem is another one.
    """
    record = proof.to_dict() if isinstance(proof, Proof) else proof
    if not isinstance(record, Mapping) or record.get("kind") != KIND:
        raise InputError(f"expected a proof, as Proof.to_dict() gives it, not {quoted(proof)}")
    if record.get("format") != FORMAT:
        raise InputError(
            f"this release reads proofs of format 1, not {quoted(record.get('format'))}"
        )
    try:
        if missing := [key for key in _KEYS if key not in record]:
            raise CertificateError(f"it has no '{missing[0]}'")
        certificate = ConicCertificate.from_dict(record["certificate"])
        if problem is None:
            return stated_bounds(record, proven(*certificate))
        from .same_model import recheck_for_model  # cvxpy is slow to import

        return recheck_for_model(record, certificate, problem)
    except CertificateError as error:
        raise CertificateError(f"the proof does not hold: {error}") from None
