"""A seeded slice of benchmarks/random_proofs.py, and tests of the generator itself."""

import functools
import itertools
import sys

import cvxpy as cp
import numpy as np
import pytest
from proving import require_cvxpy
from support import ROOT

import sptrade_cvx as st
from sptrade_cvx.conic.expressions import nodes
from sptrade_cvx.conic.trusted.graph.adapter.atoms import KNOWN_ATOMS
from sptrade_cvx.conic.trusted.graph.adapter.reader import Reader
from sptrade_cvx.conic.trusted.graph.atoms.elementwise import Atom
from sptrade_cvx.conic.trusted.graph.node import Operator

sys.path.append(str(ROOT / "benchmarks"))
from random_models import random_model, script, try_model
from random_models.roundings import FIRST_SEED

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("first", [0, FIRST_SEED])
def test_a_slice_of_the_models_has_no_fault(first):
    outcomes = [try_model(random_model(first + seed), answers=seed % 2) for seed in range(60)]
    assert [(o.seed, o.faults) for o in outcomes if o.faults] == []
    closed = [o for o in outcomes if o.status in ("optimal", "infeasible", "unbounded")]
    assert len(closed) >= 50
    assert sum(right == given for o in outcomes for right, given in o.verdicts) >= 25


@pytest.mark.parametrize("seed", [7621, 14299, 12745, 17153, 17149, 20016255, 18431, 19899])
def test_rare_models_have_no_fault(seed):
    """Two each with a far point and an infinite ratio, one with x**0, and two that draw x / x."""
    assert try_model(random_model(seed), answers=1).faults == []


def test_a_row_that_holds_in_doubles_is_eased():
    require_cvxpy(1, 9)
    outcome = try_model(random_model(7001477), answers=0)
    assert (outcome.status, outcome.faults) == ("unbounded", [])
    assert "eased" in outcome.message


@functools.cache
def drawn_nodes():
    """Each node of the first models, with whether its model is a geometric program."""
    require_cvxpy(1, 9)
    models = map(random_model, range(900))
    return [(n, m.gp) for m in models for n in nodes([m.problem.objective, *m.problem.constraints])]


@functools.cache
def drawn_atoms():
    """Each nonlinear one, with its operator and whether its model is a geometric program."""
    reader = Reader()
    read = [(n, reader.read(n), gp) for n, gp in drawn_nodes() if isinstance(n, cp.Expression)]
    return [
        (n, node.op, gp) for n, node, gp in read if isinstance(node.op, Atom) and node.origin is n
    ]


def test_every_atom_is_drawn_in_each_kind_of_program():
    others = {"power", "geo_mean", "trace", "PartialProblem", "indicator", "quantum_rel_entr"}
    assert KNOWN_ATOMS - {type(node).__name__ for node, _ in drawn_nodes()} <= others
    geometric = {
        type(op) for _, op, _ in drawn_atoms() if type(op).logarithm is not Operator.logarithm
    }
    assert geometric <= {type(op) for _, op, gp in drawn_atoms() if gp}


def test_every_form_is_drawn():
    def kinds(has_form):
        return {type(node) for node, op, _ in drawn_atoms() if has_form(node, op)}

    reducing = kinds(lambda node, _: hasattr(node, "keepdims")) - {cp.cummax, cp.cumprod}
    assert kinds(lambda node, _: getattr(node, "axis", None) is not None) >= reducing
    assert kinds(lambda node, _: getattr(node, "keepdims", False)) >= reducing
    even = kinds(lambda _, op: op.is_even) - {cp.huber}  # cvxpy refuses that
    assert kinds(lambda node, _: node.args[0].is_complex()) >= even
    constant = kinds(lambda node, _: not node.variables())
    assert len(constant) > len(kinds(lambda *_: True)) / 2
    assert len(kinds(lambda node, _: node.parameters())) > len(constant)


def test_every_attribute_and_constraint_is_drawn():
    variables = [node for node, _ in drawn_nodes() if type(node) is cp.Variable]
    used = {key for v in variables for key, value in v.attributes.items() if value}
    assert used == set(variables[0].attributes)
    cones = {cp.Zero, cp.NonNeg, cp.NonPos, cp.SOC, cp.ExpCone, cp.PowCone3D, cp.PowConeND, cp.PSD}
    assert {type(node) for node, _ in drawn_nodes()} >= cones | {cp.FiniteSet, cp.perspective}


def test_only_the_trials_import_the_package():
    files = (ROOT / "benchmarks" / "random_models").glob("*.py")
    assert [path.name for path in files if "sptrade_cvx" in path.read_text()] == ["trials.py"]


def test_a_model_is_written_as_a_file_that_builds_it():
    require_cvxpy(1, 9)
    for model in map(random_model, range(40)):
        exec(script(model), file := {})
        problem = file["build"]()
        assert len(problem.constraints) == len(model.constraints)
        assert {v.name() for v in problem.variables()} == set(file["PLANTED"])


def _lost_points(problem, terms):
    return [*problem.constraints, *(x.cvx == x.planted for x in terms)]


def _gained_points(problem, terms):
    return [cp.abs(x.cvx) <= 30 * x.size for x in terms]


@pytest.mark.parametrize("fault", [_lost_points, _gained_points])
def test_a_proof_of_another_problem_is_caught(fault, monkeypatch):
    prove, recheck, caught = st.prove, st.recheck, 0
    models = (m for m in map(random_model, itertools.count()) if m.standing == "bounded")
    for model in itertools.islice((m for m in models if not m.gp), 8):
        limits = fault(model.problem, [variable.term for variable in model.variables])
        other = cp.Problem(model.problem.objective, limits)
        monkeypatch.setattr(st, "prove", lambda _, other=other, **options: prove(other, **options))
        monkeypatch.setattr(st, "recheck", lambda proof, _, other=other: recheck(proof, other))
        caught += any(kind == "false claim" for kind, _ in try_model(model, answers=0).faults)
    assert caught >= 2


def test_a_judge_that_passes_everything_is_caught(monkeypatch):
    x = cp.Variable(name="x")
    passed = st.judge(cp.Problem(cp.Minimize(x), [x >= 1]), {"x": np.array(1.0)})
    monkeypatch.setattr(st, "judge", lambda *_, **__: passed)
    faults = [kind for seed in range(4) for kind, _ in try_model(random_model(seed), 4).faults]
    assert "wrong verdict" in faults
