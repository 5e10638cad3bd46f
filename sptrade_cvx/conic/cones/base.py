"""The interface of a cone: membership, symmetries, faces, barrier, and its form for a solver.

An object stands for all the cones of one kind in a program, which lie in consecutive rows. Every
vector that goes in or comes out has one entry for each of those rows. s holds the rows' values, and
y their multipliers, which lie in the dual cone.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...common.arrays import Array, Bools, Floats, Ints

if TYPE_CHECKING:
    from .barrier import Barrier

EXPOSED = 1e-4

Entries = list[tuple[Ints, Ints, Any]]
"""A sparse matrix, as groups of (rows, columns, values)."""
Selector = Callable[[Ints], Any]
"""From an array of row numbers to the cvxpy expression of those rows, in the same shape."""


class Face(NamedTuple):
    """What becomes of each row when cones shrink. A row that is marked nowhere is dropped."""

    zero: Bools
    """The rows that become equations."""
    nonneg: Bools
    """The rows that become inequalities s >= 0, after their ``sign`` is applied."""
    kept: Bools
    """The rows of ``cone``, which is what is left of this kind."""
    cone: "Cone"
    sign: Floats | float = 1.0


class Cone(ABC):
    needs: tuple[type, ...] = ()
    """A solver must support one of these constraints of cvxpy's, beside the exponential cone."""

    def __init__(self, sizes: Ints) -> None:
        self.sizes, self.starts = sizes, np.cumsum(sizes) - sizes
        """The number of rows of each cone, and its first row."""
        self.num_rows = int(sizes.sum())
        self.rows = np.arange(self.num_rows)
        self.cone_of = np.repeat(np.arange(len(sizes)), sizes)
        self.degrees: Ints = np.minimum(sizes, 3)
        """On the central path, each cone has s'y = degree · μ."""
        self.signed = np.zeros(self.num_rows, dtype=bool)
        """The rows that are at least 0 throughout the cone."""
        self.recession = np.zeros(self.num_rows)
        """1 or -1 where a row can rise or fall without end and stay in the cone, and else 0."""

    # Membership

    @abstractmethod
    def contains(self, s: Array) -> bool:
        """Whether s lies strictly inside every cone. An equation is not tested."""

    def from_dual(self, y: Array) -> Array:
        """The image of y under a linear map that takes the dual cone onto the cone."""
        return y

    # Symmetries

    def units(self, terms: Floats) -> Floats:
        """Units for rows whose terms have these sizes, as near as the cone's symmetries allow."""
        return np.where(terms > 0, terms, 1.0)

    def unit_leaders(self) -> Ints:
        """For each row, the row whose unit it roughly shares."""
        return self.rows

    def boundary_sizes(
        self, sizes: Floats, unknown: Bools, constants: Floats, guess: bool
    ) -> Floats:
        """For each row, its size on the cone's boundary if the other rows have these ``sizes``.

        It is 0 where they do not settle it, unless ``guess`` is set. ``unknown`` marks the rows
        that hold a variable without a size.
        """
        return np.zeros(self.num_rows)

    # Faces

    @abstractmethod
    def face(self, pinned: Bools, keys: Ints) -> Face:
        """The face on which these signed rows are 0. Rows with equal ``keys`` are the same row."""

    @abstractmethod
    def dual_face(self, dropped: Bools) -> Face:
        """The relaxation in which these rows have no multiplier."""

    def lift(self, y: Array, pinned: Bools, keys: Ints, spare: Floats) -> None:
        """Turn multipliers of ``face(pinned, keys)`` into ones inside the dual cone, in place.

        A pinned row is exactly 0, so its multiplier can be as large as need be. That of any other
        row may rise by ``spare``.
        """
        return

    def exposed_face(
        self, vector: Floats, units: Floats, of_dual: bool
    ) -> tuple[list[tuple[int, Ints]], Bools]:
        """The face that is orthogonal to a vector of the dual cone, or ``of_dual`` the reverse.

        Returns new bases for some cones, each with the cone's first row, and the signed rows that
        are 0 on the face in those bases. An entry far below its unit counts as 0.
        """
        return [], (self.sizes == 1)[self.cone_of] & self.signed & (vector > EXPOSED * units)

    # Barrier

    @abstractmethod
    def barrier(self, s: Array, y: Array, mu: Floats, floor: Floats) -> "Barrier":
        """Newton's state at s and y. ``mu`` is s'y / degree, and ``floor`` the least slack."""

    # The form for a solver

    def to_solver(self, units: Floats) -> tuple[Entries, Entries]:
        """The map from s to the rows that a solver gets, each of size 1, and its left inverse."""
        return [(self.rows, self.rows, 1 / units)], [(self.rows, self.rows, units)]

    @property
    def num_solver_rows(self) -> int:
        return self.num_rows

    def largest_clique(self, is_used: Bools) -> int:
        """What ``dense_rows`` is at least after a chordal decomposition, given the rows in use."""
        return self.dense_rows

    @property
    def dense_rows(self) -> int:
        """The order of the largest dense block that one cone adds to a solver's KKT matrix."""
        return 0

    def centre(self) -> Floats:
        """A point of size 1 in those rows that is well inside each cone, and its dual too."""
        return 1.0 * self.signed

    def second_order_sizes(self) -> Ints:
        """The size of each cone, if a solver gets these as second-order cones. Else it is empty."""
        return self.sizes[:0]

    @abstractmethod
    def for_clarabel(self) -> list[Any]:
        """Clarabel's cones for the rows of ``to_solver``."""

    @abstractmethod
    def for_cvxpy(self, s: Selector, supported: list[type]) -> list[Any]:
        """cvxpy's constraints on those rows, for a solver that has the ``supported`` cones.

        The first duals of the constraints must be the multipliers of the calls of ``s``, in order.
        """
