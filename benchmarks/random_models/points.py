"""A model's cost and constraints at given points, with their rounding, and a search for good ones.

A point is a dict from the variables' terms to arrays, whose last axis runs over several points.
Rounding is measured, not derived: the model is evaluated many times, with each intermediate value
disturbed by a share of up to ``NOISE``.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from .terms import evaluate, rows

NOISE = 1e-11
_TRIALS = 24
_RADII = -7, 0.7


class Values(NamedTuple):
    cost: np.ndarray
    excess: np.ndarray
    """A row for each entry of each constraint, attribute and domain. It is at most 0 if met."""
    is_equation: np.ndarray
    owners: np.ndarray
    """For each row, the place of its term in the model's order."""


def planted_point(model):
    return {v.term: v.term.planted[..., None] for v in model.variables}


def column(points, place):
    return {x: values[..., place, None] for x, values in points.items()}


def values_at(model, points, disturb=None):
    values, parts = evaluate(model.order, points, disturb)
    parts |= {part: values[part] for part in model.constraints}
    blocks = [np.stack([a.real, a.imag]) if np.iscomplexobj(a) else a for a in parts.values()]
    table = rows(values[model.objective].real, *blocks)
    counts = [block.size // block.shape[-1] for block in blocks]
    is_equation = np.repeat([part.is_equation for part in parts], counts).astype(bool)
    owners = np.repeat([model.order.index(part) for part in parts], counts).astype(int)
    return Values(model.sign * table[0], table[1:], is_equation, owners)


def breaches(values):
    return np.where(values.is_equation[:, None], np.abs(values.excess), values.excess)


def rounding_at(model, point, in_units=False):
    """The values at one point, and how far noise moves the cost and each row.

    With ``in_units``, each variable is also moved by that share of its unit, as a 0 may be inexact.
    """
    rng = np.random.default_rng(model.seed)

    def shares(shape):
        return NOISE * rng.uniform(-1, 1, (*shape, _TRIALS))

    moved = dict(point)
    for v in model.variables if in_units else ():
        if not v.term.is_exact:
            noise = shares(v.term.shape) + (1j * shares(v.term.shape) if v.term.is_complex else 0)
            moved[v.term] = point[v.term] + (0 if model.gp else v.unit[..., None] * noise)
    exact = values_at(model, point)
    noisy = values_at(model, moved, lambda a: a + a * shares(a.shape[:-1]))
    by_row = np.nan_to_num(np.abs(noisy.excess - exact.excess), nan=0.0).max(1, initial=0)
    # The last step rounds even if its arguments are exact, and a norm of 0 comes out as 1e-300.
    last_step = 1e-15 * abs(exact.cost[0]) + 1e-290
    changes = np.abs(noisy.cost - exact.cost)
    is_in_domain = ~np.isnan(changes)
    return exact, changes[is_in_domain].max(initial=0) + last_step, by_row


def is_feasible(model, point):
    """Whether the point meets each inequality despite rounding, and each equation to rounding."""
    values, _, noise = rounding_at(model, point)
    allowed = np.where(values.is_equation, noise / 1000, -noise)
    return bool((breaches(values)[:, 0] <= allowed).all() and np.isfinite(values.cost).all())


class Sampler:
    """Random points near a given one, which keep the variables' structure and the equations."""

    def __init__(self, model):
        self.model, self.rng = model, np.random.default_rng([model.seed, 1])
        self.count = sum(v.directions.shape[-1] for v in model.variables)
        steps = np.hstack([np.zeros((self.count, 1)), np.eye(self.count)])
        values = values_at(model, self.moved(planted_point(model), steps))
        equations = values.excess[values.is_equation]
        slopes = (equations[:, 1:] - equations[:, :1]) if self.count else np.zeros((0, 0))
        lengths = np.linalg.norm(slopes, axis=1)
        slopes = slopes[lengths > 0] / lengths[lengths > 0, None]
        self.free = scipy.linalg.null_space(slopes, 1e-12) if len(slopes) else np.eye(self.count)

    def moved(self, point, steps):
        points, start = {}, 0
        for v in self.model.variables:
            move = v.directions @ steps[start : (start := start + v.directions.shape[-1])]
            x = point[v.term]
            points[v.term] = x * np.exp(move) if self.model.gp else x + v.unit[..., None] * move
        return points

    def around(self, point, count, radii=_RADII, keep_equations=True):
        """At distances spread evenly over these decades. Half move only a few coordinates."""
        rng = self.rng
        steps = rng.standard_normal((self.count, count)) * 10 ** rng.uniform(*radii, count)
        steps *= rng.random(steps.shape) < rng.choice([0.2, 0.5, 1, 1], count)
        points = self.moved(point, self.free @ (self.free.T @ steps) if keep_equations else steps)
        for v in self.model.variables:
            x = points[v.term]
            if v.is_discrete.any():
                is_redrawn = v.is_discrete[..., None] & (
                    rng.random(x.shape) < rng.random(count) ** 2
                )
                x = np.where(is_redrawn, rng.choice(v.levels, x.shape), x)
            if np.isfinite(v.floor).all():
                is_lifted = rng.random(count) < 0.5
                x = np.where(is_lifted, np.maximum(x, np.asarray(v.floor)[..., None]), x)
            points[v.term] = x
        return points


def best_point(model, start=None, rounds=4, count=200):
    """The cheapest surely feasible point found, from the planted one and perhaps from ``start``."""
    sampler, best = Sampler(model), planted_point(model)
    values, _, noise = rounding_at(model, best)
    least, allowed = values.cost[0], np.where(values.is_equation, noise / 1000, 0)[:, None]
    for turn in range(rounds):
        if start is None or turn != 1:
            points = sampler.around(best, count, _RADII if turn else (-1.5, 0.7))
        else:
            # By convexity there is room on the way to the planted point, which is inside.
            shares = 10 ** sampler.rng.uniform(-9, 0, count)
            centres = {v.term: _between(v, start[v.term], shares) for v in model.variables}
            radii = np.log10(shares) - 1, np.log10(shares) + 2
            points = sampler.around(centres, count, radii)
        values = values_at(model, points)
        costs = np.where((breaches(values) <= allowed).all(0), values.cost, np.inf)
        for place in np.argsort(costs)[:2]:
            if costs[place] < least and is_feasible(model, column(points, place)):
                best, least = column(points, place), costs[place]
    return best


def _between(variable, values, shares):
    shares = np.where(variable.is_discrete[..., None], 0, shares)
    return values + shares * (variable.term.planted[..., None] - values)
