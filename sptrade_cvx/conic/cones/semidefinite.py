"""The cone of positive semidefinite matrices, real symmetric or complex Hermitian.

Its rows are plain entries, as ``Cones`` lays them out. It is unchanged by any congruence S → T'ST,
and diagonal ones give its units. It is its own dual, once each multiplier off the diagonal is
halved. A solver gets a Hermitian A + iB as the real matrix [[A, -B], [B, A]].
"""

from typing import Any

import clarabel
import cvxpy as cp
import numpy as np

from ...common.arrays import Array, Bools, Floats, Ints
from .barrier import Barrier
from .base import EXPOSED, Cone, Entries, Face, Selector
from .matrices import Packing, adjoint, packing, whole_basis
from .nesterov_todd import NesterovToddBarrier

_NOISE = 1e-14  # an eigenvalue of a matrix with a unit diagonal that doubles cannot tell from 0


class SemidefiniteCone(Cone):
    needs = cp.PSD, getattr(cp.constraints.psd, "SvecPSD", cp.PSD)  # that came with cvxpy 1.9

    def __init__(self, orders: tuple[int, ...] | Ints, is_complex: bool = False) -> None:
        self.orders, self.is_complex = (n := np.array(orders, dtype=np.intp)), is_complex
        super().__init__(n * n if is_complex else n * (n + 1) // 2)
        self.degrees, self.real_orders = n, n * (1 + is_complex)
        self.groups: list[tuple[Packing, Ints]] = []
        """For each order, the rows of all its matrices, which are worked on together."""
        self.first, self.second = self.rows.copy(), self.rows.copy()
        """For the row of an entry (i, j), the rows of (i, i) and of (j, j)."""
        for order in np.unique(n).tolist():
            own = packing(order, is_complex)
            rows = self.starts[n == order, None] + np.arange(len(own.i))
            diagonal = rows[:, own.real_at.diagonal()]
            self.first[rows], self.second[rows] = diagonal[:, own.i], diagonal[:, own.j]
            self.groups.append((own, rows))
        self.signed = self.first == self.second
        self.recession[self.signed] = 1

    def contains(self, s: Array) -> bool:
        if not ((s[self.signed] > 0).all() and np.isfinite(s).all()):
            return False
        scaled = s / self._means(s)
        return all(_is_definite(own.unpack(scaled[rows])) for own, rows in self.groups)

    def from_dual(self, y: Array) -> Array:
        return np.where(self.signed, y, y / 2)

    def units(self, terms: Floats) -> Floats:
        diagonal = np.where(terms > 0, terms, 1.0)
        # If an entry is far larger than its two on the diagonal allow, they meet it half way.
        return self._means(diagonal * np.sqrt(self._largest(terms / self._means(diagonal), 1.0)))

    def unit_leaders(self) -> Ints:
        return self.first

    def boundary_sizes(
        self, sizes: Floats, unknown: Bools, constants: Floats, guess: bool
    ) -> Floats:
        """From |S_ij|² = S_ii S_jj. A guess takes all the diagonal to be alike."""
        one, other = sizes[self.first], sizes[self.second]
        is_open = unknown[self.first] & unknown[self.second]
        missing = np.where(one + other > 0, sizes**2 / (one + other), sizes * is_open)
        diagonal = self._largest(missing * ~self.signed * (one * other == 0), 0.0)
        wanted = np.where(self.signed, diagonal, self._means(sizes) * (guess | (constants == 0)))
        largest = np.maximum.reduceat(sizes, self.starts)[self.cone_of]
        return np.where(wanted > 0, wanted, largest * guess)

    def face(self, pinned: Bools, keys: Ints) -> Face:
        """Where an entry of the diagonal is 0, so are its row and its column."""
        rest = self._principal(~pinned)
        return rest._replace(zero=~(rest.kept | rest.nonneg))

    def dual_face(self, dropped: Bools) -> Face:
        """A row of the diagonal that loses an entry, but keeps its own, is an inequality alone."""
        loses = self._largest(dropped & ~dropped[self.first] & ~dropped[self.second], 0.0) > 0
        rest = self._principal(~dropped & ~loses)
        return rest._replace(nonneg=rest.nonneg | (loses & self.signed))

    def lift(self, y: Array, pinned: Bools, keys: Ints, spare: Floats) -> None:
        """Raise the pinned diagonal until its Schur complement is diagonally dominant."""
        for own, group in self.groups:
            for rows in group[pinned[group].any(axis=1)]:
                diagonal = rows[own.real_at.diagonal()]
                free, matrix = ~pinned[diagonal], own.unpack(y[rows].astype(float) / own.weights)
                y[diagonal[free]] += (raised := spare[diagonal[free]] / own.order)
                block, cross = matrix[np.ix_(free, free)] + np.diag(raised), matrix[free][:, ~free]
                needed = -matrix[np.ix_(~free, ~free)]
                if cross.any():
                    try:
                        needed += adjoint(cross) @ np.linalg.solve(block, cross)
                    except np.linalg.LinAlgError:
                        continue
                y[diagonal[~free]] += 2 * np.abs(needed).sum(axis=1)

    def exposed_face(
        self, vector: Floats, units: Floats, of_dual: bool
    ) -> tuple[list[tuple[int, Ints]], Bools]:
        scaled = (vector if of_dual else self.from_dual(vector)) / units
        bases, marked = [], np.zeros(self.num_rows, dtype=bool)
        for own, group in self.groups:
            for rows, matrix in zip(group, own.unpack(scaled[group]), strict=True):
                values, vectors = np.linalg.eigh(matrix)
                diagonal = rows[own.real_at.diagonal()]
                if found := whole_basis(vectors[:, values > EXPOSED], units[diagonal], of_dual):
                    bases.append((int(rows[0]), found[0]))
                    marked[diagonal[found[1]]] = True
        return bases, marked

    def barrier(self, s: Array, y: Array, mu: Floats, floor: Floats) -> Barrier:
        return NesterovToddBarrier(self.groups, s, y)

    def to_solver(self, units: Floats) -> tuple[Entries, Entries]:
        into: Entries = []
        back: Entries = []
        for own, rows in self.groups:
            place, entry, weight = _real_form(own)
            first = self._solver_starts[:-1][self.orders == own.order, None]
            there, here = (first + place).ravel(), rows[:, entry].ravel()
            weight = np.tile(weight, len(rows))
            into.append((there, here, weight / units[here]))
            back.append((here, there, units[here] / weight / (1 + self.is_complex)))
        return into, back

    @property
    def num_solver_rows(self) -> int:
        return int(self._solver_starts[-1])

    def centre(self) -> Floats:
        centre = np.zeros(self.num_solver_rows)
        for there, here, weight in self.to_solver(np.ones(self.num_rows))[0]:
            centre[there] = weight * self.signed[here]
        return centre

    @property
    def dense_rows(self) -> int:
        return int(np.diff(self._solver_starts).max())

    def largest_clique(self, is_used: Bools) -> int:
        """A clique of order k needs k rows that each have k entries or more."""
        if self.is_complex:
            return self.dense_rows
        order = 0
        for own, rows in self.groups:
            lengths = -np.sort(-own.unpack(is_used[rows]).sum(axis=-1), axis=-1)
            order = max(order, (lengths > np.arange(own.order)).sum(axis=-1).max())
        return int(order * (order + 1) // 2)

    def for_clarabel(self) -> list[Any]:
        return list(map(clarabel.PSDTriangleConeT, self.real_orders.tolist()))

    def for_cvxpy(self, s: Selector, supported: list[type]) -> list[Any]:
        copies, cones = [], []
        for first, order in zip(self._solver_starts, self.real_orders.tolist(), strict=False):
            own, matrix = packing(order, False), cp.Variable((order, order), symmetric=True)
            entries = cp.multiply(np.sqrt(own.weights), matrix[own.i, own.j])
            copies.append(entries == s(first + np.arange(len(own.i))))
            cones.append(matrix >> 0)
        return copies + cones

    @property
    def _solver_starts(self) -> Ints:
        return np.append(0, np.cumsum(self.real_orders * (self.real_orders + 1) // 2))

    def _means(self, values: Array) -> Array:
        """For each entry, the geometric mean of the values at its two on the diagonal."""
        return np.asarray(np.sqrt(values[self.first]) * np.sqrt(values[self.second]))

    def _largest(self, values: Array, least: float) -> Floats:
        """For each entry of the diagonal, the largest of the values in its row of the matrix."""
        largest = np.full(self.num_rows, least)
        np.fmax.at(largest, np.append(self.first, self.second), np.tile(1.0 * values, 2))
        return largest

    def _principal(self, chosen: Bools) -> Face:
        """The principal submatrices at these rows of the diagonal. One of order 1 is linear."""
        inside = chosen[self.first] & chosen[self.second]
        orders = np.add.reduceat(inside & self.signed, self.starts)
        kept = inside & (orders > 1)[self.cone_of]
        cone = SemidefiniteCone(orders[orders > 1], self.is_complex)
        return Face(kept & False, inside & ~kept, kept, cone)


def _is_definite(matrices: Array) -> bool:
    """For matrices with a unit diagonal. A close call is made in their own precision."""
    double = complex if np.iscomplexobj(matrices) else float
    rounded = matrices.astype(double)
    if not np.abs(rounded).max() <= 2:
        return False
    least = np.linalg.eigvalsh(rounded)[:, 0]
    if (least < -_NOISE).any() or not (close := least < _NOISE).any():
        return bool((least > 0).all())
    values, vectors = np.linalg.eigh(rounded[close])
    basis = vectors / np.sqrt(np.maximum(values, _NOISE))[:, None]
    centred = adjoint(basis) @ matrices[close] @ basis
    return bool((np.linalg.eigvalsh(centred.astype(double)) > 0).all())


def _real_form(own: Packing) -> tuple[Ints, Ints, Floats]:
    """The solver's rows of one matrix that are not 0: their places, entries and factors."""
    entry, sign = own.real_at, np.ones_like(own.imaginary_sign)
    if own.is_complex:
        entry = np.block([[entry, own.imaginary_at], [own.imaginary_at, entry]])
        sign = np.block([[sign, -own.imaginary_sign], [own.imaginary_sign, sign]]) / np.sqrt(2)
    real = packing(len(entry), False)
    weight = sign[real.i, real.j] * np.sqrt(real.weights)
    place = np.flatnonzero(weight)
    return place, entry[real.i, real.j][place], weight[place]
