"""Recipes for the convex and concave atoms, each with its definition and its domain."""

import functools

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine import wraps
from scipy.special import xlogy

from .draw import Recipes
from .terms import Unfit, reduction, rows, term
from .variables import confine, declare

ATOMS = Recipes()
_TINY = 1e-300


def inside(x):
    """The nearest positive numbers. How far x is outside a domain is reported apart."""
    return np.maximum(x, _TINY)


def all_positive(*values):
    return -rows(*values)


def _centred(d, x):
    """x, shifted so that a kink at 0 is within reach."""
    return d.plus(x, d.constant(-x.planted * d.weights(x.shape))) if d.chance(0.4) else x


@ATOMS.add(2)
def absolute(d, x):
    return term(np.abs, cp.abs, _centred(d, x))


@ATOMS.add(2)
def hinge(d, x):
    x, (up, down) = _centred(d, d.real(x)), d.weights(2).tolist()
    function, *call = d.pick(
        (lambda a: np.maximum(a, 0), cp.pos, x),
        (lambda a: np.maximum(-a, 0), cp.neg, x),
        (lambda a: np.maximum(up * a, -down * a), cp.scalene, x, up, down),
    )
    return term(function, *call)


@ATOMS.add(2)
def maximum_or_minimum(d, x):
    x, name = d.real(x), d.pick("maximum", "minimum")
    others = [d.partner(x) for _ in range(d.pick(1, 1, 2))]
    return term(lambda *a: functools.reduce(getattr(np, name), a), getattr(cp, name), x, *others)


@ATOMS.add(1)
def huber(d, x):
    def function(a, m):
        return np.where(np.abs(a) <= m, a * a, 2 * m * np.abs(a) - m * m)

    return term(function, cp.huber, d.real(x), d.constant(x.size * d.weights() / 2))


@ATOMS.add(3)
def exponential(d, x):
    x = d.sized(d.real(x))
    if d.chance(0.25):
        return term(lambda a: a * np.exp(a), cp.xexp, d.positive(x), domain=all_positive)
    if d.chance(0.35):
        return term(lambda a: np.logaddexp(0, a), cp.logistic, x)
    return term(np.exp, cp.exp, x)


@ATOMS.add(3)
def logarithm(d, x):
    if d.chance(0.35):
        x = d.sized(d.positive(x), 10 ** d.rng.uniform(-3, 6))
        return term(
            lambda a: np.log1p(np.maximum(a, 1e-16 - 1)), cp.log1p, x, domain=lambda a: -1 - a
        )
    if d.chance(0.4):
        return term(
            lambda a: -xlogy(inside(a), inside(a)), cp.entr, d.positive(x), domain=all_positive
        )
    return term(lambda a: np.log(inside(a)), cp.log, d.positive(x), domain=all_positive)


@ATOMS.add(2)
def divergence(d, x):
    x = d.positive(x)
    pair, is_kl = [x, d.positive(d.partner(x))], d.chance(0.5)

    def function(a, b):
        a, b = inside(a), inside(b)
        return a * (np.log(a) - np.log(b)) + is_kl * (b - a)

    operation = cp.kl_div if is_kl else cp.rel_entr
    return term(function, operation, *d.pick(pair, pair[::-1]), domain=all_positive)


@ATOMS.add(4)
def power(d, x):
    """x^p is defined for x >= 0 only, unless p is 1 or even."""
    x = d.real(x)
    named = {2: cp.square, 0.5: cp.sqrt, -1: cp.inv_pos}
    p = d.pick(2, 2, 0.5, 0.5, -1, 4, 3, 6, 1.5, 1 / 3, -2, 1, 0, 2.0001, d.rng.uniform(-3, 4))
    if p in named and d.chance(0.7):
        call, options = (named[p],), {}
    else:
        call, options = (cp.power, p), d.pick({}, {}, {"approx": False})
    if p in (0, 1, 2, 4, 6):
        return term(lambda a: a**p, call[0], x, *call[1:], **options)
    x = d.positive(x)
    return term(lambda a: inside(a) ** p, call[0], x, *call[1:], domain=all_positive, **options)


def p_norm(a, p):
    """Along the first axis. Dividing by the extreme entry keeps the powers in range."""
    a = inside(np.abs(a) if p >= 1 else a)
    extreme = a.max(0) if p > 0 else a.min(0)
    return extreme if p == np.inf else extreme * ((a / extreme) ** p).sum(0) ** (1 / p)


@ATOMS.add(6)
def norm(d, x):
    p = d.pick(1, 1, 2, 2, 2, np.inf, np.inf, 3, 1.5, d.rng.uniform(1, 5))
    x, options = _centred(d, x), d.axes(x)
    named = {1: cp.norm1, np.inf: cp.norm_inf}
    if p in named:
        return reduction(lambda a: p_norm(a, p), named[p], x, **options)
    options = (options if p == 2 else {}) | d.pick({}, {}, {"approx": False})
    return reduction(lambda a: p_norm(a, p), cp.pnorm, x, p, **options)


@ATOMS.add(1.5)
def matrix_norm(d, x):
    x, p, q = d.with_axes(x, 2), d.pick(1, 2, np.inf), d.pick(1, 2, np.inf)
    function, *call = d.pick(
        (lambda a: np.abs(a).sum(0).max(0), cp.norm, x, 1),
        (lambda a: np.abs(a).sum(1).max(0), cp.norm, x, "inf"),
        (lambda a: p_norm(rows(a), 2), cp.norm, x, "fro"),
        (lambda a: p_norm(p_norm(a.swapaxes(0, 1), p), q), cp.mixed_norm, x, p, q),
    )
    return term(function, *call)


@ATOMS.add(1.5)
def concave_norm(d, x):
    x, p = d.positive(x), d.pick(0.5, -1, -2, d.rng.uniform(0.2, 0.9))
    if d.chance(0.3):
        return reduction(lambda a: len(a) * p_norm(a, -1), cp.harmonic_mean, x, domain=all_positive)
    options = d.pick({}, d.axes(x)) | d.pick({}, {"approx": False})
    return reduction(lambda a: p_norm(a, p), cp.pnorm, x, p, domain=all_positive, **options)


@ATOMS.add(2)
def geo_mean(d, x):
    x = d.positive(d.with_axes(x, 1, 2, 3))
    if len(x.shape) == 1 and d.chance(0.2):
        return reduction(lambda a: 1 / inside(a).prod(0), cp.inv_prod, x, domain=all_positive)
    options = d.axes(x) | d.pick({}, {"approx": False})
    axis = options.get("axis")
    count = x.planted.size if axis is None else int(np.prod(np.take(x.shape, axis)))
    is_plain = isinstance(axis, tuple) or (axis is None and len(x.shape) > 1) or d.chance(0.4)
    weights = np.ones(count) if is_plain else d.weights(count)

    def function(a):
        return np.exp(np.tensordot(weights / weights.sum(), np.log(inside(a)), 1))

    given = None if is_plain else weights.tolist()
    domain = None if d.gp else all_positive
    return reduction(function, cp.geo_mean, x, given, domain=domain, **options)


@ATOMS.add(3)
def squares(d, x):
    x, options = _centred(d, x), d.axes(x)
    if d.chance(0.6):
        return reduction(lambda a: (np.abs(a) ** 2).sum(0), cp.sum_squares, x, **options)
    y = d.sized(d.positive(d.partner(x, ())), d.pick(x.size, d.unit()))

    def function(a, b):
        return (np.abs(a) ** 2).sum(0) / inside(b)

    return reduction(function, cp.quad_over_lin, x, y, domain=lambda _, b: -b, **options)


@ATOMS.add(2.5)
def quad_form(d, x):
    form = quadratic_form(d, x, d.pick(1, 1, -1))
    if form.varies and d.is_affine(form):
        raise Unfit("cvxpy takes a tiny matrix for 0, and would not know the curvature")
    return form


def quadratic_form(d, x, sign):
    """The matrix is exactly semidefinite, of any rank: whole numbers times a power of 2."""
    x = _centred(d, d.with_axes(x, 1))
    count = x.shape[0]
    root = d.rng.integers(-3, 4, (d.pick(1, count, count + 1), count)).astype(float)
    if x.is_complex and d.chance(0.7):
        root = root + 1j * d.rng.integers(-3, 4, root.shape)
    factor = sign * 2.0 ** round(np.log2(d.unit()))
    matrix = factor * root.conj().T @ root
    structure = "hermitian" if np.iscomplexobj(root) else "PSD" if factor > 0 else "NSD"
    matrix = d.constant(matrix, **{structure: True})
    if d.chance(0.25) and (factor > 0 or hasattr(wraps, "nsd_wrap")):
        matrix = term(np.asarray, wraps.psd_wrap if factor > 0 else wraps.nsd_wrap, matrix)
    form = term(lambda a, _: factor * (np.abs(root @ a) ** 2).sum(0), cp.quad_form, x, matrix)
    try:
        form.cvx.is_convex(), form.cvx.is_concave()
    except (RuntimeError, TypeError, ValueError) as error:
        raise Unfit(f"cvxpy's test of the matrix fails: {error}") from None
    return form


@ATOMS.add(3)
def extreme(d, x):
    x, name = d.real(x), d.pick("max", "max", "min", "min", "ptp")
    return reduction(lambda a: getattr(np, name)(a, 0), getattr(cp, name), x, **d.axes(x))


@ATOMS.add(1)
def cummax(d, x):
    x = d.real(d.with_axes(x, 1, 2, 3))
    axis = int(d.rng.integers(-1, len(x.shape)))
    return term(lambda a: np.maximum.accumulate(a, axis % len(x.shape)), cp.cummax, x, axis=axis)


def sum_of_largest(a, k):
    """Along the first axis. A fraction of k takes that share of the next entry."""
    return np.tensordot(np.clip(k - np.arange(len(a)), 0, 1), -np.sort(-a, 0), 1)


@ATOMS.add(2)
def sum_largest(d, x):
    x, k = d.real(d.with_axes(x, 1, 2, 3)), d.pick(1, 2, 2, 1.5, 3)
    if len(x.shape) == 1 and d.chance(0.25):
        level = d.rng.uniform(0.05, 0.9)
        share = (1 - level) * x.shape[0]
        return reduction(lambda a: sum_of_largest(a, share) / share, cp.cvar, x, level)
    sign, operation = d.pick((1, cp.sum_largest), (-1, cp.sum_smallest))
    return reduction(lambda a: sign * sum_of_largest(sign * a, k), operation, x, k, **d.axes(x))


@ATOMS.add(1)
def dotsort(d, x):
    x = d.real(x)
    weights = d.numbers((int(d.rng.integers(x.planted.size)) + 1,))
    padded = np.sort(np.append(weights, np.zeros(x.planted.size - len(weights))))
    return term(lambda a, _: padded @ np.sort(rows(a), 0), cp.dotsort, x, d.constant(weights))


@ATOMS.add(2)
def log_sum_exp(d, x):
    x = d.sized(d.real(x))
    return reduction(lambda a: np.logaddexp.reduce(a, 0), cp.log_sum_exp, x, **d.axes(x))


@ATOMS.add(1.5)
def spread(d, x):
    x, name = d.real(d.with_axes(x, 1, 2)), d.pick("std", "var", "tv")
    if min(x.shape) < 2:
        raise Unfit("one entry has no spread")
    if name != "tv":
        ddof = d.pick(0, 1)
        options = d.axes(x) | {"ddof": ddof}
        return reduction(lambda a: getattr(a, name)(0, ddof=ddof), getattr(cp, name), x, **options)
    if len(x.shape) == 1:
        return term(lambda a: np.abs(np.diff(a, axis=0)).sum(0), cp.tv, x)

    def function(a):
        return rows(np.hypot(a[1:, :-1] - a[:-1, :-1], a[:-1, 1:] - a[:-1, :-1])).sum(0)

    return term(function, cp.tv, x)


@ATOMS.add(0.7)
def perspective(d, x):
    """s f(z / s), where cvxpy wants z and s to be variables."""
    if not x.varies:
        raise Unfit("it takes variables")
    unit, shape = d.unit(), d.pick((), (2,))
    s = declare(d, unit * d.weights(), unit, low=0, nonneg=True)
    z = declare(d, unit * d.weights(shape), unit)
    d.at_most(d.constant(s.term.planted / 4), confine(d, s).term)
    confine(d, z)
    shift = d.weights(shape)
    function, operation, has_domain = d.pick(
        (lambda a: (a * a).sum(0), cp.sum_squares, False),
        (lambda a: np.logaddexp.reduce(a, 0), cp.log_sum_exp, False),
        (lambda a: np.abs(a).max(0), cp.norm_inf, False),
        (lambda a: np.exp(np.log(inside(a)).mean(0)), cp.geo_mean, True),
    )
    # This only tells cvxpy what f is. Its value at z itself plays no part.
    f = reduction(function, operation, d.plus(z.term, d.constant(shift)))

    def argument(_, scale, a):
        return rows(a / inside(scale) + shift[..., None])

    def scaled(*values):
        return values[1] * function(argument(*values))

    domain = (lambda *values: -argument(*values)) if has_domain else None
    return term(scaled, cp.perspective, f, s.term, domain=domain, also=[z.term])
