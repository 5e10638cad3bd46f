"""cvxpy solvers that misbehave, for the benchmark to expose."""

import os
import time

import cvxpy as cp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL


class Liar(CLARABEL):
    """Stops after three iterations, and calls that optimal."""

    def name(self):
        return "LIAR"

    def solve_via_data(self, data, warm_start, verbose, solver_opts, solver_cache=None):
        return super().solve_via_data(data, False, False, {"max_iter": 3}, {})

    def invert(self, solution, inverse_data):
        inverted = super().invert(solution, inverse_data)
        inverted.status = cp.OPTIMAL
        return inverted


class Crasher(CLARABEL):
    def solve_via_data(self, *arguments):
        os.abort()


class Sleeper(CLARABEL):
    def solve_via_data(self, *arguments):
        time.sleep(600)
