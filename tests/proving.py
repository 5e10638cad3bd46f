"""What the tests of ``prove`` share."""

import json
import math
import runpy

import cvxpy as cp
import pytest
from support import ROOT

import sptrade_cvx as st

CVXPY = tuple(map(int, cp.__version__.split(".")[:2]))


def require_cvxpy(*release):
    """Skip a test whose model older releases of cvxpy cannot build, or build otherwise."""
    if release > CVXPY:
        pytest.skip(f"it needs cvxpy {'.'.join(map(str, release))}")


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def most(objective, *constraints):
    return cp.Problem(cp.Maximize(objective), list(constraints))


def model(name):
    file = runpy.run_path(str(ROOT / "tests" / "models" / f"{name}.py"))
    return file["build"](), file["OPTIMUM"]


def stored(proof):
    return json.loads(json.dumps(proof.to_dict(), allow_nan=False))


def proved(problem, **options):
    """A proof, after its stored form has passed the checker again."""
    proof = st.prove(problem, **options)
    assert st.recheck(stored(proof), problem) == (proof.lower, proof.upper)
    assert (type(proof.lower), type(proof.upper), type(proof.strict)) == (float, float, bool)
    assert proof.message or proof.status == "optimal"
    assert proof.value is None or proof.lower <= proof.value <= proof.upper
    return proof


def assert_encloses(proof, optimum, rounding=1e-14):
    """``rounding`` is that of the known optimum itself."""
    slack = rounding * abs(optimum) if math.isfinite(optimum) else 0
    assert proof.lower - slack <= optimum <= proof.upper + slack


def assert_solves(problem, optimum, **options):
    proof = proved(problem, **options)
    assert proof.status == "optimal", proof.message
    assert proof.gap <= options.get("tolerance", 1e-8)
    assert_encloses(proof, optimum)
    return proof
