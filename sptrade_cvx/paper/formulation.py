"""Problem (10) of the paper as plain cvxpy in SI units, to read, change and prove."""

import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from ..common.errors import InputError
from ..common.labels import labelled
from .model.allocation import KEYS, Allocation
from .model.arrays import to_selection
from .model.scenario import Scenario, require_scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class Formulation:
    """Problem (10) and its parts. Each variable is named as in an ``Allocation``."""

    problem: cp.Problem
    """Maximise ``rate / power`` subject to ``constraints``."""
    rate: cp.Expression
    """R_total in bit/s: the SUs' rates, weighted and summed."""
    su_rate: cp.Expression
    """The rate of each SU in bit/s, before its weight."""
    power: cp.Expression
    """P_total in W: all that the small cell consumes."""
    constraints: list[cp.Constraint]
    """C1 to C4, labelled so. C5 to C7 are attributes of the variables."""
    served: cp.Variable
    su_power: cp.Variable
    mu_power: cp.Variable
    kept_bandwidth: cp.Variable
    traded_bandwidth: cp.Variable
    traded_power: cp.Variable

    def allocation(self) -> Allocation:
        """The point that the variables hold, as after ``prove``."""
        variables = {key: getattr(self, key) for key in KEYS}
        # cvxpy gives no value to a variable with no entries, as when there is no MU.
        values = {key: v.value if v.size else np.zeros(v.shape) for key, v in variables.items()}
        if any(value is None for value in values.values()):
            raise InputError("the variables hold no point; prove a feasible problem in them first")
        return Allocation(**values | {"served": values["served"] > 0.5})


def formulate(scenario: Scenario, *, serve: ArrayLike | None = None) -> Formulation:
    """State problem (10) for a scenario, with no scaling and no use of the paper's theorems.

    The paper also multiplies an MU's terms in R_total and P_total by x_k. That is not convex, and
    not needed: C2 leaves an unserved MU's band unused, so power on it is only wasted.

    Args:
        serve: A 0 or 1 for each MU. The selection is then held there, and nothing is boolean.
    """
    s = require_scenario(scenario)
    mus, sus = s.num_mus, s.num_sus

    x = cp.Variable(mus, name="served", boolean=serve is None and mus > 0)  # C5
    w = cp.Variable(mus, name="kept_bandwidth", nonneg=True)  # C6
    b = cp.Variable((mus, sus), name="traded_bandwidth", nonneg=True)
    q = cp.Variable(mus, name="mu_power", nonneg=True)  # C7
    p = cp.Variable((mus, sus), name="traded_power", nonneg=True)
    p_own = cp.Variable(sus, name="su_power", nonneg=True)

    def shannon(bandwidth: cp.Expression, power: cp.Expression, gain: ArrayLike) -> cp.Expression:
        """b log2(1 + g p / (b N_0)): equations (1) to (3)."""
        received = cp.multiply(gain, power) / s.noise_density
        return -cp.rel_entr(bandwidth, bandwidth + received) / math.log(2)

    own_rate = shannon(s.su_bandwidth, p_own, s.su_gain)
    su_rate = own_rate + cp.sum(shannon(b, p, s.traded_gain), axis=0)  # (4)
    rate = s.su_weight @ su_rate  # (24)
    transmitted = cp.sum(p_own) + cp.sum(p) + cp.sum(q)
    power = transmitted / s.amplifier_efficiency + s.circuit_power  # (8)

    constraints = []
    if s.max_power < math.inf:
        constraints.append(labelled(transmitted <= s.max_power, "C1"))
    constraints.append(labelled(cp.sum(b, axis=1) + w <= cp.multiply(s.mu_bandwidth, x), "C2"))
    constraints.append(labelled(shannon(w, q, s.mu_gain) >= cp.multiply(s.mu_rate, x), "C3"))
    if s.min_rate > 0:
        constraints.append(labelled(rate >= s.min_rate, "C4"))
    if serve is not None:
        constraints.append(labelled(x == to_selection(serve, mus).astype(float), "serve"))

    return Formulation(
        problem=cp.Problem(cp.Maximize(rate / power), constraints),
        rate=rate,
        su_rate=su_rate,
        power=power,
        constraints=constraints,
        served=x,
        su_power=p_own,
        mu_power=q,
        kept_bandwidth=w,
        traded_bandwidth=b,
        traded_power=p,
    )
