"""The coefficients of a tape's entries, by substituting each sum until only variables are left."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse

from ....common.arrays import Floats, Ints
from ....common.trusted.balls import precision
from .arithmetic import BITS, Array, as_exact, as_floats, each, is_exact, shortened
from .double_double import Balls
from .tape import ONE, ZERO, Tape

_MOST_TERMS = 2**20  # in one step, which bounds the memory


@dataclass(frozen=True)
class ExactNumbers:
    """A vector of exact numbers, with the methods of ``Balls``. It is far slower than they are."""

    values: Array

    @classmethod
    def of(cls, values: Array) -> Self:
        return cls(as_exact(values))

    @classmethod
    def concatenate(cls, parts: Sequence["ExactNumbers"]) -> Self:
        return cls(np.concatenate([part.values for part in parts]))

    def __getitem__(self, chosen: Any) -> "ExactNumbers":
        return ExactNumbers(self.values[chosen])

    def __mul__(self, other: "ExactNumbers") -> "ExactNumbers":
        return ExactNumbers(self.values * other.values)

    def sums(self, starts: Ints) -> "ExactNumbers":
        return ExactNumbers(each(shortened, np.add.reduceat(self.values, starts)))


class Terms(NamedTuple):
    """The entries of a sparse matrix, in the order of its rows."""

    row: Ints
    column: Ints
    """A tape's entry. In a result it is a variable's column, and the last one is the constant."""
    coefficient: Any
    """``Balls`` or ``ExactNumbers``."""

    def chosen(self, which: Any) -> "Terms":
        return Terms(self.row[which], self.column[which], self.coefficient[which])

    def collected(self, width: int) -> "Terms":
        """Sorted, and with like terms added up."""
        keys = self.row * width + self.column
        if (keys[1:] > keys[:-1]).all():
            return self
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        firsts = order[starts]
        return Terms(self.row[firsts], self.column[firsts], self.coefficient[order].sums(starts))


class Substitution:
    """For a tape as it stands now."""

    def __init__(self, tape: Tape, unknowns: Sequence[int] = ()) -> None:
        """The entries that are ``unknowns`` get columns too, after those of the variables."""
        self.width = tape.width + len(unknowns) + 1
        self._weights = list(tape.weights)
        target, source, weight = tape.links()
        is_used = (source != ZERO) & np.concatenate(list(map(_is_nonzero, self._weights)))[weight]
        order = np.flatnonzero(is_used)
        order = order[np.argsort(target[order], kind="stable")]
        self._source, self._weight = source[order], weight[order]
        self._counts = np.bincount(target[order], minlength=tape.length)
        self._starts = np.cumsum(self._counts) - self._counts
        self._column_of = np.full(tape.length, -1)
        self._column_of[np.concatenate([*tape.variables, [*unknowns, ONE]])] = np.arange(self.width)

    @np.errstate(all="ignore")
    def coefficients(self, entries: Ints, kind: Any = Balls) -> Terms:
        """A row for each of these entries. ``kind`` is ``Balls`` or ``ExactNumbers``."""
        with precision(BITS):
            weights = self._all_weights(kind)
            ones = weights[np.zeros(len(entries), np.intp)]
            waiting, found = [Terms(np.arange(len(entries)), entries, ones)], []
            while waiting:
                terms = waiting.pop()
                columns = self._column_of[terms.column]
                is_done = columns >= 0
                found.append(terms._replace(column=columns).chosen(is_done))
                if not is_done.all():
                    waiting += self._substituted(terms.chosen(~is_done), weights)
            rows, columns, values = zip(*found, strict=True)
            joined = Terms(np.concatenate(rows), np.concatenate(columns), kind.concatenate(values))
            return joined.collected(self.width)

    @cached_property
    def steps(self) -> scipy.sparse.csr_array:
        """The square matrix of one substitution, in doubles. A row holds one entry's terms."""
        weights = np.concatenate([as_floats(part) for part in self._weights])[self._weight]
        starts, length = np.append(self._starts, len(weights)), len(self._starts)
        return scipy.sparse.csr_array((weights, self._source, starts), (length, length))

    def in_doubles(self, entries: Ints, *, gross: bool = False) -> scipy.sparse.csr_array:
        """The rounded coefficients, which prove nothing. If ``gross``, no terms cancel."""
        steps, count = abs(self.steps) if gross else self.steps, len(entries)
        rows = scipy.sparse.csr_array(
            (np.ones(count), entries, np.arange(count + 1)), (count, steps.shape[0])
        )
        found = [(np.zeros(0), np.zeros(0, np.intp), np.zeros(0, np.intp))]
        while rows.nnz:
            row, columns = (
                np.repeat(np.arange(count), np.diff(rows.indptr)),
                self._column_of[rows.indices],
            )
            found.append((rows.data[columns >= 0], row[columns >= 0], columns[columns >= 0]))
            rows = rows @ steps
        values, row, columns = map(np.concatenate, zip(*found, strict=True))
        matrix = scipy.sparse.csr_array((values, (row, columns)), (count, self.width))
        matrix.eliminate_zeros()
        return matrix

    def adjoint(self, entries: Ints, multipliers: Floats, ends: Ints, depth: int) -> Floats:
        """For each entry, the slope of ``multipliers @ entries`` in it.

        It is right for those ``ends`` that lie at most ``depth`` sums below the entries.
        """
        slopes = np.bincount(entries, multipliers, len(self._starts))
        is_end = np.zeros(len(slopes), bool)
        is_end[ends] = True
        for _ in range(depth):
            slopes = np.where(is_end, slopes, 0.0) + np.where(is_end, 0.0, slopes) @ self.steps
        return np.asarray(slopes, float)

    def _all_weights(self, kind: Any) -> Any:
        """The doubles are converted in one go, since a loop leaves very many small vectors."""
        lengths = [len(part) for part in self._weights]
        are_exact = list(map(is_exact, self._weights))
        groups: list[list[Array]] = [[], [np.zeros(0, object)]]
        for part, exact in zip(self._weights, are_exact, strict=True):
            groups[exact].append(part)
        grouped = kind.concatenate([kind.of(np.concatenate(group)) for group in groups])
        if not any(are_exact):
            return grouped
        return grouped[np.argsort(np.argsort(np.repeat(are_exact, lengths), kind="stable"))]

    def _substituted(self, terms: Terms, weights: Any) -> list[Terms]:
        """The terms with each entry replaced by its sum; or else their two halves, if too many."""
        counts = self._counts[terms.column]
        ends = np.cumsum(counts)
        if ends[-1] > _MOST_TERMS and terms.row[0] < terms.row[-1]:
            is_first = terms.row <= (terms.row[0] + terms.row[-1]) // 2
            return [terms.chosen(~is_first), terms.chosen(is_first)]
        parents = np.repeat(np.arange(len(counts)), counts)
        links = np.arange(ends[-1]) + (self._starts[terms.column] - (ends - counts))[parents]
        products = terms.coefficient[parents] * weights[self._weight[links]]
        new = Terms(terms.row[parents], self._source[links], products)
        return [new.collected(len(self._counts))]


def _is_nonzero(weights: Array) -> Array:
    return ~(weights == 0)  # a ball that may be 0 is neither equal to it nor unequal
