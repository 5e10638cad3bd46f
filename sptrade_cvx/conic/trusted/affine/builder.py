"""A cone problem while it is being written: its variables, and its rows in their cones."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ....common.arrays import Ints
from .arithmetic import Array
from .tape import ONE, ZERO, Affine, Tape, concatenate, weighted_sum

Matrix = tuple[Affine, ...]
"""A matrix's real part, and its imaginary part if it has one."""

NOBODY = -1
"""The owner of rows that belong to no constraint."""
HALF = Fraction(1, 2)


class ConeBlock(NamedTuple):
    """Cones of one kind and one size."""

    kind: str
    """A field of the checker's ``Cones``, or ``norm`` for rows (t, w) with t >= |w|."""
    entries: Ints
    """Each line holds the rows of one cone."""
    owner: int
    """The place of the constraint that they state."""
    parameter: Any = None
    """The exponent of power cones, or the order of a matrix."""


class HermitianArgument(NamedTuple):
    """A matrix that an atom is defined on only if it is Hermitian."""

    atom: Any
    matrix: Matrix


class Shortfall(NamedTuple):
    """An entry that is to stand for some number between 0 and ``share`` |x|²."""

    atom: Any
    entry: Affine
    x: Affine
    share: float
    is_rounding: bool
    """Whether the share is no more than a rounding of doubles."""


class ConeBuilder:
    """The cones of the checker's form, each as a method that takes arrays of affine expressions."""

    def __init__(self) -> None:
        self.tape = Tape()
        self.one = Affine(self.tape, np.array(ONE))
        """What every constant is a multiple of. Inside a perspective it is the scale."""
        self.owner = NOBODY
        self.blocks: list[ConeBlock] = []
        self.booleans: list[int] = []
        self.integers: list[int] = []
        """Both hold columns."""
        self.magnitudes: list[Affine] = []
        """Variables that two rows together keep from being negative, though neither does alone."""
        # These are settled once all the rows are known.
        self.hermitian_arguments: list[HermitianArgument] = []
        self.shortfalls: list[Shortfall] = []

    def variable(self, shape: tuple[int, ...] = ()) -> Affine:
        return self.tape.variable(shape)

    def boolean(self, shape: tuple[int, ...]) -> Affine:
        return self._marked(shape, self.booleans)

    def integer(self, shape: tuple[int, ...]) -> Affine:
        return self._marked(shape, self.integers)

    def constant(self, values: Array) -> Affine:
        return self.one.times(values)

    def zeros(self, shape: tuple[int, ...]) -> Affine:
        return Affine(self.tape, np.full(shape, ZERO))

    def zero(self, x: Affine) -> None:
        self._add("zero", x.entries.reshape((-1, 1), order="F"))

    def nonneg(self, x: Affine) -> None:
        self._add("nonneg", x.entries.reshape((-1, 1), order="F"))

    def exponential(self, x: Affine, y: Affine, z: Affine) -> None:
        """y exp(x / y) <= z with y >= 0, entry by entry."""
        self._add("exp", _triples(x, y, z))

    def power(self, u: Affine, v: Affine, w: Affine, alpha: Fraction) -> None:
        """u^α v^(1 - α) >= |w| with u, v >= 0, entry by entry."""
        self._add("quadratic" if alpha == HALF else "power", _triples(u, v, w), alpha)

    def mean(self, bases: Affine, weights: Sequence[Fraction], w: Affine) -> None:
        """The weighted geometric mean of the bases, along their first axis, is at least |w|."""
        if len(weights) == 1:
            self.quadratic(bases[0], bases[0], w.reshape((1, -1)))
            return
        middle, halves = len(weights) // 2, []
        for half in slice(middle), slice(middle, None):
            if len(weights[half]) == 1:
                halves.append(bases[half][0])
            else:
                halves.append(self.variable(bases.shape[1:]))
                self.mean(bases[half], weights[half], halves[-1])
        self.power(halves[0], halves[1], w, Fraction(sum(weights[:middle]), sum(weights)))

    def quadratic(self, u: Affine, v: Affine, w: Affine) -> None:
        """u v >= |w|² with u, v >= 0, for each column of the matrix w."""
        heads = [x.reshape((1, -1)).broadcast_to((1, w.shape[1])) for x in (u, v)]
        self._add("quadratic", concatenate([*heads, w]).entries.T)

    def norm(self, t: Affine, w: Affine) -> None:
        """t >= |w|, for each column of the matrix w, where t and w may be any expressions."""
        self._add("norm", concatenate([t.reshape((1, -1)), w]).entries.T)

    def semidefinite(self, matrix: Matrix) -> None:
        """The Hermitian part of the matrix is positive semidefinite."""
        real, order = matrix[0], matrix[0].shape[0]
        if order == 1:
            self.nonneg(real)
            return
        i, j = np.tril_indices(order)
        below, above = real[i, j], real[j, i]
        rows = below.entries.copy()
        differs = below.entries != above.entries
        rows[differs] = weighted_sum([(0.5, below[differs]), (0.5, above[differs])]).entries
        if len(matrix) == 1:
            self._add("psd", rows[None], order)
            return
        i, j = np.tril_indices(order, -1)
        skew = weighted_sum([(0.5, matrix[1][i, j]), (-0.5, matrix[1][j, i])])
        self._add("hermitian", np.append(rows, skew.entries)[None], order)

    def _add(self, kind: str, entries: Ints, parameter: Any = None) -> None:
        if entries.size:
            self.blocks.append(ConeBlock(kind, entries, self.owner, parameter))

    def _marked(self, shape: tuple[int, ...], columns: list[int]) -> Affine:
        first, new = self.tape.width, self.variable(shape)
        columns += range(first, self.tape.width)
        return new


def _triples(*parts: Affine) -> Ints:
    triples = np.empty((3, *np.broadcast(*(part.entries for part in parts)).shape), np.intp)
    triples[0], triples[1], triples[2] = (part.entries for part in parts)
    return triples.reshape((3, -1), order="F").T
