"""Holding a stored proof against the user's model, as this release compiles it."""

import contextlib
import itertools
import math
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from ..common.errors import CertificateError, InputError
from .earlier_proofs import Matching, has_other_numbers
from .stated_claims import stated_bounds
from .storage import ConicCertificate
from .trusted.checker.bounds import Bounds, gap_between, proven
from .trusted.checker.easing import EASE
from .trusted.checker.form import ConicForm, Evidence
from .trusted.compiler.claims import claim_from
from .trusted.compiler.compile import compile_problem
from .trusted.compiler.compiled import CompiledProblem

_CLOSER_TOLERANCES = 1e-11, 1e-14, 1e-9
"""A new proof must be closer than an old one, for its bounds to lie within those."""
_LAST_DIGITS = 2.0**-50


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
        return stated_bounds(record, _bounds_for(compiled, evidence))
    except InputError as error:
        raise CertificateError(f"it is about another problem, since {error}") from None


def _bounds_for(compiled: CompiledProblem, evidence: Evidence) -> Bounds:
    claim = claim_from(compiled, evidence)
    if claim.fault:
        raise CertificateError(claim.fault[0].lower() + claim.fault[1:].rstrip("."))
    return claim.bounds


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
                return _stated_earlier(record, compiled, matching.carried(evidence))
    return _proven_afresh(record, compiled, problem)


def _proven_afresh(
    record: Mapping[str, Any], compiled: CompiledProblem, problem: cp.Problem
) -> tuple[float, float]:
    from .judge.flat_model import FlatModel
    from .prove import prove

    failure, found = None, list[Evidence]()
    for tolerance in _CLOSER_TOLERANCES:
        with FlatModel(problem).borrowed():
            proof = prove(problem, tolerance=tolerance, gp=compiled.form.logarithmic)
        found.append(proof.certificate.evidence)
        for of_bound, of_point in itertools.product(found, repeat=2):
            evidence = of_bound._replace(point=of_point.point, ray=of_point.ray)
            try:
                return _stated_earlier(record, compiled, evidence)
            except CertificateError as error:
                failure = failure or error
    raise CertificateError(f"it is about another problem, or false: for this one, {failure}")


def _stated_earlier(
    record: Mapping[str, Any], compiled: CompiledProblem, evidence: Evidence
) -> tuple[float, float]:
    """Its bounds, each moved out to the proven one if they differ only in the last digit."""
    found, stated = _bounds_for(compiled, evidence), dict(record)
    for key, bound, widest in ("lower", found.lower, min), ("upper", found.upper, max):
        if stated[key] is not None and math.isclose(stated[key], bound, rel_tol=_LAST_DIGITS):
            stated[key] = widest(stated[key], bound)
    if None not in (stated["lower"], stated["upper"]):
        stated["gap"] = gap_between(stated["lower"], stated["upper"])
    # No ball can show that an irrational number equals itself, as in x == log 2 and x <= log 2.
    remainders = compiled.form.remainders
    if not found.strict and len(remainders.fractions()) < np.count_nonzero(remainders.radius):
        stated["strict"] = False
    return stated_bounds(stated, found)


def _difference(stored: ConicForm, fresh: ConicForm) -> str:
    """Empty if there is none. Another machine may round the constants another way."""

    def outline(form: ConicForm) -> tuple[object, ...]:
        pattern = form.rows.shape, form.rows.indptr.tolist(), form.rows.indices.tolist()
        kinds = form.booleans, form.integers, form.quotients, [step.name for step in form.outer]
        return *pattern, form.cones, *kinds, form.curvature, form.maximise

    def data(form: ConicForm) -> Any:
        below = np.zeros(0) if form.denominator is None else form.denominator
        outer = [step.constant for step in form.outer]
        return np.concatenate([form.rows.data, form.objective, below, outer])

    ours, theirs = data(fresh), data(stored)
    if outline(fresh) != outline(stored) or len(ours) != len(theirs):
        return "of another shape"
    return "" if np.allclose(ours, theirs, rtol=EASE, atol=0) else "with other numbers"
