"""A homogeneous self-dual interior-point method, with Mehrotra's predictor and corrector.

It serves as the solver where a semidefinite block is large. A sparse solver factors a dense matrix
in all the block's entries, while ``reduced_kkt.py`` works on the smaller side. With the rows
s = A x + b τ, it drives three residuals to 0 together with μ:

    A x + b τ - s,    c τ - A'y,    κ + c'x + b'y.

If τ stays above 0, then (x, s, y) / τ is optimal. If κ does, x or y is a ray.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...common.arrays import Floats
from ..cones.product import ConeProduct
from ..equilibrate.scaling import SolverProblem
from ..program import Iterate
from .newton import Barriers, NewtonSystem
from .quasidefinite import SingularError

_MOST_STEPS, _MOST_WITHOUT_PROGRESS = 100, 5
_REFINEMENTS = 2
_RAY = 1e-8
_SHORT_STEP, _SETTLED = 0.1, 1e-6
_HUGE = 1e300
_LEAST_SIGMA = 1e-3


class _Move(NamedTuple):
    x: Floats
    w: Floats
    kappa: float
    length: float


def solve_homogeneous(
    problem: SolverProblem, accuracy: float, is_late: Callable[[], bool]
) -> tuple[Iterate, float]:
    """The best iterate, and the largest of its residuals and its gap.

    If there seems to be no solution, the iterate is the ray that shows it, and the number is +inf
    for no feasible point, and -inf for no bound.
    """
    into, back = problem.cones.to_solver(np.ones(problem.cones.num_rows))
    centre = problem.cones.centre()
    state = _Embedding(
        back @ problem.rows, problem.cones, problem.cost, back @ centre, centre @ into
    )
    best, least, idle = state.iterate(), _HUGE, 0
    for _ in range(_MOST_STEPS):
        try:
            length = state.step()
        except (SingularError, np.linalg.LinAlgError):
            break
        if np.isinf(error := state.error()):
            best, least = state.iterate(), error
            break
        # While τ settles, the error can grow for many long steps.
        is_progress = error < 0.9 * least or (length > _SHORT_STEP and least > _SETTLED)
        idle = 0 if is_progress else idle + 1
        if error < least:
            best, least = state.iterate(), error
        if not error > accuracy or idle > _MOST_WITHOUT_PROGRESS or is_late():
            break
    return Iterate(best.x, into @ best.s, best.y @ back), float(least)


class _Embedding:
    def __init__(
        self, rows: scipy.sparse.csr_array, cones: ConeProduct, cost: Floats, s: Floats, y: Floats
    ) -> None:
        ones = np.ones(len(s))
        self.rows, self.transposed, self.c = rows, rows.T.tocsr(), cost[:-1]
        self.x, self.y, self.kappa = np.append(0 * self.c, 1.0), y, 1.0
        """The last entry of x is τ."""
        self.b, self.barriers = rows @ self.x, Barriers(cones, s, y, ones, ones)

    def iterate(self) -> Iterate:
        scale = self.x[-1] if not np.isinf(self.error()) else self.kappa
        return Iterate(self.x[:-1] / scale, self.barriers.s / scale, self.y / scale)

    def error(self) -> float:
        x, tau, s = self.x[:-1], self.x[-1], self.barriers.s
        unmet, columns, value = self.rows @ self.x - s, self.transposed @ self.y, self.c @ x
        if self.kappa > tau and np.abs(columns[:-1]).max(initial=0.0) < -_RAY * columns[-1]:
            return np.inf
        if self.kappa > tau and np.abs(unmet - tau * self.b).max(initial=0.0) < -_RAY * value:
            return -np.inf
        errors = (
            np.abs(unmet).max(initial=0.0) / max(np.abs(x).max(initial=0.0), tau),
            np.abs(columns[:-1] - tau * self.c).max(initial=0.0)
            / max(np.abs(self.y).max(initial=0.0), tau),
            self.barriers.gap / tau / max(abs(value), tau),
        )
        return float(np.minimum(np.max(errors), _HUGE))

    def step(self) -> float:
        """Returns the share of the step that could be taken."""
        barriers, b, c, tau, kappa = self.barriers, self.b, self.c, self.x[-1], self.kappa
        mu = (barriers.gap + tau * kappa) / (barriers.degree + 1)
        system = NewtonSystem(barriers, self.rows, np.ones(len(c)), 1.0, mu, target=0.0)
        primal, dual = self.rows @ self.x - barriers.s, tau * c - (self.transposed @ system.y)[:-1]
        gap = kappa + c @ self.x[:-1] + b @ system.y
        forms, unmet = system.forms_of(barriers.s), system.forms_of(primal)
        # τ grows by the share θ. So do x and y, which leaves only small vectors to solve for.
        along = system.solve(dual, -(forms + unmet + system.diagonal * system.w), _REFINEMENTS)
        slope = gap - 2 * kappa + c @ along.x + b @ along.y

        def direction(sigma: float, target: Floats, product: float) -> _Move:
            """Toward σ times the residuals. ``product`` is what τκ should become."""
            share = 1 - sigma
            own = system.solve(share * dual, target - forms - share * unmet, _REFINEMENTS)
            theta = (kappa - product / tau - share * gap - c @ own.x - b @ own.y) / slope
            dx = np.append(own.x + theta * along.x, 0.0) + theta * self.x
            dw, rise = own.w + theta * (along.w + system.w), product / tau / kappa - 1 - theta
            length = min(*barriers.step_lengths(dw), 0.99 / max(-theta, -rise, 0.99))
            return _Move(dx, dw, rise * kappa, length)

        predictor = direction(0.0, system.target, 0.0)
        sigma = max((1 - predictor.length) ** 3, _LEAST_SIGMA)
        target = barriers.correct(sigma * mu, predictor.w, predictor.length)
        second_order = predictor.length * predictor.x[-1] * predictor.kappa
        dx, dw, rise, length = direction(sigma, target, sigma * mu - second_order)
        s = self.rows @ (self.x + dx) - sigma * primal
        self.y = system.adjoint @ barriers.advance(s, dw, length, length)
        self.x, self.kappa = self.x + length * dx, kappa + length * rise
        return length
