"""Three small helpers that keep the lessons short. No modelling happens here."""

import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

import sptrade_cvx as st

SOLVERS = [name for name in ("CLARABEL", "ECOS", "SCS") if name in cp.installed_solvers()]


def example(name: str) -> st.Scenario:
    return st.load(Path(__file__).parents[2] / "examples" / name)[0]


def attempt(problem: cp.Problem, solver: str = "CLARABEL", **options: object) -> str:
    """Solve from cold and return the status, also when the solver gives up."""
    if solver == "SCS":
        options.setdefault("max_iters", 5000)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(solver, warm_start=False, **options)
    except cp.SolverError:
        return "solver_error"
    return problem.status


def grade(found: ArrayLike | None, expected: ArrayLike, hint: str, within: float = 1e-4) -> None:
    if found is None:
        print(f"Not answered yet. Hint: {hint}")
    elif np.shape(found) == np.shape(expected) and np.allclose(found, expected, within, 0):
        print("Correct.")
    else:
        print(f"Not yet: your answer gives {found}. Hint: {hint}")
