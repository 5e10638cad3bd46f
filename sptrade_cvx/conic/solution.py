"""Leaving a point of the form in the user's variables, and its multipliers in their constraints."""

import warnings
from collections.abc import Callable
from itertools import islice
from typing import Any

import cvxpy as cp
import numpy as np

from ..common.arrays import Array, Floats
from .trusted.checker.form import ConicForm, MonotoneStep
from .trusted.compiler.compiled import CompiledProblem
from .trusted.graph.adapter.solution import store_duals, store_point

_STEPS: dict[str, Callable[[Any, Any], tuple[Any, Any]]] = {
    "plus": lambda x, c: (x + c, 1),
    "times": lambda x, c: (x * c, c),
    "over": lambda x, c: (x / c, 1 / c),
    "power": lambda x, c: (x**c, c * x ** (c - 1)),
    "log": lambda x, _: (np.log(x), 1 / x),
    "exp": lambda x, _: (np.exp(x), np.exp(x)),
    "nonneg": lambda x, _: (np.maximum(x, 0), 1),
}
"""The value and the slope of each monotone step, from its argument and its constant."""


@np.errstate(all="ignore")
def store(
    compiled: CompiledProblem, problem: cp.Problem, x: Floats | None, y: Floats | None
) -> None:
    """``y`` must be in the unit of the user's objective. With None, they hold nothing."""
    with warnings.catch_warnings(action="ignore"):
        store_point(compiled.written.variables, None if x is None else user_values(compiled, x))
    slopes = None if x is None or y is None else _of_limits(compiled, x, y) | _of_sides(compiled, y)
    store_duals(problem, slopes)


def user_values(compiled: CompiledProblem, x: Floats) -> list[Array]:
    """Those of the user's variables, at a point of the form."""
    at = compiled.at(x)
    return [at[variable].value for variable in compiled.written.variables]


def in_users_unit(form: ConicForm, x: Floats, y: Floats, objective: float) -> Floats:
    """Multipliers of the form, as slopes of the objective with its ratio and its outer function."""
    if form.worst_of:
        below = float(sum(y[each.row] * x[each.denominator] for each in form.worst_of)) or 1.0
    else:
        below = 1.0 if form.denominator is None else float(form.denominator @ np.append(x, 1.0))
    return y / below * slope_at(form, objective)[1] if form.outer else y / below


@np.errstate(all="ignore")
def slope_at(form: ConicForm, objective: float) -> tuple[float, float]:
    """The user's objective where the form's has this value, and the magnitude of its slope."""
    value, slope = np.longdouble(-objective if form.maximise else objective), np.longdouble(1)
    for step in (MonotoneStep("exp"),) if form.logarithmic else form.outer:
        value, rate = _STEPS[step.name](value, np.longdouble(step.constant))
        slope = slope * rate
    return float(value), float(abs(slope))


def with_true_sides(compiled: CompiledProblem, x: Floats) -> Floats:
    """x, with the stand-ins for the sides of the objective's ratios at their true values."""
    own = [each for each in compiled.convex.divisions if each.numerator is not None]
    if all(side.is_affine for division in own for side in division.ratio):
        return x
    at, x, sign = compiled.at(x), x.copy(), -1 if compiled.form.maximise else 1
    for division in own:
        above, below = (at[side].value.ravel(order="F") for side in division.ratio)
        assert division.numerator is not None
        x[compiled.columns[division.numerator]] = sign * above
        x[compiled.columns[division.denominator]] = below
    return x


def _of_sides(compiled: CompiledProblem, y: Floats) -> dict[int, list[Array]]:
    """By a constraint's place in the user's list. A complex equation has two parts."""
    found: dict[int, list[Array]] = {}
    pairs = zip(compiled.convex.model.constraints, compiled.multipliers_of_sides(y), strict=True)
    for (_, number, unit), sides in pairs:
        if number >= 0 and unit:
            earlier: list[Any] = found.get(number, [0] * len(sides))
            found[number] = [np.asarray(a + unit * b) for a, b in zip(earlier, sides, strict=True)]
    return found


def _of_limits(compiled: CompiledProblem, x: Floats, y: Floats) -> dict[int, list[Array]]:
    """In the ratio's own unit: the multiplier of N - c D, times D."""
    found: dict[int, list[Array]] = {}
    quotients = iter(compiled.form.quotients)
    shapes = {number: node.shape for node, number, _ in compiled.written.constraints}
    for division in compiled.convex.divisions:
        own = islice(quotients, division.denominator.size)
        values = np.array([y[quotient.row] * x[quotient.denominator] for quotient in own])
        values = np.asarray(division.slope * values.reshape(division.denominator.shape, order="F"))
        if (number := division.number) >= 0:
            shape = shapes[number]
            if values.size != np.prod(shape):  # a least entry has the sum of their duals
                values = np.full(shape, values.sum() if np.prod(shape) == 1 else np.nan)
            (earlier,) = found.get(number, [0])
            found[number] = [np.asarray(earlier + values.reshape(shape, order="F"))]
    return found
