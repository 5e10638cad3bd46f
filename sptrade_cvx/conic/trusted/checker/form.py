"""A cone problem, and the evidence that can be offered about it."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ....common.arrays import Floats, Ints
from .remainders import ExactMatrix, Remainders

_HALF_ULP = 2.0**-53


class Cones(NamedTuple):
    """What the rows must satisfy, from the first row to the last."""

    zero: int = 0
    """This many rows are 0."""
    nonneg: int = 0
    """This many are at least 0."""
    exp: int = 0
    """This many triples (x, y, z) have y exp(x / y) <= z with y >= 0."""
    power: tuple[Fraction | float, ...] = ()
    """For each α, a triple (u, v, w) has u^α v^(1 - α) >= |w| with u, v >= 0."""
    quadratic: tuple[int, ...] = ()
    """For each size, that many rows (u, v, w...) have u v >= |w|² with u, v >= 0."""
    psd: tuple[int, ...] = ()
    """For each order n, a symmetric matrix is positive semidefinite.

    Its n (n + 1) / 2 rows are the plain entries at ``np.tril_indices(n)``. The multiplier of a row
    off the diagonal is twice that entry of the dual matrix.
    """
    hermitian: tuple[int, ...] = ()
    """The same for a Hermitian matrix, which has n² rows.

    The real parts come first, as above, and then the imaginary ones at ``np.tril_indices(n, -1)``.
    """


class Quotient(NamedTuple):
    """One of the ratios whose greatest is the objective, or a ratio that a constraint limits."""

    row: int
    """A linear row: the limit multiplied out, or an empty inequality for the objective's level."""
    numerator: int | None
    """Its column, or None in a constraint."""
    denominator: int
    """Its column."""
    curvature: int
    """As in ``ConicForm``."""
    sign: int
    """1 if the denominator is evidently above 0, 0 if evidently not below it, and otherwise -1."""


class MonotoneStep(NamedTuple):
    """A monotone function: ``plus``, ``times``, ``over``, ``power``, ``log`` or ``exp``.

    ``nonneg`` is the identity, and says that the value is known not to be negative here.
    """

    name: str
    constant: float = 0.0
    radius: float = 0.0
    """How far from that the exact constant may be."""


class Basis(NamedTuple):
    """A regular matrix T of whole numbers, for the semidefinite S whose rows start at ``row``."""

    row: int
    entries: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class ConicForm:
    """Minimise ``objective @ (x, 1)`` such that ``rows @ (x, 1)`` lies in the cones.

    The last column of each array holds the constants. The arrays are the doubles that a solver
    gets. The checker adds the ``remainders`` to them.
    """

    rows: scipy.sparse.csr_array
    cones: Cones
    objective: Floats
    booleans: tuple[int, ...] = ()
    """The columns that are 0 or 1."""
    denominator: Floats | None = None
    """If given, the objective is divided by ``denominator @ (x, 1)``."""
    curvature: int = 0
    """1 if that only bounds the user's denominator from above, and -1 if only from below."""
    maximise: bool = False
    """The user's objective is the negative of this one."""
    logarithmic: bool = False
    """The user's objective is the exponential of this one, after any change of sign."""
    integers: tuple[int, ...] = ()
    """The other columns that are whole numbers."""
    quotients: tuple[Quotient, ...] = ()
    outer: tuple[MonotoneStep, ...] = ()
    """After any change of sign, these lead to the user's objective. Together they increase."""
    bases: tuple[Basis, ...] = ()
    """Those in which ``in_bases`` wrote it. A compiled form has none."""
    is_denominator_signed: bool = False
    """The denominator is evidently not negative, and a row says so."""
    remainders: Remainders = field(default_factory=Remainders)

    @cached_property
    def matrix(self) -> ExactMatrix:
        """The rows, then the objective, and then the denominator or a row of zeros."""
        rows = self.rows
        below = 0 * self.objective if self.denominator is None else self.denominator
        costs = np.array([self.objective, below])
        which, columns = costs.nonzero()
        starts = np.append(rows.indptr, rows.nnz + np.searchsorted(which, [1, 2]))
        entries = np.append(rows.data, costs[which, columns]), np.append(rows.indices, columns)
        high = scipy.sparse.csr_array((*entries, starts), (len(starts) - 1, rows.shape[1]))
        return ExactMatrix(high, self.remainders)

    @cached_property
    def vague_rows(self) -> Ints:
        """Those with a coefficient that may be more than an ulp from its double."""
        rest = self.remainders
        if not rest.radius.any():
            return rest.row[:0]
        return vague_rows(rest.row, self.matrix.high[rest.row, rest.column], rest.radius)

    @cached_property
    def worst_of(self) -> tuple[Quotient, ...]:
        """If there are any, the objective is the greatest of these, and ``objective`` is 0."""
        return tuple(quotient for quotient in self.quotients if quotient.numerator is not None)

    @property
    def is_fractional(self) -> bool:
        return self.denominator is not None or bool(self.worst_of)


def vague_rows(row: Ints, high: Floats, radius: Floats) -> Ints:
    """Of entries that are the nearest doubles to the centres of their balls."""
    return np.unique(row[radius > _HALF_ULP * abs(high)])


class Projection(NamedTuple):
    """Equations that are met by the least move of the whole vector, in place of pivots."""

    equations: Ints
    weights: Floats
    """For each entry, the unit in which its move is measured. With 0 it stays."""


class Witness(NamedTuple):
    """A vector that nearly solves some linear equations, and how to make it solve them exactly."""

    high: Floats
    low: Floats
    """The vector is high + low, summed exactly."""
    pivots: tuple[tuple[int, int], ...]
    """Pairs of an equation and the entry that is moved to meet it, in the order of elimination."""
    bits: int
    """The precision of the balls; 0 asks for exact fractions."""
    projection: Projection | None = None
    bases: tuple[Basis, ...] = ()
    """The vector is about the form in these bases."""


class Dual(NamedTuple):
    """Multipliers of the rows, which bound ``objective - ratio * denominator`` from below."""

    multipliers: Witness
    ratio: float | None = 0.0
    """None if they bound 0 instead: a bound above 0 then shows that no point exists.

    For the greatest of several quotients, they show that no point has them all at ``ratio``.
    """


class Split(NamedTuple):
    """The next subtree has this integer at ``at`` or below, and the one after it has it above."""

    column: int
    at: int = 0


Box = dict[int, tuple[float, float]]
"""By column, the least and the greatest value that the splits leave to an integer."""

Tree = tuple[Split | Dual | None, ...]
"""In preorder. A leaf that is None proves nothing."""


class Evidence(NamedTuple):
    tree: Tree = (None,)
    """It bounds the objective from below, over every choice of the integers."""
    denominator: Tree = (None,)
    """The same for the denominator of a ratio."""
    point: Witness | None = None
    ray: Witness | None = None
    """A direction in which the point stays feasible while its objective falls without end."""
    floors: tuple[Tree, ...] = ()
    """For each quotient, a tree that bounds its denominator from below."""
