"""The subproblem of Crouzeix, Ferland and Schaible, for the greatest of several ratios nᵢ / dᵢ:

    minimise t  such that  nᵢ - q dᵢ <= t wᵢ  for each i.

Its optimum is 0 where q is the least that the greatest ratio can be, and above 0 for any lower q.
With the denominators of the last point as the weights w, Dinkelbach's iteration on it converges
superlinearly. Its multipliers are a Farkas certificate for the rows at t = 0.
"""

from dataclasses import replace

import numpy as np

from ...common.arrays import Floats
from ..program import ADDED, Program, append_column
from ..trusted.checker.form import ConicForm
from ..trusted.checker.quotients import at_level
from .relaxation import relaxation

_MOST_FALL = 1e3  # t stays above -this many units, in case the ratios fall without end


def level_program(program: Program, q: float, weights: Floats, unit: float) -> Program:
    """The subproblem over the program's box. ``unit`` is the size of the ratios.

    The added variable is 1 + t / unit, which stays near 1 as t goes to 0.
    """
    relaxed = relaxation(Program.of(at_level(program.form, q), program.residues), program.box)
    slopes = np.zeros(program.form.rows.shape[0])
    slopes[[quotient.row for quotient in program.form.worst_of]] = unit * weights
    slopes, zeros = relaxed.own_dual(slopes), np.zeros(relaxed.num_variables)
    lifted = replace(
        relaxed,
        rows=append_column(append_column(relaxed.rows[:, :-1], slopes), relaxed.constants - slopes),
        cost=np.append(zeros, [unit, -unit]),
        column_origin=np.append(relaxed.column_origin, ADDED),
    )
    return lifted.with_rows(np.append(zeros, [1.0, _MOST_FALL])[None])


def sides_at(form: ConicForm, x: Floats) -> tuple[Floats, Floats]:
    """The numerators and the denominators of the objective, at a point of the form."""
    if form.denominator is not None:
        x = np.append(x, 1.0)
        return np.array([form.objective @ x]), np.array([form.denominator @ x])
    numerators, denominators = np.array([quotient[1:3] for quotient in form.worst_of]).T
    return x[numerators], x[denominators]
