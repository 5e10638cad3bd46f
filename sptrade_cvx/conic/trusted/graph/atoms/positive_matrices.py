"""The atoms on matrices of positive numbers, which only geometric programs have."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb

from ...affine import arithmetic, spectra
from ...affine.arithmetic import Array
from ...affine.builder import ConeBuilder
from ...affine.tape import Affine, concatenate
from ..node import Curvature, Domain, Node, Sign, finite
from .elementwise import NONNEG, Atom, bound_on_exp
from .linear import MATRIX_PRODUCT
from .reductions import LogSumExp

_SQUARINGS = 64
_SETTLED = 2.0**-58


@dataclass(frozen=True, eq=False)
class GeometricProduct(Atom):
    """exp(A log X): a matrix product with powers for factors, and products for sums."""

    exponents: Node
    name = "gmatmul"

    def value(self, node: Node, *args: Array) -> Array:
        return arithmetic.exp(arithmetic.like(args[0], self._matrix) @ arithmetic.log(args[0]))

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: NONNEG}

    def tangent(self, node: Node, args: Sequence[Array], changes: Sequence[Affine]) -> Affine:
        shares = changes[0].times(finite(1 / args[0])).reshape((len(args[0]), -1))
        product = shares.premultiplied(np.atleast_2d(self._matrix)).reshape(node.shape)
        return product.times(finite(self.value(node, *args)))

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return self.value(node, *args) * (abs(self._matrix) @ (errors[0] / args[0]))

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return Node(MATRIX_PRODUCT, [self.exponents, *logarithms], node.shape)

    @property
    def _matrix(self) -> Array:
        return arithmetic.dense(self.exponents.exact_value)


class PerronRoot(Atom):
    """The largest eigenvalue."""

    name = "pf_eigenvalue"

    def value(self, node: Node, *args: Array) -> Array:
        """For any positive v, it lies between the least and the greatest entry of (X v) / v."""
        (x,) = args
        vector = arithmetic.like(x, _perron_vector(arithmetic.as_floats(x)))
        ratios = arithmetic.ascending(arithmetic.divide(x @ vector, vector))
        return arb(ratios[0]).union(arb(ratios[-1])) if arithmetic.is_exact(x) else ratios[-1]

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        left, right = _perron_vector(args[0].T), _perron_vector(args[0])
        return [np.outer(left, right) / (left @ right)]

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return Node(_LogPerronRoot(), logarithms, node.shape)


class _LogPerronRoot(Atom):
    name, own_curvature, slope_sign = "pf_eigenvalue", Curvature.CONVEX, Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        return arithmetic.log(PerronRoot().value(node, arithmetic.exp(args[0])))

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        """X v <= λ v for some positive v, in logarithms."""
        root, vector = builder.variable(), builder.variable(args[0].shape[:1])
        builder.nonneg(root + vector - LogSumExp(0).bound(builder, (args[0] + vector).T))
        return root


class Resolvent(Atom):
    """(I - X)⁻¹ = I + X + X² + ..., where the largest eigenvalue of X is below 1."""

    name = "eye_minus_inv"

    def value(self, node: Node, *args: Array) -> Array:
        (x,) = args
        identity = arithmetic.like(x, np.eye(len(x)))
        if arithmetic.is_exact(x):
            return spectra.inverse(identity - x)
        total = identity + x  # (I + X)(I + X²)(I + X⁴)... subtracts nothing
        for _ in range(_SQUARINGS):
            x = x @ x
            if not (x > _SETTLED**2 * total).any():
                break
            total = total + total @ x
        return total

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: NONNEG}

    def tangent(self, node: Node, args: Sequence[Array], changes: Sequence[Affine]) -> Affine:
        value = finite(self.value(node, *args))
        return changes[0].premultiplied(value).T.premultiplied(value.T).T

    def logarithm(self, node: Node, *logarithms: Node) -> Node:
        return Node(_LogResolvent(), logarithms, node.shape)


class _LogResolvent(Atom):
    name, own_curvature, slope_sign = "eye_minus_inv", Curvature.CONVEX, Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        return arithmetic.log(Resolvent().value(node, arithmetic.exp(args[0])))

    def cones(self, node: Node, builder: ConeBuilder, *args: Affine) -> Affine:
        """Y X + I <= Y for a positive Y, in logarithms. Then Y is at least (I - X)⁻¹."""
        y = builder.variable(node.shape)
        # By k, i and j, the share of Y_ij that Y_ik X_kj takes.
        shares = bound_on_exp(builder, y.T[:, :, None] + args[0][:, None, :] - y)
        of_identity = bound_on_exp(builder, -y.rearranged(np.diagonal)).rearranged(np.diag)
        builder.nonneg(builder.one - concatenate([shares, of_identity[None]]).sum())
        return y


def _perron_vector(matrix: Array) -> Array:
    """By squaring, which subtracts nothing, so that tiny entries are right too."""
    power = matrix / matrix.max()
    for _ in range(_SQUARINGS):
        before, square = power, power @ power
        power = square + power * np.sqrt(np.trace(square))  # the shift damps other eigenvalues
        power = power / power.max()
        if (abs(power - before) <= _SETTLED * power).all():
            break
    return power.sum(axis=1)
