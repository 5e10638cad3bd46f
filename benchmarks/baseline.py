"""What a researcher writes without this package: the yardstick for speed.

The reduced problem (14) in cvxpy, in MHz with gains over noise, solved by Clarabel at its defaults,
rebuilt at each Dinkelbach step, for each of the 2^K selections. It assumes equal weights.
"""

import itertools
import math
import warnings

import cvxpy as cp
import numpy as np

import sptrade_cvx as st

MEGA = 1e6
ACCURACY = 1e-6
MAX_STEPS = 30


def best_efficiency(scenario: st.Scenario) -> float:
    selections = itertools.product([False, True], repeat=scenario.num_mus)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return MEGA * max(dinkelbach(scenario, np.array(served)) for served in selections)


def dinkelbach(scenario: st.Scenario, served: np.ndarray) -> float:
    ratio = 0.0
    for _ in range(MAX_STEPS):
        problem, rate, consumed = subproblem(scenario, served, ratio)
        try:
            problem.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            break
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            break
        previous, ratio = ratio, max(ratio, float(rate.value / consumed.value))
        if ratio - previous <= ACCURACY * ratio:
            break
    return ratio


def subproblem(
    s: st.Scenario, served: np.ndarray, ratio: float
) -> tuple[cp.Problem, cp.Expression, cp.Expression]:
    noise = s.noise_density * MEGA
    own_band = s.su_bandwidth / MEGA
    p_own = cp.Variable(s.num_sus, nonneg=True)
    nats = -cp.sum(cp.rel_entr(own_band, own_band + cp.multiply(s.su_gain / noise, p_own)))
    power, constraints = cp.sum(p_own), []
    if served.any():
        w, p, q = (cp.Variable(served.sum(), nonneg=True) for _ in range(3))
        b = s.mu_bandwidth[served] / MEGA - w
        gain = s.traded_gain[served].max(axis=1) / noise
        nats -= cp.sum(cp.rel_entr(b, b + cp.multiply(gain, p)))
        power += cp.sum(p) + cp.sum(q)
        received = w + cp.multiply(s.mu_gain[served] / noise, q)
        constraints.append(cp.ExpCone(s.mu_rate[served] / MEGA * math.log(2), w, received))
    rate = nats / math.log(2)
    consumed = power / s.amplifier_efficiency + s.circuit_power
    constraints += [power <= s.max_power, rate >= s.min_rate / MEGA]
    return cp.Problem(cp.Maximize(rate - ratio * consumed), constraints), rate, consumed
