"""The power cone: triples (u, v, w) with u^α v^(1 - α) >= |w| and u, v >= 0."""

from fractions import Fraction
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np

from ...common.arrays import Array, Bools, Floats
from .barrier import Barrier, SmoothBarrier
from .base import Cone, Selector
from .mean import MeanCone


class PowerCone(MeanCone):
    def __init__(self, alphas: tuple[Fraction | float, ...] | Array) -> None:
        self._long_alpha = np.asarray(alphas)
        if self._long_alpha.dtype != np.longdouble:
            nearest = np.array(alphas, float)
            rests = [float(a - Fraction(b)) for a, b in zip(alphas, nearest, strict=True)]
            self._long_alpha = nearest.astype(np.longdouble) + rests
        super().__init__(np.full(len(alphas), 3), self._long_alpha.astype(float))

    def select(self, chosen: Bools) -> Cone:
        return PowerCone(self._long_alpha[chosen])

    def mean(self, u: Array, v: Array) -> Array:
        """The refinement's long doubles would see the rounding of an exponent such as 1 / 3."""
        alpha = self._long_alpha if u.dtype == np.longdouble else self.alpha
        return np.asarray(v * (u / v) ** alpha)

    def barrier(self, s: Array, y: Array, mu: Floats, floor: Floats) -> Barrier:
        return _PowerBarrier(self, s, y, mu, floor)

    def for_clarabel(self) -> list[Any]:
        return list(map(clarabel.PowerConeT, self.alpha.tolist()))

    def for_cvxpy(self, s: Selector, supported: list[type]) -> list[Any]:
        if cp.PowCone3D in supported:
            return [cp.PowCone3D(s(self.u), s(self.v), s(self.w), self.alpha)]
        if cp.ExpCone not in supported:  # cvxpy's second-order form, with rounded exponents
            rows = zip(self.u, self.v, self.w, self.alpha, strict=True)
            return [
                cp.abs(s(np.array([w]))) <= cp.geo_mean(s(np.array([u, v])), [a, 1 - a])
                for u, v, w, a in rows
            ]
        # |w| <= r, and α r ln(r / u) + (1 - α) r ln(r / v) <= 0, for a copy of the rows.
        copy, r = cp.Variable((3, len(self.u))), cp.Variable(len(self.u))
        first, second = cp.rel_entr(r, copy[0]), cp.rel_entr(r, copy[1])
        entropy = cp.multiply(self.alpha, first) + cp.multiply(1 - self.alpha, second)
        return [copy == s(np.array([self.u, self.v, self.w])), entropy <= 0, cp.abs(copy[2]) <= r]


class _PowerBarrier(SmoothBarrier):
    """g = m ± w, with m = u^α v^(1 - α) and u, v >= 0.

    The Hessian of m is -α (1 - α) (m / u²) h h', where h = (1, -u / v, 0).
    """

    def __init__(self, cone: PowerCone, s: Array, y: Array, mu: Floats, floor: Floats) -> None:
        self.cone, u, v, w = cone, cone.u, cone.v, cone.w
        super().__init__(np.append(u, v), np.append(u, u), s, mu, floor)
        sides = self.w[len(self.signs) :].reshape(2, -1)
        sides[:] = sides.min(axis=0) + np.maximum([y[w], -y[w]], 0)
        plus, minus, h = np.arange(3 * len(u)).reshape(3, -1)
        gradients = [(side, row) for side in (plus, minus) for row in (u, v, w)]
        self.set_pattern([*gradients, (h, u), (h, v)], 3 * len(u))

    def curved(self, s: Array) -> Array:
        m = self.cone.mean(s[0::3], s[1::3])
        return np.append(m + s[2::3], m - s[2::3])

    def forms(self, s: Array) -> list[Array]:
        u, v, alpha = s[0::3], s[1::3], self.cone.alpha
        m, one = self.cone.mean(u, v), np.ones(len(u))
        slopes = alpha * m / u, (1 - alpha) * m / v
        return [*slopes, one, *slopes, -one, one, -u / v]

    def curvatures(self, s: Array, w: Array) -> Array:
        u, alpha = s[0::3], self.cone.alpha
        both = w.reshape(2, -1).sum(axis=0)
        return np.asarray(both * alpha * (1 - alpha) * self.cone.mean(u, s[1::3]) / u**2)
