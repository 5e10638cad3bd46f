"""Problem (10), and its Dinkelbach subproblem (14), as cvxpy models.

Every variable has a unit of its own, which ``scaling`` chooses; the weights, costs and widths below
convert to the common units. The factors x_k are absent from rate and power, since C2 already
silences the band of an MU that is not served. That keeps the model convex for x in [0, 1].
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp

from ..cones import Link

Coefficient = Any  # an array, or a cvxpy Parameter that stands for it


class Data(NamedTuple):
    own: Link  # SU n on its own band
    own_band: Coefficient  # B_n
    own_weight: Coefficient  # α_n
    own_cost: Coefficient
    traded: Link  # SU n on the band of MU k, as one flat list
    traded_weight: Coefficient
    traded_cost: Coefficient
    band_of: Coefficient  # 0/1 matrix that sums the traded links of each band
    mu: Link
    mu_band: Coefficient  # W_k
    mu_rate: Coefficient  # R_k
    mu_cost: Coefficient
    kept_width: Coefficient
    required: Coefficient  # x = required + optional * y, with y in [0, 1] ...
    optional: Coefficient
    counted: Coefficient  # ... and counted @ y <= count_limit
    count_limit: Coefficient
    max_power: Coefficient
    min_rate: Coefficient
    price: Coefficient  # q / ξ


class Model(NamedTuple):
    x: cp.Expression
    p_own: cp.Variable
    b: cp.Variable
    p: cp.Variable
    w: cp.Variable
    q: cp.Variable
    rate: cp.Variable
    power: cp.Variable
    c1: cp.Constraint
    c4: cp.Constraint
    constraints: list[cp.Constraint]


Trade = Callable[..., list[cp.Constraint]]


def full(d: Data, x: cp.Expression, b: cp.Variable, w: cp.Variable, q: cp.Variable) -> list[Any]:
    """C2 and C3 as (10) has them. No theorem is assumed."""
    return [
        d.band_of @ b + cp.multiply(d.kept_width, w) <= cp.multiply(d.mu_band, x),  # C2
        d.mu.rate(w, q) >= cp.multiply(d.mu_rate, x),  # C3
    ]


def reduced(d: Data, x: cp.Expression, b: cp.Variable, w: cp.Variable, q: cp.Variable) -> list[Any]:
    """C2 and C3 as (14) has them: b = W - w, and q covers the power term w (2^(R/w) - 1) / γ."""
    return [
        d.band_of @ b + cp.multiply(d.kept_width, w) == cp.multiply(d.mu_band, x),  # C2
        d.mu.carries(cp.multiply(d.mu_rate, x), w, q),  # C3
    ]


FORMULATIONS: dict[str, Trade] = {"reduced": reduced, "full": full}


def feasible_set(d: Data, formulation: str, *, relaxed: bool, one: Any = 1.0) -> Model:
    """C1 to C7. ``one`` scales every constant: Charnes and Cooper make it a variable."""
    sus, (mus, links) = d.own_band.shape[0], d.band_of.shape
    p_own, b, p = cp.Variable(sus), cp.Variable(links), cp.Variable(links)
    w, q = cp.Variable(mus), cp.Variable(mus)
    rate, power = cp.Variable(), cp.Variable()
    x, c5 = _selection(d, one) if relaxed else (one * cp.Constant([1.0] * mus), [])
    r_own, own_hypograph = _weighable(d.own.rate(one * d.own_band, p_own))  # (2)
    r, traded_hypograph = _weighable(d.traded.rate(b, p))  # (3)

    constraints = [
        rate <= d.own_weight @ r_own + d.traded_weight @ r,  # (24)
        power == d.own_cost @ p_own + d.traded_cost @ p + d.mu_cost @ q,
        c1 := power <= one * d.max_power,  # C1
        *FORMULATIONS[formulation](d, x, b, w, q),  # C2, C3
        c4 := rate >= one * d.min_rate,  # C4
        *c5,  # C5
        # C6, b >= 0 and w >= 0, is part of the cones, and so is q >= 0.
        p_own >= 0,  # C7
        p >= 0,
        *own_hypograph,
        *traded_hypograph,
    ]
    return Model(x, p_own, b, p, w, q, rate, power, c1, c4, constraints)


def subproblem(d: Data, model: Model) -> cp.Problem:
    """Maximise R_total - q P_total, less the constant q P_c."""
    return cp.Problem(cp.Maximize(model.rate - d.price * model.power), model.constraints)


def _weighable(rates: cp.Expression) -> tuple[cp.Expression, list[cp.Constraint]]:
    """DPP forbids a parameter times an expression with parameters; a variable must stand in."""
    if not rates.parameters():
        return rates, []
    stand_in = cp.Variable(rates.shape)
    return stand_in, [stand_in <= rates]


def _selection(d: Data, one: Any) -> tuple[cp.Expression, list[cp.Constraint]]:
    x, y = cp.Variable(d.required.shape), cp.Variable(d.required.shape)
    return x, [
        x == one * d.required + cp.multiply(d.optional, y),
        y >= 0,
        y <= one,
        d.counted @ y <= one * d.count_limit,
    ]
