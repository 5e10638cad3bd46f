"""Holding a stored proof against the user's model, as this release compiles it."""

import contextlib
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from ..common.errors import CertificateError, InputError
from .earlier_proofs import Matching, has_other_numbers
from .stated_claims import stated_bounds
from .storage import ConicCertificate
from .trusted.checker.bounds import proven
from .trusted.checker.easing import EASE
from .trusted.checker.form import ConicForm, Evidence
from .trusted.compiler.claims import claim_from
from .trusted.compiler.compile import compile_problem
from .trusted.compiler.compiled import CompiledProblem

_CLOSER_TOLERANCES = 1e-11, 1e-14
"""A new proof must be this close, for its bounds to lie within those that an old one states."""


@np.errstate(all="ignore")
def recheck_for_model(
    record: Mapping[str, Any], certificate: ConicCertificate, problem: cp.Problem
) -> tuple[float, float]:
    """The stated bounds, once they are proven for this problem."""
    stored, evidence = certificate
    if stored.rows.shape == (0, 1) and evidence == Evidence():  # it was stopped while compiling
        return stated_bounds(record, proven(stored, evidence))
    try:
        compiled = compile_problem(problem, stored.logarithmic)
        if not record["certificate"].get("exact"):
            return _recheck_earlier(record, certificate, compiled, problem)
        if difference := _difference(stored, compiled.form):
            raise CertificateError(f"it is about another problem, {difference}")
        return _stated_of(record, compiled, evidence)
    except InputError as error:
        raise CertificateError(f"it is about another problem, since {error}") from None


def _stated_of(
    record: Mapping[str, Any], compiled: CompiledProblem, evidence: Evidence
) -> tuple[float, float]:
    claim = claim_from(compiled, evidence)
    if claim.fault:
        raise CertificateError(claim.fault[0].lower() + claim.fault[1:].rstrip("."))
    return stated_bounds(record, claim.bounds)


def _recheck_earlier(
    record: Mapping[str, Any],
    certificate: ConicCertificate,
    compiled: CompiledProblem,
    problem: cp.Problem,
) -> tuple[float, float]:
    """A proof from before release 1.3 is about rounded numbers, and rows in another order.

    Its evidence is tried on the exact form. If that fails, the proof must hold for its own form,
    and what it states is proven afresh.
    """
    (stored, evidence), fresh = certificate, compiled.form
    if stored.maximise != fresh.maximise:
        raise CertificateError("it is about another problem, of another shape")
    if has_other_numbers(stored, fresh):
        raise CertificateError("it is about another problem, with other numbers")
    own_bounds = proven(stored, evidence)
    stated_bounds(record, own_bounds)
    if stored.rows.shape == fresh.rows.shape:
        matching = Matching(stored, fresh)
        # Those releases let an eased choice of integers hide an exact one.
        is_comparable = own_bounds.strict or not (own_bounds.has_point and compiled.checker.ranges)
        if matching.has_same_numbers and is_comparable:
            with contextlib.suppress(CertificateError):
                return _stated_of(record, compiled, matching.carried(evidence))
    return _proven_afresh(record, compiled, problem)


def _proven_afresh(
    record: Mapping[str, Any], compiled: CompiledProblem, problem: cp.Problem
) -> tuple[float, float]:
    from .judge.flat_model import FlatModel
    from .prove import prove

    failure = None
    for tolerance in _CLOSER_TOLERANCES:
        with FlatModel(problem).borrowed():
            proof = prove(problem, tolerance=tolerance, gp=compiled.form.logarithmic)
        try:
            return _stated_of(record, compiled, proof.certificate.evidence)
        except CertificateError as error:
            failure = error
    raise CertificateError(f"it is about another problem, or false: for this one, {failure}")


def _difference(stored: ConicForm, fresh: ConicForm) -> str:
    """Empty if there is none. Another machine may round the constants another way."""

    def outline(form: ConicForm) -> tuple[object, ...]:
        pattern = form.rows.shape, form.rows.indptr.tolist(), form.rows.indices.tolist()
        kinds = form.booleans, form.integers, form.quotients, [step.name for step in form.outer]
        return *pattern, form.cones, *kinds, form.curvature, form.maximise

    def data(form: ConicForm) -> Any:
        below = [] if form.denominator is None else form.denominator
        outer = [step.constant for step in form.outer]
        return np.concatenate([form.rows.data, form.objective, below, outer])

    ours, theirs = data(fresh), data(stored)
    if outline(fresh) != outline(stored) or len(ours) != len(theirs):
        return "of another shape"
    return "" if np.allclose(ours, theirs, rtol=EASE, atol=0) else "with other numbers"
