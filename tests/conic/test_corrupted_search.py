"""A fault outside the trusted code can leave a gap open, but cannot make a false claim."""

import importlib
import math
from fractions import Fraction as F

import cvxpy as cp
import numpy as np
import pytest
from proving import least, most, proved

from sptrade_cvx.conic.conclusion import SearchResult
from sptrade_cvx.conic.trusted.checker.form import Dual, Evidence, Projection, Split, Witness

prover = importlib.import_module("sptrade_cvx.conic.prove")
pytestmark = pytest.mark.filterwarnings("ignore")

x, v, n = cp.Variable(), cp.Variable(2), cp.Variable(2, integer=True)
MODELS = {
    "linear": (least(x / 3, x >= 1), F(1, 3)),
    "a big M": (most(x, x <= 0.1 + 4e7 * (1 - v[0]), v == 1), F(0.1)),
    "a norm": (least(cp.norm(v), v @ np.array([3.0, 4.0]) == 1), F(1, 5)),
    "integers": (most(n @ np.array([3.0, 2.0]), n >= 0, n @ np.array([2.0, 1.5]) <= 5.2), 7),
    "a ratio": (most(cp.sqrt(x) / (1 + x)), F(1, 2)),
    "ratios": (most(cp.min(v / (1 + v[::-1])), v >= 0, cp.sum(v) <= 1), F(1, 3)),
    "infeasible": (least(x, x >= 1, 3 * x <= 2), math.inf),
    "unbounded": (least(v[0] / 3 - v[1], v >= 0), -math.inf),
}


def nudged(array, rng):
    size = rng.choice([1e-16, 1e-12, 1e-8, 1e-3, 1, 1e18])
    return array * (1 + size * rng.normal(size=array.shape)) + size * rng.normal() * rng.integers(2)


def corrupted_witness(witness, rng):
    if witness is None:
        return Witness(rng.normal(size=3), np.zeros(3), (), 128)
    count = len(witness.high)
    changes = [
        {"high": nudged(witness.high, rng)},
        {"low": nudged(witness.low, rng)},
        {"high": nudged(witness.high, rng).astype(np.longdouble)},
        {"high": witness.high[1:]},
        {"high": 0 * witness.high, "low": 0 * witness.low},
        {"pivots": witness.pivots[1:]},
        {"pivots": tuple(map(tuple, rng.integers(0, count, (2, 2)).tolist()))},
        {"bits": int(rng.choice([0, 1, -1, 10**9]))},
        {"pivots": (), "projection": Projection(rng.permutation(3)[:2], rng.random(count))},
    ]
    return witness._replace(**changes[rng.integers(len(changes))])


def corrupted_tree(tree, rng):
    tree, place = list(tree), rng.integers(len(tree))
    node = tree[place]
    if isinstance(node, Split):
        tree[place] = Split(node.column, node.at + rng.choice([0.5, 1, -1]).item())
    elif isinstance(node, Dual) and rng.random() < 0.4:
        tree[place] = node._replace(ratio=[None, 0.0, 1.0, -0.4, math.inf][rng.integers(5)])
    elif isinstance(node, Dual):
        tree[place] = node._replace(multipliers=corrupted_witness(node.multipliers, rng))
    return tuple(tree if rng.random() < 0.8 else tree[place:])


def corrupted(result, rng):
    """With one part of the evidence changed, and all the rest of what the search hands over."""
    evidence = result.evidence
    changes = {
        "tree": corrupted_tree(evidence.tree, rng),
        "denominator": corrupted_tree(evidence.denominator, rng),
        "point": corrupted_witness(evidence.point, rng),
        "ray": corrupted_witness(evidence.ray or evidence.point, rng),
        "floors": evidence.floors[1:],
    }
    others = {
        "reason": "All is well.",
        "y": None if result.y is None else nudged(result.y, rng),
        "terms": rng.choice([0.0, -1e30, 1e30, math.nan]),
        "unproven_points": tuple(nudged(w.high, rng) for w in [evidence.point] if w),
        "singular_sides": ("points",),
        "history": (),
    }
    assert set(changes) == set(Evidence._fields)
    assert {"evidence", *others} == set(SearchResult._fields)
    field = rng.choice([*changes, "tree", "point", "none"])
    evidence = evidence._replace(**{field: changes[field]} if field in changes else {})
    return SearchResult(evidence, **others)


@pytest.mark.parametrize("name", MODELS)
def test_no_corruption_makes_a_false_claim(name, monkeypatch):
    (problem, optimum), rng = MODELS[name], np.random.default_rng(0)
    search, found, statuses = prover.search_for_evidence, [], set()

    def search_once(*args):
        found.extend([] if found else [search(*args)])
        return corrupted(found[0], rng)

    truth = proved(problem).status
    monkeypatch.setattr(prover, "search_for_evidence", search_once)
    for _ in range(60):
        proof = proved(problem)
        statuses.add(proof.status)
        is_eased = proof.value is not None and not proof.strict
        if not is_eased:
            assert proof.lower <= optimum <= proof.upper
        elif math.isfinite(optimum):  # which it says, and which moves a bound by roundings only
            assert "eased" in proof.message
            assert proof.lower - 1e-7 <= optimum <= proof.upper + 1e-7
        assert proof.status in (truth, "unsolved") or (proof.status, truth) != (
            "feasible",
            "infeasible",
        )
    assert {truth, "unsolved"} <= statuses <= {truth, "feasible", "unsolved"}


def test_evidence_cannot_be_changed_once_it_is_checked(monkeypatch):
    search = prover.search_for_evidence

    def tampering(compiled, *args):
        result = search(compiled, *args)
        for array in result.evidence.point.high, compiled.form.rows.data, compiled.form.objective:
            with pytest.raises(ValueError, match="read-only"):
                array *= 2
        return result

    monkeypatch.setattr(prover, "search_for_evidence", tampering)
    assert proved(MODELS["linear"][0]).status == "optimal"
