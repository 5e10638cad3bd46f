"""Affine expressions, recorded without any arithmetic.

Every scalar is an *entry* of a tape, and has a number there. An entry is the constant 1, a
variable, or a weighted sum of earlier entries. An array of expressions is just an array of such
numbers, so NumPy does all the indexing. ``substitution`` works out the coefficients at the end,
for the whole model at once.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....common.arrays import Ints
from .arithmetic import Array, is_sparse

ZERO, ONE = 0, 1
"""The first two entries. ``ZERO`` is a sum with no terms."""
_PLUS, _MINUS = 0, 1  # the places of the weights 1 and -1


class TapeLinks(NamedTuple):
    """Each says that the entry ``target`` has the term ``weights[weight]`` times ``source``."""

    target: Ints
    source: Ints
    weight: Ints


class Tape:
    def __init__(self) -> None:
        self.length = 2
        self.variables: list[Ints] = []
        """The entries that are variables. Their order is that of the form's columns."""
        self.width = 0
        """The number of those."""
        self.weights: list[Array] = [np.array([1.0, -1.0])]
        """Vectors of doubles or of exact numbers, which are counted through in turn."""
        self._weight_count = 2
        self._links: list[TapeLinks] = []
        self._single_links: list[tuple[int, int, int]] = []  # a loop's scalars are quicker so

    def blank(self, shape: tuple[int, ...]) -> "Affine":
        """New entries, which are 0 until ``link`` gives them terms."""
        start = self.length
        self.length += math.prod(shape)
        return Affine(self, np.arange(start, self.length).reshape(shape))

    def variable(self, shape: tuple[int, ...]) -> "Affine":
        """New variables, which take their columns in the order of cvxpy's ``vec``."""
        new = self.blank(shape)
        self.variables.append(new.entries.ravel(order="F"))
        self.width += new.size
        return new

    def link(self, target: Ints, source: Ints, weights: Array) -> None:
        """Add weights times sources to the targets. The three are broadcast together."""
        if type(weights) is int and abs(weights) == 1:
            places: Any = np.intp(_PLUS if weights == 1 else _MINUS)
        else:
            places = self._keep(np.asarray(weights))
        if target.size == source.size == places.size == 1:
            self._single_links.append((target.item(), source.item(), places.item()))
            return
        shape = np.broadcast(target, source, places).shape
        links = np.empty((3, *shape), np.intp)
        links[0], links[1], links[2] = target, source, places
        self._links.append(TapeLinks(*links.reshape(3, -1)))

    def links(self) -> TapeLinks:
        singles = TapeLinks(*np.array(self._single_links, np.intp).reshape(-1, 3).T)
        return TapeLinks(*map(np.concatenate, zip(singles, *self._links, strict=True)))

    def _keep(self, weights: Array) -> Ints:
        """The place of each weight. One that NumPy only repeats along an axis is kept once."""
        if 0 in weights.strides:
            weights = weights[tuple(slice(None if step else 1) for step in weights.strides)]
        start = self._weight_count
        self._weight_count += weights.size
        self.weights.append(weights.ravel())
        return np.arange(start, self._weight_count).reshape(weights.shape)


class Affine:
    """An array of a tape's entries, with NumPy's indexing and broadcasting."""

    __slots__ = "entries", "tape"
    __array_ufunc__ = None  # so that NumPy leaves ``array * affine`` to us

    def __init__(self, tape: Tape, entries: Ints) -> None:
        self.tape, self.entries = tape, entries

    @property
    def shape(self) -> tuple[int, ...]:
        return self.entries.shape

    @property
    def size(self) -> int:
        return self.entries.size

    @property
    def T(self) -> "Affine":
        return Affine(self.tape, self.entries.T)

    def rearranged(self, function: Callable[[Ints], Ints]) -> "Affine":
        """After a function of NumPy's that only moves entries about, or puts in zeros."""
        return Affine(self.tape, function(self.entries))

    def __getitem__(self, key: Any) -> "Affine":
        return Affine(self.tape, self.entries[key])

    def reshape(self, shape: tuple[int, ...]) -> "Affine":
        """By columns."""
        if shape == self.entries.shape:
            return self
        return Affine(self.tape, self.entries.reshape(shape, order="F"))

    def broadcast_to(self, shape: tuple[int, ...]) -> "Affine":
        return Affine(self.tape, np.broadcast_to(self.entries, shape))

    def __add__(self, other: "Affine") -> "Affine":
        return weighted_sum([(1, self), (1, other)])

    def __sub__(self, other: "Affine") -> "Affine":
        return weighted_sum([(1, self), (-1, other)])

    def __neg__(self) -> "Affine":
        return weighted_sum([(-1, self)])

    def __mul__(self, weights: Array) -> "Affine":
        return self.times(weights)

    def times(self, weights: Array) -> "Affine":
        """Entry by entry, with constants."""
        shape = self.shape
        if np.ndim(weights) and weights.shape != shape:
            shape = np.broadcast_shapes(shape, weights.shape)
        product = self.tape.blank(shape)
        self.tape.link(product.entries, self.entries, weights)
        return product

    def sum(self) -> "Affine":
        """Along the first axis."""
        total = self.tape.blank(self.shape[1:])
        self.tape.link(total.entries, self.entries, 1)
        return total

    def total(self) -> "Affine":
        """The sum of all entries."""
        return self.reshape((-1,)).sum()

    def premultiplied(self, matrix: Array) -> "Affine":
        """``matrix @ self``, where both have two axes or more. The matrix may be sparse."""
        batch = np.broadcast_shapes(matrix.shape[:-2], self.shape[:-2])
        product = self.tape.blank((*batch, matrix.shape[-2], self.shape[-1]))
        targets, sources = product.entries, self.entries
        if is_sparse(matrix):
            terms = matrix.tocoo()
            targets, sources = targets[..., terms.row, :], sources[..., terms.col, :]
            self.tape.link(targets, sources, terms.data[:, None])
        else:
            self.tape.link(targets[..., :, None, :], sources[..., None, :, :], matrix[..., None])
        return product


def weighted_sum(terms: Sequence[tuple[Any, Affine]]) -> Affine:
    """Of pairs of a scalar weight and an array. The arrays are broadcast together."""
    tape, shapes = terms[0][1].tape, {term.entries.shape for _, term in terms}
    total = tape.blank(shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes))
    for weight, term in terms:
        tape.link(total.entries, term.entries, weight)
    return total


def concatenate(parts: Sequence[Affine], axis: int = 0) -> Affine:
    return Affine(parts[0].tape, np.concatenate([part.entries for part in parts], axis))
