"""Functions that work on both kinds of array, so that each atom has only one definition.

An *exact* array has the dtype ``object``. Each entry is one of FLINT's fractions, or one of its
balls where the number is irrational or its fraction is very long. Any other array holds floats.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse
from flint import arb, fmpq

from ....common.trusted.balls import above, below

Array = Any
Number = Any
"""An ``fmpq`` or an ``arb``."""

BITS = 1200
"""The precision of constants. With it, 1 plus the least double keeps all that double's digits."""
LONGEST_FRACTION = 8000
"""In bits. A longer one becomes a ball."""
_LARGEST_WHOLE_POWER = 64


def is_exact(x: Array) -> bool:
    return bool(np.asarray(x).dtype == object)


def dense(x: Array) -> Array:
    return x.toarray() if is_sparse(x) else x


def is_sparse(x: Array) -> bool:
    return type(x) is not np.ndarray and bool(scipy.sparse.issparse(x))


def shaped(x: Array, shape: tuple[int, ...]) -> Array:
    """The same entries, read by columns as cvxpy does, in another shape."""
    x = np.asarray(x)
    return x if x.shape == shape else x.reshape(shape, order="F")


def each(function: Callable[..., Any], *arrays: Array) -> Array:
    """An exact array of the function's value at each entry."""
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def exact_number(value: Any) -> Number:
    """A float, a whole number or a ``Fraction`` as a number of FLINT's."""
    if isinstance(value, fmpq | arb):
        return value
    if isinstance(value, float) and not np.isfinite(value):
        return arb(value)
    return fmpq(*value.as_integer_ratio())


def as_exact(x: Array) -> Array:
    return each(exact_number, dense(x))


def shortened(number: Number) -> Number:
    """A very long fraction as a ball, and a ball with no radius as a fraction."""
    if isinstance(number, int):
        return fmpq(number)
    if isinstance(number, fmpq):
        return number if number.height_bits() <= LONGEST_FRACTION else arb(number)
    if isinstance(number, arb) and number.is_exact() and number.is_finite():
        mantissa, exponent = number.man_exp()
        if abs(exponent) <= LONGEST_FRACTION:
            return fmpq(mantissa) * fmpq(2) ** int(exponent)
    return number


def as_floats(x: Array) -> Array:
    """In doubles, to about the nearest. A sparse matrix stays sparse."""
    return each(lambda number: float(arb(number)), x).astype(float) if _is_object(x) else x


def outward(x: Array) -> tuple[Array, Array]:
    """Doubles at or below each entry, and doubles at or above it."""
    if not _is_object(x):
        return x, x
    balls = each(arb, x)
    return each(below, balls).astype(float), each(above, balls).astype(float)


def like(x: Array, value: Any) -> Array:
    """Plain numbers or ``Fraction``s, as the kind of array that x is."""
    if is_exact(x):
        return as_exact(np.asarray(value, dtype=object))
    if isinstance(value, Fraction):
        return np.longdouble(value.numerator) / np.longdouble(value.denominator)
    return np.asarray(value, np.longdouble)


def exp(x: Array) -> Array:
    return each(lambda a: arb(a).exp(), x) if is_exact(x) else np.exp(x)


def log(x: Array) -> Array:
    return each(_log, x) if is_exact(x) else np.log(x)


def log1p(x: Array) -> Array:
    return log(1 + x) if is_exact(x) else np.log1p(x)


def log_add_exp(x: Array, y: Array) -> Array:
    return log(exp(x) + exp(y)) if is_exact(x) else np.logaddexp(x, y)


def relative_entropy(x: Array, y: Array) -> Array:
    """x log(x / y), which is 0 where x is."""
    if is_exact(x):
        return each(lambda a, b: a if a == 0 and b >= 0 else a * _log(_quotient(a, b)), x, y)
    return np.where(x == 0, 0 * y, x * np.log(x / y))


def divide(x: Array, y: Array) -> Array:
    return each(_quotient, x, y) if is_exact(y) else x / y


def power(x: Array, exponent: Fraction) -> Array:
    if is_exact(x):
        return each(lambda base: _power(base, exponent), x)
    if exponent == 2:  # a general power of a long double is slow
        return x * x
    return np.sqrt(x) if exponent == Fraction(1, 2) else x ** like(x, exponent)


def maximum(x: Array, y: Array) -> Array:
    return each(_greater, x, y) if is_exact(x) else np.maximum(x, y)


def minimum(x: Array, y: Array) -> Array:
    return -maximum(-x, -y)


def greatest(x: Array) -> Array:
    """Along the first axis."""
    return np.frompyfunc(_greater, 2, 1).reduce(x, axis=0) if is_exact(x) else x.max(axis=0)


def ascending(x: Array) -> Array:
    """Sorted along the first axis."""
    if not is_exact(x) or all(isinstance(entry, fmpq) for entry in x.flat):
        return np.sort(x, axis=0)
    # Balls may overlap. The k-th least lies between the k-th least of their two ends.
    lows = np.sort(each(lambda a: arb(a).lower(), x), axis=0)
    highs = np.sort(each(lambda a: arb(a).upper(), x), axis=0)
    return each(arb.union, lows, highs)


def _is_object(x: Array) -> bool:
    return not is_sparse(x) and is_exact(x)


def _log(x: Number) -> Number:
    return arb("-inf") if x == 0 else arb(x).log()


def _quotient(x: Number, y: Number) -> Number:
    return arb("nan") if y == 0 else x / y


def _power(base: Number, exponent: Fraction) -> Number:
    if base == 0:
        return base if exponent > 0 else arb("inf")
    if exponent.denominator == 1 and abs(exponent) <= _LARGEST_WHOLE_POWER:
        return base**exponent.numerator
    if exponent == Fraction(1, 2):
        return arb(base).sqrt()
    return arb(base) ** arb(exact_number(exponent))


def _greater(x: Number, y: Number) -> Number:
    if x >= y:
        return x
    return y if y >= x else arb(x).max(arb(y))
