"""Whether a vector of balls or fractions lies in the curved cones, or in their duals."""

from collections.abc import Iterator
from itertools import islice

from flint import arb, fmpq

from .elimination import Number
from .form import Cones
from .remainders import fraction
from .semidefinite import is_semidefinite

_LARGEST_DENOMINATOR = 16


def in_curved_cones(cones: Cones, vector: list[Number], *, dual: bool) -> bool:
    """True only if it holds for every point in the balls. The linear rows are passed over."""
    return all(_tests(cones, islice(vector, cones.zero + cones.nonneg, None), dual))


def _tests(cones: Cones, entries: Iterator[Number], dual: bool) -> Iterator[bool]:
    """Each dual cone is a linear image of its cone."""
    for _ in range(cones.exp):
        x, y, z = islice(entries, 3)
        yield _in_exp(x - y, -x, z) if dual else _in_exp(x, y, z)
    for alpha in map(fraction, cones.power):
        u, v, w = islice(entries, 3)
        if dual:
            u, v = u / alpha, v / (1 - alpha)
        yield _in_power(alpha, u, v, w)
    for size in cones.quadratic:
        u, v, *w = islice(entries, size)
        yield bool(u >= 0 and v >= 0 and (4 if dual else 1) * u * v >= sum(a * a for a in w))
    for order in cones.psd:
        yield is_semidefinite(list(islice(entries, order * (order + 1) // 2)), order, dual=dual)
    for order in cones.hermitian:
        yield is_semidefinite(list(islice(entries, order * order)), order, dual=dual)


def _in_exp(x: Number, y: Number, z: Number) -> bool:
    if y >= 0 and x <= 0 and (y == 0 or z >= y):
        return bool(z >= 0)
    return bool(y > 0 and z > 0 and arb(x) <= arb(y) * arb(z / y).log())


def _in_power(alpha: fmpq, u: Number, v: Number, w: Number) -> bool:
    if w == 0:
        return bool(u >= 0 and v >= 0)
    if not (u > 0 and v > 0):
        return False
    if alpha.q <= _LARGEST_DENOMINATOR:  # whole powers can be exact, even on the cone's boundary
        return bool(abs(w) ** int(alpha.q) <= u ** int(alpha.p) * v ** int(alpha.q - alpha.p))
    return bool(arb(abs(w)) <= arb(v) * arb(u / v) ** arb(alpha))
