"""A cvxpy expression, built together with the NumPy function that it stands for.

No value is ever read from cvxpy or from the package. Each array has one more axis than its
expression, the last, which runs over many points at once.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np


class Unfit(Exception):
    """A recipe does not apply to its argument, so another is drawn."""


@dataclass(eq=False)
class Term:
    """An expression, or a constraint. A constraint's value is its excess: at most 0 if it holds."""

    call: tuple[Callable, tuple, dict]
    """The operation that made ``cvx``, with its arguments and options."""
    cvx: object
    function: Callable | None
    """From the values of ``inputs`` to this value. A variable has none."""
    inputs: tuple["Term", ...]
    planted: np.ndarray
    """The value at the planted point, without the last axis."""
    size: float
    """The order of magnitude of that value. It is never 0."""
    domain: Callable | None = None
    """From the same values to an excess. Outside the domain, ``function`` gives any number."""
    varies: bool = False
    is_exact: bool = False
    """Whole numbers from whole numbers, which no rounding touches."""
    is_equation: bool = field(default=False, init=False)

    @property
    def shape(self):
        return self.planted.shape

    @property
    def is_complex(self):
        return np.iscomplexobj(self.planted) or self.cvx.is_complex()


def term(function, operation, *args, domain=None, also=(), **options):
    """``operation(*args, **options)``, with its function and its domain.

    Those two take the values of the terms among the arguments, and then of the terms in ``also``.
    """
    inputs = tuple(terms_in([args, list(options.values()), also]))
    try:
        cvx = operation(*_in_cvxpy(args), **{k: _in_cvxpy(v) for k, v in options.items()})
    except (ValueError, TypeError, NotImplementedError, AssertionError, UserWarning) as error:
        raise Unfit(f"cvxpy does not take this form: {error}") from None
    planted = function(*(part.planted[..., None] for part in inputs))[..., 0]
    if not np.isfinite(planted).all() or not planted.size:
        raise Unfit("it has no value at the planted point")
    if isinstance(cvx, cp.Expression) and cvx.shape != planted.shape:
        raise Unfit(f"cvxpy's shape is {cvx.shape}, and NumPy's is {planted.shape}")
    size = float(np.abs(planted).max()) or (inputs[0].size if inputs else 1.0)
    is_whole = size < 1e6 and bool((planted == planted.round()).all())
    varies = any(part.varies for part in inputs)
    is_exact = is_whole and all(part.is_exact for part in inputs)
    call = operation, args, options
    return Term(call, cvx, function, inputs, planted, size, domain, varies, is_exact)


def linear(function, operation, *args, **options):
    """Like ``term``, for a function of single points that is linear in the terms that vary.

    Its matrix is read off from its values at the unit vectors. Constant terms may be factors, or
    may fill entries of their own.
    """
    inputs = list(terms_in([args, list(options.values())]))
    base = [np.zeros(part.shape) if part.varies else part.planted for part in inputs]
    offset, blocks = np.asarray(function(*base)), {}
    for place, part in enumerate(inputs):
        if part.varies:
            units = np.eye(part.planted.size).reshape(part.planted.size, *part.shape)
            images = [function(*base[:place], unit, *base[place + 1 :]) - offset for unit in units]
            blocks[place] = np.reshape(images, (len(units), offset.size)).T

    def at_many(*values):
        total = offset.reshape(-1, 1)
        for place, block in blocks.items():
            total = total + block @ values[place].reshape(block.shape[1], -1)
        return total.reshape(*offset.shape, total.shape[-1])

    return term(at_many, operation, *args, **options)


def reduction(function, operation, x, *args, domain=None, **options):
    """Like ``term``, for a function that reduces the first axis. It obeys axis and keepdims."""
    axis = options.get("axis")
    axes = range(len(x.shape)) if axis is None else np.atleast_1d(axis) % len(x.shape)
    kept = [1 if n in axes else length for n, length in enumerate(x.shape)]
    rest = [length for n, length in enumerate(x.shape) if n not in axes]
    count = math.prod(x.shape[n] for n in axes)

    def along(values, *others):
        values = np.moveaxis(values, list(axes), range(len(axes)))
        result = function(values.reshape(count, *rest, -1), *others)
        return result.reshape(*(kept if options.get("keepdims") else rest), -1)

    return term(along, operation, x, *args, domain=domain, **options)


def rows(*arrays):
    """The entries of several arrays, one to a row."""
    count = max(array.shape[-1] for array in arrays)
    flat = [array.reshape(-1, array.shape[-1]) for array in arrays]
    return np.concatenate([a if a.shape[1] == count else a.repeat(count, 1) for a in flat])


def terms_in(nested):
    if isinstance(nested, Term):
        yield nested
    elif isinstance(nested, list | tuple):
        for item in nested:
            yield from terms_in(item)


def _in_cvxpy(nested):
    if isinstance(nested, list | tuple):
        return type(nested)(map(_in_cvxpy, nested))
    return nested.cvx if isinstance(nested, Term) else nested


def in_order(roots):
    """Each term under these roots once, after its inputs."""
    seen = {}

    def visit(node):
        if node not in seen:
            for part in node.inputs:
                visit(part)
            seen[node] = None

    for root in roots:
        visit(root)
    return list(seen)


def evaluate(order, point, disturb=None):
    """The value of each term, and the excess over each domain, at a dict from variables to values.

    ``disturb`` is applied to each inexact value wherever it is used, as rounding would be.
    """
    values, domains = {}, {}
    for node in order:
        if node.function is None:
            inputs = [point[node]]
            values[node] = inputs[0]
            inputs = [disturb(inputs[0])] if disturb and not node.is_exact else inputs
        elif not node.varies and not (disturb and node.inputs):
            values[node] = node.planted[..., None]
            continue
        else:
            inputs = [
                disturb(values[part]) if disturb and not part.is_exact else values[part]
                for part in node.inputs
            ]
            values[node] = node.function(*inputs)
        if node.domain and node.varies:
            domains[node] = node.domain(*inputs)
    return values, domains


def total(*values):
    return functools.reduce(np.add, values)
