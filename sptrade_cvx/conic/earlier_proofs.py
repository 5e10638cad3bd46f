"""Carrying stored evidence over to a form that has the same rows and columns in another order.

Releases before 1.3 ordered them as cvxpy's compiler did, and doubled some rows. Nothing here is
trusted: the checker reads the result against the new form.
"""

import numpy as np

from ..common.arrays import Floats, Ints
from .cones.product import ConeProduct
from .trusted.checker.form import (
    Cones,
    ConicForm,
    Dual,
    Evidence,
    Projection,
    Split,
    Tree,
    Witness,
)

_ROUNDS = 6
_SAME = 2.0**-40
"""The share of its row's largest by which a coefficient may differ, as folding could round it."""
_OTHER = 1e-9
"""Beyond this share of itself, it is another number."""


class Matching:
    """For each row and column of a stored form, its place in a fresh one."""

    def __init__(self, stored: ConicForm, fresh: ConicForm) -> None:
        """Both must have the same shape."""
        (old_rows, old_columns), (new_rows, new_columns) = map(_canonical_order, (stored, fresh))
        self.rows, self.columns = (
            new_rows[np.argsort(old_rows)],
            new_columns[np.argsort(old_columns)],
        )
        self._old, self._new = stored.matrix.high, fresh.matrix.high
        if self._old.shape[1] > 1:
            self._new = self._new[:, np.append(self.columns, -1)]
        self._new = self._new[np.append(self.rows, [-2, -1])]
        old, new = (abs(matrix).max(axis=1).toarray() for matrix in (self._old, self._new))
        self._scales = np.exp2(np.round(np.log2(np.where(old * new > 0, old / new, 1.0))))
        self._scales[-2:], self._largest = 1.0, old

    @property
    def has_same_numbers(self) -> bool:
        differences = abs(self._old - self._new.multiply(self._scales[:, None]))
        return bool((differences.max(axis=1).toarray() <= _SAME * self._largest).all())

    def carried(self, evidence: Evidence) -> Evidence:
        duals: dict[int, Dual] = {}

        def node(old: Split | Dual | None) -> Split | Dual | None:
            if isinstance(old, Split):
                return old._replace(column=int(np.append(self.columns, -1)[old.column]))
            if old is not None and id(old) not in duals:
                moved = self._moved(old.multipliers, self.rows, self.columns, self._scales[:-2])
                duals[id(old)] = old._replace(multipliers=moved)
            return old and duals[id(old)]

        def tree(old: Tree) -> Tree:
            return tuple(map(node, old))

        point, ray = (
            witness and self._moved(witness, self.columns, self.rows, np.ones(len(self.columns)))
            for witness in (evidence.point, evidence.ray)
        )
        floors = tuple(map(tree, evidence.floors))
        return Evidence(tree(evidence.tree), tree(evidence.denominator), point, ray, floors)

    def _moved(self, witness: Witness, entries: Ints, equations: Ints, scales: Floats) -> Witness:
        def vector(old: Floats) -> Floats:
            return np.asarray((old * scales)[np.argsort(entries)])

        equations = np.append(equations, len(equations) + np.arange(2))
        projection = witness.projection
        return Witness(
            vector(witness.high),
            vector(witness.low),
            tuple((int(equations[i]), int(entries[j])) for i, j in witness.pivots),
            witness.bits,
            projection and Projection(equations[projection.equations], vector(projection.weights)),
            tuple(basis._replace(row=int(self.rows[basis.row])) for basis in witness.bases),
        )


def has_other_numbers(stored: ConicForm, fresh: ConicForm) -> bool:
    """Whether their linear rows and objectives have equally many coefficients, but not the same."""

    def numbers(form: ConicForm) -> Floats:
        linear = form.rows[: ConeProduct.of(form.cones).num_linear]
        return np.sort(abs(np.append(linear.data, form.objective[form.objective != 0])))

    old, new = numbers(stored), numbers(fresh)
    is_alike = stored.rows.shape == fresh.rows.shape and len(old) == len(new)
    return is_alike and not np.allclose(old, new, rtol=_OTHER, atol=0)


def _canonical_order(form: ConicForm) -> tuple[Ints, Ints]:
    """The rows and the columns, sorted by hashes of their neighbourhoods (colour refinement)."""
    entries = form.matrix.high.tocoo()
    row, column = entries.row, entries.col
    cone, rows = _cone_of_each_row(form.cones)
    digits = _mixed(np.frexp(entries.data)[0].astype(np.float32).view(np.int32))
    columns = np.zeros(entries.shape[1], np.int64)
    columns[list(form.booleans)], columns[list(form.integers)], columns[-1] = 1, 2, 3
    for _ in range(_ROUNDS):
        rows = _mixed(rows) + _hash_sums(row, digits + columns[column], len(rows))
        rows = _mixed(rows + _hash_sums(cone, rows, len(rows))[cone])
        columns = _mixed(_mixed(columns) + _hash_sums(column, digits + rows[row], len(columns)))
    return np.argsort(rows[:-2], kind="stable"), np.argsort(columns[:-1], kind="stable")


def _cone_of_each_row(cones: Cones) -> tuple[Ints, Ints]:
    """Its cone's number, and a hash of its role there. The objective and the denominator follow."""
    product = ConeProduct.of(cones)
    roles = [
        _mixed(cone.rows - cone.starts[cone.cone_of]) + kind
        for kind, (cone, _) in enumerate(product.parts)
    ]
    last = len(product.cone_of) + np.arange(2)
    return np.append(product.cone_of, last), np.concatenate([*roles, [-1, -2]])


def _hash_sums(groups: Ints, values: Ints, count: int) -> Ints:
    sums = np.zeros(count, np.int64)
    np.add.at(sums, groups, _mixed(values))
    return sums


def _mixed(values: np.ndarray) -> Ints:
    """A hash of each whole number, which wraps around."""
    mixed = (values.astype(np.int64) + 0x1F123BB5) * 0x2545F4914F6CDD1D
    return np.asarray((mixed ^ (mixed >> 29)) * 0x369DEA0F31A53F85)
