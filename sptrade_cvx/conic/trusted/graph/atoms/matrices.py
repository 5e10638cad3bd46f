"""The atoms that need a semidefinite cone. A matrix may be complex, and then keeps its order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from ...affine import arithmetic, spectra
from ...affine.arithmetic import Array
from ...affine.builder import ConeBuilder, HermitianArgument, Matrix
from ...affine.spectra import NOISE, adjoint, in_doubles
from ...affine.tape import Affine, concatenate, weighted_sum
from ..node import Curvature, Domain, Node, Sign, finite
from .elementwise import Atom
from .leaves import symmetric_layout, triangle
from .reductions import sum_of_largest

HERMITIAN, DEFINITE = Domain(matrix="hermitian"), Domain(matrix="definite")


class MatrixAtom(Atom):
    """Its ``slopes`` are the G for which a change dX moves it by Re trace(G'dX)."""

    def bound(self, node: Node, builder: ConeBuilder, *args: Matrix) -> Affine:
        """Its cone form."""
        raise NotImplementedError

    def cones(self, node: Node, builder: ConeBuilder, *args: Any) -> Affine:
        matrices = list(map(as_matrix, args))
        for place in self.domain(node):
            builder.hermitian_arguments.append(HermitianArgument(node, matrices[place]))
        return self.bound(node, builder, *matrices)

    def tangent(self, node: Node, args: Sequence[Array], changes: Sequence[Any]) -> Affine:
        terms = []
        for change, slope in zip(changes, self.slopes(node, *args), strict=True):
            for part, own in zip(as_matrix(change), (slope.real, slope.imag), strict=False):
                terms.append((1, (part * finite(own).reshape(part.shape)).total()))
        return weighted_sum(terms)


@dataclass(frozen=True, eq=False)
class LargestEigenvalues(MatrixAtom):
    """The sum of the largest ones. The count need not be whole, and is at most the order."""

    count: float
    name: str
    own_curvature = Curvature.CONVEX

    def value(self, node: Node, *args: Array) -> Array:
        return sum_of_largest(spectra.eigenvalues(args[0]), self.count)

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: HERMITIAN}

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        vectors = np.linalg.eigh(in_doubles(args[0]))[1][:, ::-1]
        return [vectors * np.clip(self.count - np.arange(len(vectors)), 0, 1) @ adjoint(vectors)]

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return self.count * _norm_of_error(args[0], errors[0])

    def bound(self, node: Node, builder: ConeBuilder, *args: Matrix) -> Affine:
        return _largest_eigenvalues(builder, args[0], self.count)


class SpectralNorm(MatrixAtom):
    name, own_curvature, own_sign = "sigma_max", Curvature.CONVEX, Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        return spectra.singular_values(args[0])[-1]

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        left, _, right = np.linalg.svd(in_doubles(args[0]), full_matrices=False)
        return [left[:, :1] @ right[:1]]

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return _norm_of_error(args[0], errors[0])

    def bound(self, node: Node, builder: ConeBuilder, *args: Matrix) -> Affine:
        level, (rows, columns) = builder.variable(), args[0][0].shape
        _bordered(builder, _identity(level, rows), args[0], _identity(level, columns))
        return level


class NuclearNorm(MatrixAtom):
    name, own_curvature, own_sign = "norm_nuc", Curvature.CONVEX, Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        return spectra.singular_values(args[0]).sum()

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        left, _, right = np.linalg.svd(in_doubles(args[0]), full_matrices=False)
        return [left @ right]

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return min(args[0].shape) * _norm_of_error(args[0], errors[0])

    def bound(self, node: Node, builder: ConeBuilder, *args: Matrix) -> Affine:
        (x,) = args
        left, right = (_hermitian_variable(builder, order, len(x)) for order in x[0].shape)
        _bordered(builder, left, x, right)
        return (_trace(left) + _trace(right)) * 0.5


class LogDet(MatrixAtom):
    name, own_curvature = "log_det", Curvature.CONCAVE

    def value(self, node: Node, *args: Array) -> Array:
        return spectra.log_det(args[0])

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: DEFINITE}

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        return [_inverse(args[0])]

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        return (abs(_inverse(args[0])) * _with_noise(args[0], errors[0])).sum()

    def bound(self, node: Node, builder: ConeBuilder, *args: Matrix) -> Affine:
        """The greatest Σ log Zᵢᵢ such that Z is upper triangular and A >= Z' diag(Z)⁻¹ Z."""
        (matrix,), shape = args, args[0][0].shape
        factor = tuple(_variable(builder, triangle(shape, offset)) for offset in range(len(matrix)))
        pivots, logarithms = factor[0].rearranged(np.diagonal), builder.variable(shape[:1])
        _bordered(builder, (pivots.rearranged(np.diag),), factor, matrix)
        builder.exponential(logarithms, builder.one, pivots)
        return logarithms.sum()


@dataclass(frozen=True, eq=False)
class InverseForm(MatrixAtom):
    """The trace of X'P⁻¹X. With only one argument, that is P, and X is the identity."""

    name: str
    own_curvature, own_sign = Curvature.CONVEX, Sign.NONNEG

    def value(self, node: Node, *args: Array) -> Array:
        return spectra.inverse_form(self._columns(args), args[-1])

    def domain(self, node: Node) -> dict[int, Domain]:
        return {len(node.args) - 1: DEFINITE}

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        solved = _inverse(args[-1]) @ in_doubles(self._columns(args))
        return [2 * solved, -solved @ adjoint(solved)][-len(args) :]

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        solved = abs(_inverse(args[-1]) @ in_doubles(self._columns(args)))
        change = _with_noise(args[-1], errors[-1]) @ solved
        if len(args) > 1:
            change = change + 2 * errors[0].reshape(solved.shape)
        return (solved * change).sum()

    def bound(self, node: Node, builder: ConeBuilder, *args: Matrix) -> Affine:
        """The least trace of a T >= X'P⁻¹X."""
        matrix, order = args[-1], args[-1][0].shape[0]
        x = _identity(builder.one, order)
        if len(args) > 1:
            x = tuple(part.reshape((order, -1)) for part in args[0])
        ceiling = _hermitian_variable(builder, x[0].shape[1], max(len(x), len(matrix)))
        _bordered(builder, matrix, x, ceiling)
        return _trace(ceiling)

    def _columns(self, args: Sequence[Array]) -> Array:
        order = len(args[-1])
        if len(args) == 1:
            return arithmetic.like(args[0], np.eye(order))
        return args[0].reshape((order, -1))


class MatrixEntropy(MatrixAtom):
    """-trace(X log X)."""

    name, own_curvature = "von_neumann_entr", Curvature.CONCAVE

    def value(self, node: Node, *args: Array) -> Array:
        values = spectra.eigenvalues(args[0])
        if arithmetic.is_exact(values):
            return arithmetic.each(_entropy_of_ball, values).sum()
        return -arithmetic.relative_entropy(values.clip(0), 1.0).sum()

    def domain(self, node: Node) -> dict[int, Domain]:
        return {0: DEFINITE}

    def slopes(self, node: Node, *args: Array) -> list[Array]:
        values, vectors = np.linalg.eigh(in_doubles(args[0]))
        return [-vectors * (np.log(np.maximum(values, 1e-150)) + 1) @ adjoint(vectors)]

    def error(self, node: Node, args: Sequence[Array], errors: Sequence[Array]) -> Array:
        size = _norm_of_error(args[0], errors[0]) + 1e-300
        steepest = abs(np.log(size)) - math.log(NOISE)  # from an eigenvalue of that size upwards
        return len(args[0]) * size * (steepest + 1)

    def bound(self, node: Node, builder: ConeBuilder, *args: Matrix) -> Affine:
        """The greatest entropy of a falling vector that majorises the eigenvalues."""
        (matrix,), order = args, args[0][0].shape[0]
        values = builder.variable((order,))
        for count in range(1, order):
            builder.nonneg(values[:count].sum() - _sum_of_eigenvalues(builder, matrix, count))
            builder.nonneg(values[count - 1] - values[count])
        builder.zero(_trace(matrix) - values.sum())
        terms = builder.variable((order,))
        builder.exponential(terms, values, builder.one)
        return terms.sum()


def as_matrix(x: Affine | Matrix) -> Matrix:
    return x if isinstance(x, tuple) else (x,)


def _largest_eigenvalues(builder: ConeBuilder, matrix: Matrix, count: float) -> Affine:
    if count != 1:
        return _sum_of_eigenvalues(builder, matrix, count)
    level = builder.variable()
    (identity,) = _identity(level, matrix[0].shape[0])
    builder.semidefinite((identity - matrix[0], *(-part for part in matrix[1:])))
    return level


def _sum_of_eigenvalues(builder: ConeBuilder, matrix: Matrix, count: float) -> Affine:
    """The least k t + trace Z such that Z >= 0 and t I + Z >= A."""
    level, order = builder.variable(), matrix[0].shape[0]
    excess = _hermitian_variable(builder, order, len(matrix))
    real, *imaginary = (z - a for z, a in zip(excess, matrix, strict=True))
    builder.semidefinite(excess)
    builder.semidefinite((real + _identity(level, order)[0], *imaginary))
    return level * float(count) + _trace(excess)


def _variable(builder: ConeBuilder, layout: Array) -> Affine:
    free = builder.variable((layout.max(),))
    return concatenate([builder.zeros((1,)), free])[layout]


def _hermitian_variable(builder: ConeBuilder, order: int, parts: int) -> Matrix:
    real = _variable(builder, symmetric_layout((order, order)))
    if parts == 1:
        return (real,)
    upper = _variable(builder, triangle((order, order), 1))
    return real, upper - upper.T


def _identity(scale: Affine, order: int) -> Matrix:
    return (scale.reshape(()).broadcast_to((order,)).rearranged(np.diag),)


def _trace(matrix: Matrix) -> Affine:
    return matrix[0].rearranged(np.diagonal).sum()


def _bordered(builder: ConeBuilder, first: Matrix, border: Matrix, last: Matrix) -> None:
    """[[A, B], [B', C]] is semidefinite, for these A, B and C."""

    def joined(a: Affine, b: Affine, below: Affine, c: Affine) -> Affine:
        return concatenate([concatenate([a, b], axis=1), concatenate([below, c], axis=1)])

    parts = [joined(first[0], border[0], border[0].T, last[0])]
    if max(map(len, (first, border, last))) > 1:
        a, b, c = (m[1] if m[1:] else builder.zeros(m[0].shape) for m in (first, border, last))
        parts.append(joined(a, b, -b.T, c))
    builder.semidefinite(tuple(parts))


def _inverse(x: Array) -> Array:
    factor = spectra.whitening(x)[0]
    return factor @ adjoint(factor)


def _norm_of_error(x: Array, error: Array) -> Array:
    """By Weyl's inequality, no eigenvalue or singular value moves by more."""
    return np.sqrt(((error + len(x) * NOISE * abs(x)) ** 2).sum())


def _with_noise(x: Array, error: Array) -> Array:
    roots = np.sqrt(abs(x.diagonal()))
    return in_doubles(error + len(x) * NOISE * np.outer(roots, roots))


def _entropy_of_ball(x: arb) -> arb:
    """-x log x. Up to 1 / e it rises, so near 0 it lies between 0 and its value at the top."""
    if x > 0:
        return -x * x.log()
    top = x.upper()
    if top == 0:
        return arb(0)
    return arb(0).union(-top * top.log()) if 0 < 4 * top < 1 else arb("nan")
