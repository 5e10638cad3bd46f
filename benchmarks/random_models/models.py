"""A whole random model, whose standing is known by construction.

Each variable has a planted value, and each constraint holds there. Each variable is confined, by
constraints or by a quadratic penalty, so the optimum is finite. A last step may then add a
contradiction or a ray.
"""

import itertools
import operator
import warnings
from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from .affine import AFFINE
from .atoms import ATOMS, all_positive, inside
from .constraints import CONSTRAINTS, GEOMETRIC_CONSTRAINTS
from .draw import Draw, Recipes
from .geometric import MONOMIALS, POSYNOMIALS
from .points import is_feasible, planted_point
from .roundings import FIRST_SEED, ROUNDINGS
from .terms import Term, Unfit, in_order, rows, term
from .variables import POSITIVE_VARIABLES, VARIABLES, Unknown, declare

OBJECTIVES = Recipes()
"""Each returns the objective and a sign, which is 1 to minimise it and -1 to maximise it."""
CONTRADICTIONS = Recipes()


@dataclass(frozen=True)
class Model:
    seed: int
    gp: bool
    standing: str
    """``bounded``, ``infeasible`` or ``unbounded``."""
    objective: Term
    sign: int
    """The *cost*, which is minimised, is the objective times this."""
    constraints: list[Term]
    variables: list[Unknown]

    @cached_property
    def order(self):
        return in_order([self.objective, *self.constraints])

    @cached_property
    def problem(self):
        goal = cp.Minimize if self.sign > 0 else cp.Maximize
        with warnings.catch_warnings(action="ignore"):
            return cp.Problem(goal(self.objective.cvx), [part.cvx for part in self.constraints])


def random_model(seed):
    """The model of this seed, which is a whole number that is not negative."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for attempt in itertools.count():
            try:
                return _model(seed, np.random.default_rng([seed, attempt]))
            except Unfit:
                continue


def _model(seed, rng):
    gp = bool(rng.random() < 0.15)
    d = Draw(rng, gp, *((MONOMIALS, POSYNOMIALS) if gp else (AFFINE, ATOMS)))
    for _ in range(d.pick(1, 1, 2)):
        d.attempt(POSITIVE_VARIABLES if gp else VARIABLES)
    for _ in range(d.pick(0, 1, 1, 1, 2)):
        d.attempt(GEOMETRIC_CONSTRAINTS if gp else CONSTRAINTS)
    if seed >= FIRST_SEED and not gp and d.chance(0.35):
        d.attempt(ROUNDINGS)
    standing = d.pick(*["bounded"] * 10, "infeasible", "unbounded")
    if standing == "unbounded":
        objective, sign = _with_ray(d)
    else:
        objective, sign = d.attempt(OBJECTIVES)
    if standing == "bounded" and d.chance(0.06):
        _pin(d)
    model = _assembled(
        seed, d, "bounded" if standing == "infeasible" else standing, objective, sign
    )
    if not is_feasible(model, planted_point(model)):
        raise Unfit("rounding could make the planted point infeasible")
    if standing == "infeasible":
        d.attempt(CONTRADICTIONS)
        return _assembled(seed, d, standing, objective, sign)
    return model


def _assembled(seed, d, standing, objective, sign):
    used = set(in_order([objective, *d.constraints]))
    variables = [variable for variable in d.variables if variable.term in used]
    return Model(seed, d.gp, standing, objective, sign, list(d.constraints), variables)


def convex_cost(d):
    """A convex scalar, which holds the penalties that keep it bounded below."""
    parts = [d.scalar(d.convex(d.real(d.expression())))]
    if d.chance(0.7):  # a slope, which pushes the optimum against the constraints
        parts.append(d.convex(d.scalar(d.affine(d.pick(0, 1)))))
    cost, *others = parts + d.penalties
    for part in others:
        cost = d.plus(cost, d.sized(part, parts[0].size))
    return d.sized(cost, d.unit()) if d.chance(0.3) else cost


def _in_either_sense(d, cost):
    return (cost, 1) if d.chance(0.6) else (d.flipped(cost), -1)


@OBJECTIVES.add(9)
def convex(d):
    return _in_either_sense(d, convex_cost(d))


def denominator(d, is_convex):
    """A scalar that is convex, or else concave, and has a positive floor."""
    if d.chance(0.5):
        x = d.positive(d.scalar(d.affine()))
    elif is_convex:
        x = d.scalar(d.convex(d.real(d.expression())))
        x = x if x.cvx.is_nonneg() else term(lambda a: np.maximum(a, 0), cp.pos, x)
        return d.plus(x, d.constant(x.size * d.weights()))
    else:
        x = d.positive(d.scalar(d.concave(d.real(d.expression()))))
    d.at_most(d.constant(x.planted / (1.1 + d.weights())), x)
    return x


def _sides(d, sign, stays_positive=False):
    """The numerator and the denominator of a ratio that is quasiconvex, or for -1 quasiconcave."""
    if d.gp:
        raise Unfit("a ratio in a geometric program is no special case")
    below = denominator(d, is_convex=sign < 0)
    if below.cvx.is_constant():
        raise Unfit("cvxpy would not know its sign")
    above = d.scalar(d.convex(d.real(d.expression())) if d.chance(0.6) else d.affine())
    above = d.positive(d.convex(above) if sign > 0 else d.concave(above))
    if sign > 0 and (stays_positive or not d.is_affine(below)):
        above = term(lambda a: np.maximum(a, 0), cp.pos, above)
        above = d.plus(above, d.constant(above.size * d.weights()))
    return above, below


def _quotient(above, below):
    return term(np.divide, operator.truediv, above, below)


def _worst_ratio(d, sign, count, stays_positive=False):
    """The greatest of this many ratios, or for -1 the least."""
    sides = [_sides(d, sign, stays_positive) for _ in range(count)]
    if d.penalties:
        raise Unfit("a penalty need not bound a ratio")
    first = _quotient(*sides[0])
    if count == 1:
        return first
    sides = [(d.sized(above, first.size * below.size), below) for above, below in sides]
    name, spelling = "max" if sign > 0 else "min", d.pick("scalars", "stacked", "vectors")
    ratios = [_quotient(*pair) for pair in sides]
    ratios[0] = d.times(ratios[0], d.weights()) if d.chance(0.3) else ratios[0]
    if spelling == "scalars":
        return term(lambda *a: getattr(rows(*a), name)(0), getattr(cp, f"{name}imum"), *ratios)
    if spelling == "stacked":
        vector = term(rows, cp.hstack, ratios)
    else:
        vector = _quotient(
            *(term(rows, cp.hstack, list(side)) for side in zip(*sides, strict=True))
        )
    vector = d.times(vector, d.weights(count)) if d.chance(0.3) else vector
    return term(lambda a: getattr(a, name)(0), getattr(cp, name), vector)


@OBJECTIVES.add(1.5)
def ratios(d):
    sign = d.pick(1, -1)
    return _worst_ratio(d, sign, d.pick(1, 1, 2, 3)), sign


@OBJECTIVES.add(0.6)
def monotone_of_ratios(d):
    sign = d.pick(1, -1)
    x = d.sized(_worst_ratio(d, sign, d.pick(1, 1, 2), stays_positive=True))
    kind = d.pick("rate", "sqrt", "log", "exp")
    if kind == "exp":
        return term(np.exp, cp.exp, x), sign
    x = d.plus(x, d.constant(1.0)) if kind == "rate" else x
    function, operation = (np.sqrt, cp.sqrt) if kind == "sqrt" else (np.log, cp.log)
    x = term(lambda a: function(inside(a)), operation, x, domain=all_positive)
    direction = d.pick(1, 1, -1)
    return d.times(x, direction * d.unit()), direction * sign


@CONSTRAINTS.add(1)
def ratio_limit(d):
    sign = d.pick(1, -1)
    x = _quotient(*_sides(d, sign))
    d.at_most(*[x, d.constant(x.planted * (1.01 + d.weights() / 4) ** sign)][::sign])


def _with_ray(d):
    """A new variable lowers the cost as it grows, and only loosens its one constraint."""
    unit, x = d.unit(), d.convex(d.real(d.expression()))
    cost = convex_cost(d)
    t = declare(d, unit, unit, shared=False, **({"pos": True} if d.gp else {})).term
    d.at_most(x, d.times(t, 2 * x.size / unit))
    if d.gp:
        return _in_either_sense(d, term(np.divide, operator.truediv, cost, t))
    slope = cost.size / unit * 10 ** d.rng.uniform(-6, 1)
    return _in_either_sense(d, d.plus(cost, d.times(t, -slope)))


def _pin(d):
    """Leave only the planted point, at which each atom has one known value."""
    for variable in d.variables:
        d.equal(variable.term, d.constant(variable.term.planted))


@CONTRADICTIONS.add(2)
def below_its_only_value(d):
    x = d.convex(d.real(d.expression()))
    _pin(d)
    level = np.array(d.above(x))
    place = d.rng.integers(level.size)
    level.flat[place] = np.ravel(d.above(x, -1))[place]
    d.at_most(x, d.constant(level))


@CONTRADICTIONS.add(2)
def on_both_sides(d):
    """y + max(x, level) <= low, and y + level >= high. In a geometric program, + is a product."""
    x, y = d.scalar(d.convex(d.real(d.expression()))), d.shaped(d.real(d.affine()), ())
    y, level = d.sized(y, x.size), d.constant(x.planted)
    join = (np.multiply, cp.multiply) if d.gp else (np.add, operator.add)
    larger, smaller = term(*join, y, term(np.maximum, cp.maximum, x, level)), term(*join, y, level)
    smaller.size = x.size
    if not d.is_affine(y):
        raise Unfit("it must be bounded on both sides")
    d.at_most(larger, d.constant(d.above(smaller, -1)))
    d.at_most(d.constant(d.above(smaller)), smaller)
