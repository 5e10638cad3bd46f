"""A continuous cone program, cut from a compiled problem by fixing variables and dropping rows."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse

from ..common.arrays import Array, Bools, Floats, Ints
from .cones.product import ConeProduct, Selection
from .trusted.checker.easing import EASE
from .trusted.checker.form import Box, ConicForm
from .trusted.checker.projection import exact_product

ADDED = -1
"""The origin of a row or a column that the compiled problem does not have."""
_CANCELLED = 2.0**-10
"""A sum that is less than this share of its terms is worked out again, exactly."""


@dataclass
class Residues:
    """What a search does with numbers that only rounding left of a sum, such as 0.3 - 3 * 0.1."""

    are_dropped: bool = False
    """Whether it takes them for 0, which eases the problem."""
    were_met: bool = False
    """Whether any stood in its way, so that an eased problem might have another result."""


class Iterate(NamedTuple):
    """A point x, its rows s and their multipliers y. They need not meet any equation exactly."""

    x: Array
    s: Array
    y: Array


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``cost @ (x, 1)`` such that s = ``rows @ (x, 1)`` lies in the cones.

    The checker knows only ``form``. So each row and column remembers its place there, and the
    ``full_`` and ``own_`` methods carry vectors to the form and back.
    """

    form: ConicForm
    rows: scipy.sparse.csr_array
    cones: ConeProduct
    cost: Floats
    row_origin: Ints
    row_sign: Floats
    column_origin: Ints
    fixed_values: Floats
    """The value of each of the form's variables that is fixed, and 0 for the others."""
    box: Box = field(default_factory=dict)
    """The ranges to which it keeps the integers."""
    residues: Residues = field(default_factory=Residues)
    """One object is shared by all the programs of a search."""

    @classmethod
    def of(cls, form: ConicForm, residues: Residues | None = None) -> Self:
        rows, rest, residues = form.rows, form.remainders, residues or Residues()
        cones = ConeProduct.of(form.cones)
        if len(places := np.flatnonzero(rest.cancelled)):
            row, column = rest.row[places], rest.column[places]
            high = rows[row, column]
            is_residue = (high != 0) & (abs(high) <= EASE / 2 * rest.cancelled[places])
            residues.were_met |= bool(is_residue.any())
            if residues.are_dropped:
                rows = rows - scipy.sparse.csr_array((high * is_residue, (row, column)), rows.shape)
        if len(form.vague_rows):  # a point must meet an inequality whatever its constant is
            is_inequality = (cones.num_equations <= rest.row) & (rest.row < cones.num_linear)
            radii = np.where(is_inequality & (rest.column == rows.shape[1] - 1), rest.radius, 0.0)
            rows = rows - form.matrix.part(radii)[:-2]
        count, columns = rows.shape[0], rows.shape[1] - 1
        origins = np.arange(count), np.ones(count), np.arange(columns), np.zeros(columns)
        return cls(form, rows, cones, form.objective, *origins, {}, residues)

    @property
    def num_rows(self) -> int:
        return len(self.row_origin)

    @property
    def num_variables(self) -> int:
        return len(self.column_origin)

    @property
    def has_objective(self) -> bool:
        return bool(self.cost[:-1].any())

    @cached_property
    def row_of_entry(self) -> Ints:
        return np.repeat(np.arange(self.num_rows), np.diff(self.rows.indptr))

    @cached_property
    def constants(self) -> Floats:
        constants, last = np.zeros(self.num_rows), self.rows.indices == self.num_variables
        constants[self.row_of_entry[last]] = self.rows.data[last]
        return constants

    @cached_property
    def is_constant(self) -> Bools:
        """The rows without a variable."""
        return np.asarray(np.diff(self.rows.indptr) == (self.constants != 0))

    @cached_property
    def row_keys(self) -> Ints:
        """A hash of each row's entries."""
        bits = self.rows.data.view(np.int64)
        mixed = (bits ^ (bits >> 29)) * (2 * self.rows.indices.astype(np.int64) + 3) ** 7
        sums: Ints = np.append(0, np.cumsum(mixed ^ (mixed >> 31)))[self.rows.indptr]
        return np.diff(sums)

    @cached_property
    def _magnitudes(self) -> scipy.sparse.csr_array:
        rows = self.rows
        return scipy.sparse.csr_array((abs(rows.data), rows.indices, rows.indptr), rows.shape)

    @cached_property
    def _transposed_magnitudes(self) -> scipy.sparse.csc_array:
        return self._magnitudes.T

    def row_terms(self, sizes: Floats) -> Floats:
        """The sum of the magnitudes of each row's terms, when the variables have these sizes."""
        return np.asarray(self._magnitudes @ np.append(sizes, 1.0))

    def column_terms(self, y: Floats) -> Floats:
        """The same for each variable's dual equation, c - A'y = 0."""
        return np.asarray(np.abs(self.cost) + self._transposed_magnitudes @ np.abs(y))[:-1]

    def full_point(self, x: Array) -> Array:
        full, known = self.fixed_values.astype(x.dtype), self.column_origin != ADDED
        full[self.column_origin[known]] = x[known]
        return full

    def full_dual(self, y: Array) -> Array:
        full, known = np.zeros(self.form.rows.shape[0], y.dtype), self.row_origin != ADDED
        full[self.row_origin[known]] = (y * self.row_sign)[known]
        return full

    def own_point(self, full: Array) -> Array:
        return np.asarray(np.append(full, 0.0)[self.column_origin])

    def own_dual(self, full: Array) -> Array:
        return np.asarray(np.append(full, 0.0)[self.row_origin] * self.row_sign)

    def own_cost(self, costs: Floats) -> Floats:
        """An affine function of the form's variables, as one of this program's."""
        return np.append(self.own_point(costs[:-1]), costs[-1] + costs[:-1] @ self.fixed_values)

    def with_cost(self, costs: Floats) -> Self:
        """With another objective, given in the form's variables."""
        return replace(self, cost=self.own_cost(costs))

    def with_fixed(self, fixed: Bools, values: Floats) -> Self:
        """Without these columns."""
        point = np.append(np.where(fixed, values, 0.0), 1.0)
        fixed_values = self.full_point(point[:-1])
        rounded = np.append(self.rows @ point, self.cost @ point)
        constants = self._without_residues(self._exactly(rounded, fixed_values), fixed_values)
        return replace(
            self,
            rows=append_column(self.rows[:, np.flatnonzero(~fixed)], constants[:-1]),
            cost=np.append(self.cost[:-1][~fixed], constants[-1]),
            column_origin=self.column_origin[~fixed],
            fixed_values=fixed_values,
        )

    def _from_form(self, values: Floats) -> Floats:
        """From a number for each row of ``form.matrix``, those of the own rows and of the cost."""
        return np.append(self.own_dual(values[:-2]), values[-2])

    def _exactly(self, constants: Floats, fixed_values: Floats) -> Floats:
        """The constants of the rows and the cost, from the form's exact numbers where terms cancel.

        In doubles, 0.3 + M (1 - b) would keep few digits of 0.3 at b = 1.
        """
        matrix, point = self.form.matrix, np.append(fixed_values, 1.0)
        terms = abs(self._from_form(abs(matrix.high) @ abs(point)))
        if not (abs(constants) < _CANCELLED * terms).any():
            return constants
        head, rest, _ = exact_product(matrix.high, point)
        if len(matrix.remainders.row):
            rest += matrix.part(matrix.remainders.low) @ point
        exact = self._from_form(head + rest)
        exact[abs(exact) < EASE**2 * terms] = 0.0  # which is within the coefficients' radii
        # A row that a step of the search has changed keeps its own constant.
        return np.where(abs(exact - constants) <= 4 * EASE * terms, exact, constants)

    def _without_residues(self, constants: Floats, fixed_values: Floats) -> Floats:
        """A fixed value that is not whole may be rounded, so what it leaves is always dropped."""
        matrix, point = self.form.matrix, abs(np.append(fixed_values, 1.0))
        gross = abs(matrix.high)
        if matrix.remainders.cancelled.any():
            gross = gross + matrix.part(matrix.remainders.cancelled)
        noise = EASE * abs(self._from_form(gross @ np.where(point % 1 != 0, point, 0.0)))
        noise[-1] = 0.0
        constants = np.where(abs(constants) <= noise, 0.0, constants)
        is_residue = abs(constants) <= EASE / 2 * abs(self._from_form(gross @ point))
        is_residue[self.cones.num_linear :] = False
        is_residue[:-1] &= np.where(self.cones.signed, constants[:-1] < 0, constants[:-1] != 0)
        self.residues.were_met |= bool(is_residue.any())
        return np.where(is_residue & self.residues.are_dropped, 0.0, constants)

    def with_rows(self, rows: Any, *, equations: bool = False) -> Self:
        """With more linear inequalities, or more equations."""
        count, place = rows.shape[0], 0 if equations else self.cones.num_equations
        blocks = [self.rows[:place], scipy.sparse.csr_array(rows), self.rows[place:]]
        return replace(
            self,
            rows=scipy.sparse.vstack(blocks, format="csr"),
            cones=self.cones.with_more(*((count, 0) if equations else (0, count))),
            row_origin=np.insert(self.row_origin, place, np.full(count, ADDED)),
            row_sign=np.insert(self.row_sign, place, np.ones(count)),
        )

    def select(self, selection: Selection) -> Self:
        chosen, signs, cones = selection
        rows = self.rows[chosen]
        rows.data *= np.repeat(signs, np.diff(rows.indptr))
        origin, sign = self.row_origin[chosen], self.row_sign[chosen] * signs
        return replace(self, rows=rows, cones=cones, row_origin=origin, row_sign=sign)

    def without(self, dropped: Bools) -> Self:
        """The relaxation in which these rows have no multiplier."""
        return self.select(self.cones.dual_face(dropped))


def append_column(matrix: Any, column: Floats) -> scipy.sparse.csr_array:
    matrix, present = matrix.tocsc(), np.flatnonzero(column)
    parts = (
        np.append(matrix.data, column[present]),
        np.append(matrix.indices, present),
        np.append(matrix.indptr, matrix.nnz + len(present)),
    )
    return scipy.sparse.csc_array(parts, shape=(len(column), matrix.shape[1] + 1)).tocsr()
