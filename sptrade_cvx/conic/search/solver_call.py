"""Handing a scaled problem to a conic solver. Its status is a hint, and never believed."""

import time
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

from ...common import solvers
from ...common.errors import InputError
from ..equilibrate.scaling import SolverProblem
from ..program import Iterate, Program
from ..refine.equations import LARGE
from ..refine.interior_point import solve_homogeneous
from .quadratic_objective import QuadraticObjective, QuadraticProgram

SOLVED, INFEASIBLE, UNBOUNDED, FAILED = "solved", "infeasible", "unbounded", "failed"
CENTRAL_PATH = "central path"
"""The name of our own interior-point method, among the solvers."""
CHORDAL = "CLARABEL, chordal"
"""Clarabel, with its decomposition of sparse matrices."""
_PATH_ACCURACY = 1e-8  # the refinement carries on from there, in better units
_QUICK_DENSE_ROWS, _SLOW_DENSE_ROWS, _MOST_DENSE_ROWS = 150, 1500, 10_000
_DIVERGED = 1e30
_BRIEF_ITERATIONS = 50
_CLARABEL_AS_IT_IS = {"equilibrate_enable": False}
_CLARABEL_QUICKLY = {
    "equilibrate_enable": True,
    "iterative_refinement_enable": False,
    "max_iter": 100,
}


def choose_solvers(program: Program, named: str | None) -> tuple[str, ...]:
    """The solvers to try in turn: the named one alone, or else those that suit the cones."""
    cones = program.cones
    dense = max((cone.dense_rows for cone, _ in cones.parts), default=0)
    needs = {cone.needs for cone, _ in cones.parts if cone.needs}
    if named is not None:
        name = solvers.require_solver(named)
        supported = SOLVER_MAP_CONIC[name].SUPPORTED_CONSTRAINTS
        if missing := [kinds[0] for kinds in needs if not set(kinds) & set(supported)]:
            raise InputError(f"{name} cannot take the problem's {missing[0].__name__} constraints")
        if name == "CLARABEL" and dense > _MOST_DENSE_ROWS:
            raise InputError(
                f"Clarabel would factor a dense matrix of {dense:,} rows for this problem, in "
                f"about {dense**2 * 5e-8:.0f} GB; leave the choice of solver open"
            )
        return (name,)
    if not needs:
        return solvers.available()
    if dense <= _QUICK_DENSE_ROWS:
        return "CLARABEL", CENTRAL_PATH
    if _splits_into_cliques(program, dense):
        return CHORDAL, CENTRAL_PATH
    return (CENTRAL_PATH, "CLARABEL") if dense <= _SLOW_DENSE_ROWS else (CENTRAL_PATH,)


def _splits_into_cliques(program: Program, dense: int) -> bool:
    """Whether the largest matrix is half empty, and yet full of variables, as that of log_det is.

    Our own method would then factor a dense matrix with a row for each of those variables.
    """
    cones, is_used = program.cones, np.diff(program.rows.indptr) > 0
    clique = max(cone.largest_clique(used) for cone, used in cones.split(is_used))
    is_worth_it = _QUICK_DENSE_ROWS < clique <= min(dense / 2, _SLOW_DENSE_ROWS)
    variables = np.unique(program.rows[cones.num_linear :].indices)
    return bool(is_worth_it and len(variables) > clique)


def solve(
    problem: SolverProblem, solver: str, accuracy: float, seconds: float, brief: bool
) -> tuple[str, Iterate | None]:
    """The solver's status, and its last iterate unless that diverged.

    In good units Clarabel needs few iterations. A ``brief`` solve ends soon after those, since
    better units then gain more than further iterations would.
    """
    if not (np.isfinite(problem.rows.data).all() and np.isfinite(problem.cost).all()):
        return FAILED, None
    settings = solvers.options("CLARABEL" if solver == CHORDAL else solver, accuracy, seconds)
    if solver == CENTRAL_PATH:
        status, found = _by_central_path(problem, accuracy, time.perf_counter() + seconds)
    elif solver in ("CLARABEL", CHORDAL):
        settings |= {"chordal_decomposition_enable": solver == CHORDAL}
        status, found = _by_clarabel(problem, settings, brief)
    else:
        status, found = _through_cvxpy(problem, solver, settings)
    usable = found and all(np.abs(part).max(initial=0.0) < _DIVERGED for part in found)
    return status, found if usable else None


def _by_clarabel(
    problem: SolverProblem, settings: dict[str, Any], brief: bool
) -> tuple[str, Iterate | None]:
    settings = settings | _CLARABEL_AS_IT_IS | ({"max_iter": _BRIEF_ITERATIONS} if brief else {})
    if brief and problem.rows.nnz > LARGE:  # time counts for more here than the last digits
        settings |= _CLARABEL_QUICKLY
        if squares := QuadraticObjective.find(problem):
            status, found = _run_clarabel(squares.apply(), settings)
            return status, found and squares.invert(found, status in (INFEASIBLE, UNBOUNDED))
    cones = problem.cones.for_clarabel()
    return _run_clarabel(QuadraticProgram(None, problem.cost[:-1], problem.rows, cones), settings)


def _run_clarabel(
    problem: QuadraticProgram, settings: dict[str, Any]
) -> tuple[str, Iterate | None]:
    rows = problem.rows.tocsc()
    constants, end = np.zeros(rows.shape[0]), rows.indptr[-2]
    constants[rows.indices[end:]] = rows.data[end:]
    entries = -rows.data[:end], rows.indices[:end], rows.indptr[:-1]
    matrix = type(rows)(entries, (rows.shape[0], rows.shape[1] - 1))
    cost, quadratic, unit = problem.cost, problem.upper_triangle, 1.0
    if quadratic is not None:  # a sum of many squares was one term, and now each is about 1
        unit = max(np.abs(cost).max(), quadratic.diagonal().max()) or 1.0
        cost, quadratic = cost / unit, quadratic / unit
    found = solvers.run_clarabel(cost, matrix, constants, problem.cones, settings, quadratic)
    if found is None:
        return FAILED, None
    words = {"Solved": SOLVED, "PrimalInfeasible": INFEASIBLE, "DualInfeasible": UNBOUNDED}
    status = words.get(str(found.status).removeprefix("Almost"), FAILED)
    return status, Iterate(np.array(found.x), np.array(found.s), unit * np.array(found.z))


def _by_central_path(
    problem: SolverProblem, accuracy: float, deadline: float
) -> tuple[str, Iterate | None]:
    accuracy = max(accuracy, _PATH_ACCURACY)
    found, error = solve_homogeneous(problem, accuracy, lambda: time.perf_counter() > deadline)
    rays = {np.inf: INFEASIBLE, -np.inf: UNBOUNDED}
    return rays.get(error, SOLVED if error <= accuracy else FAILED), found


def _through_cvxpy(
    problem: SolverProblem, solver: str, settings: dict[str, Any]
) -> tuple[str, Iterate | None]:
    if not problem.rows[:, :-1].count_nonzero():  # ECOS would crash the interpreter
        return FAILED, None
    stated, x, duals = problem.as_cvxpy(SOLVER_MAP_CONIC[solver].SUPPORTED_CONSTRAINTS)
    claim, has_point = solvers.run(stated, solver, **settings)
    words = {cp.OPTIMAL: SOLVED, cp.INFEASIBLE: INFEASIBLE, cp.UNBOUNDED: UNBOUNDED}
    status = words.get(claim.removesuffix("_inaccurate"), FAILED)
    if not has_point:
        return status, None
    y = np.zeros(problem.rows.shape[0])
    for rows, dual in duals:
        if dual.value is not None:
            np.add.at(y, rows, np.reshape(dual.value, rows.shape))
    return status, Iterate(x.value, problem.rows @ np.append(x.value, 1.0), y)
