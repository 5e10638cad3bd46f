"""A problem in the units that ``prove`` first guesses for it, for any solver to try on its own."""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from ..common.errors import InputError
from .equilibrate.scaling import Scaling
from .equilibrate.sizes import guess_sizes
from .hints import explaining
from .presolve.reduction import Chain
from .presolve.redundant_rows import DropConstantRows
from .program import Program
from .solution import store
from .trusted.compiler.compile import compile_problem


class Rescaled(NamedTuple):
    problem: cp.Problem
    restore: Callable[[], None]
    """Put the scaled problem's point into the original's variables."""


def scaled(problem: cp.Problem, gp: bool = False, *, power_cones: bool = True) -> Rescaled:
    """No solver runs: the sizes come from the problem's own numbers.

    For a solver without ``power_cones``, roots and powers keep cvxpy's second-order form.
    """
    with explaining(problem, gp):
        compiled = compile_problem(problem, gp)
    form = compiled.form
    if form.booleans or form.integers or form.is_fractional or form.outer or form.quotients:
        raise InputError("only a continuous problem without a ratio can be handed to a solver")
    with np.errstate(all="ignore"):
        program = Chain(Program.of(form)).repeat(DropConstantRows.apply).program
        scaling = Scaling(program, guess_sizes(program))
        stated, x, _ = scaling.apply().as_cvxpy([cp.PowCone3D] if power_cones else [])

    def restore() -> None:
        store(compiled, problem, None if x.value is None else x.value * scaling.columns, None)

    return Rescaled(stated, restore)
