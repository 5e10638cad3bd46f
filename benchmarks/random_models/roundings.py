"""Recipes for constraints in which rounding matters: big Ms, and data in single precision."""

import operator

import cvxpy as cp
import numpy as np

from .atoms import inside
from .draw import Recipes
from .semidefinite import below_zero, eigenvalues
from .terms import Unfit, linear, term
from .variables import declare

ROUNDINGS = Recipes()
FIRST_SEED = 10_000_000
"""Models from this seed on may have these. Earlier ones keep their models, which tests name."""


def _switch(d, is_on, size):
    """M (1 - on) for a new boolean that the cost wants on, with M up to 1e15 times the size."""
    on = declare(d, np.array(float(is_on)), 1.0, discrete=True, boolean=True, shared=False).term
    off = term(lambda a: 1 - a, operator.sub, 1, on)
    d.penalties.append(off)
    big = size * 10 ** d.rng.uniform(2, 15)
    round_number = 10.0 ** round(np.log10(big))
    return term(np.multiply, operator.mul, d.constant(d.pick(big, round_number)), off)


def _switched_limit(d, x, level, is_on):
    """x <= level + M (1 - on): as it stands, inside a logarithm, or inside a matrix."""
    spelling, size = d.pick("linear", "linear", "log", "matrix"), x.size
    if spelling == "linear" or not d.is_affine(x):
        d.at_most(x, d.plus(d.constant(level), _switch(d, is_on, size)))
        return
    below = term(np.subtract, operator.sub, d.constant(level + size), x)
    room = d.plus(below, _switch(d, is_on, size))  # which must be at least the size
    if spelling == "log":
        logarithm = term(lambda a: np.log(inside(a)), cp.log, room, domain=np.negative)
        d.at_most(d.constant(np.log(size)), logarithm)
    else:
        diagonal = term(np.multiply, cp.multiply, d.constant(np.eye(2)), d.reshaped(room, (1, 1)))
        matrix = d.plus(diagonal, d.constant(size * (1 - np.eye(2))))
        d.require(term(below_zero, operator.rshift, matrix, 0))


@ROUNDINGS.add(2)
def big_m_that_can_be_met(d):
    x = d.scalar(d.convex(d.real(d.expression())) if d.chance(0.5) else d.affine())
    x = d.convex(x)
    _switched_limit(d, x, d.above(x), is_on=True)


@ROUNDINGS.add(2)
def big_m_that_conflicts(d):
    """The switched limit lies a little below a floor, so the boolean must be off."""
    x = d.scalar(d.affine())
    if not d.is_affine(x):
        raise Unfit("it must be bounded on both sides")
    floor = d.above(x, -1)
    d.at_most(d.constant(floor), x)
    _switched_limit(d, x, floor - x.size * 10 ** d.rng.uniform(-7, -1), is_on=False)


def _gram_in_single_precision(d, rank, order):
    """J' W J in single precision, which is neither quite symmetric nor quite semidefinite."""
    factor = d.rng.normal(size=(rank, order)).astype(np.float32)
    return factor.T @ np.diag(d.weights(rank)).astype(np.float32) @ factor


@ROUNDINGS.add(1.5)
def single_precision_form(d):
    x = d.sized(d.with_axes(d.real(d.affine()), 1))
    order = x.shape[0]
    gram = _gram_in_single_precision(d, d.pick(1, order, order + 2), order)
    gram = ((gram + gram.T) / 2).astype(float)
    matrix = term(np.asarray, cp.psd_wrap, d.constant(gram))
    form = term(lambda a, _: (a * (gram @ a)).sum(0), cp.quad_form, x, matrix)
    if not (d.is_affine(x) and form.planted > 0):
        raise Unfit("it is not convex, or has no size")
    d.at_most(form, d.constant(d.above(form)))


@ROUNDINGS.add(1.5)
def single_precision_design(d):
    """A limit on a weighted sum of information matrices."""
    weights = d.sized(d.positive(d.with_axes(d.real(d.affine()), 1)))
    if not d.is_affine(weights):
        raise Unfit("the matrix must be affine")
    order = d.pick(2, 3)
    grams = [_gram_in_single_precision(d, order + 1, order).ravel() for _ in weights.planted]
    entries = linear(
        np.matmul, operator.matmul, d.constant(np.transpose(grams).astype(float)), weights
    )
    matrix = d.reshaped(entries, (order, order))
    if d.chance(0.5):
        largest = term(lambda a: eigenvalues(a)[-1], cp.lambda_max, matrix)
        d.at_most(largest, d.constant(d.above(largest)))
    else:
        volume = term(
            lambda a: np.log(inside(eigenvalues(a))).sum(0), cp.log_det, matrix, domain=below_zero
        )
        d.at_most(d.constant(d.above(volume, -1)), volume)
