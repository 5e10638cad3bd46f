"""Choosing the entries that the checker moves to meet each equation exactly.

A poor choice makes the check slow or makes it fail. It cannot make a false proof pass.
"""

import heapq
from collections import defaultdict

import numpy as np
import scipy.linalg

from ...common.arrays import Floats, Ints

Pivots = list[tuple[int, int]]

_LONE_THRESHOLD, _THRESHOLD = 1e-3, 0.1
_CANCELLED = 1e-11
_DENSE = 24


def choose_pivots(equation: Ints, entry: Ints, weight: Floats) -> Pivots:
    """Sparse and stable pivots for coefficients that are weighted by how far each entry may move.

    An equation that depends on the others gets none.
    """
    is_usable = np.isfinite(weight) & (weight != 0)  # sizes can overflow
    equation, entry, weight = equation[is_usable], entry[is_usable], weight[is_usable]
    if not len(weight):
        return []
    largest = np.zeros(equation.max() + 1)
    np.maximum.at(largest, equation, np.abs(weight))
    weight = weight / largest[equation]
    pivots: Pivots = []
    # An entry that is left in one equation only settles it, and causes no fill.
    while len(weight):
        lone = np.flatnonzero(
            (np.bincount(entry)[entry] == 1) & (np.abs(weight) >= _LONE_THRESHOLD)
        )
        chosen = np.full(len(largest), -1)
        lone = lone[np.argsort(np.abs(weight[lone]))]
        chosen[equation[lone]] = entry[lone]  # the last, which is the largest, stays
        settled, left = np.flatnonzero(chosen >= 0), chosen[equation] < 0
        pivots += zip(settled.tolist(), chosen[settled].tolist(), strict=True)
        equation, entry, weight = equation[left], entry[left], weight[left]
        if len(left) - len(weight) <= len(left) / 100:
            break
    rows: dict[int, dict[int, float]] = defaultdict(dict)
    for one, other, value in zip(equation.tolist(), entry.tolist(), weight.tolist(), strict=True):
        rows[one][other] = value
    return pivots + _by_elimination(dict(rows))


def _by_elimination(rows: dict[int, dict[int, float]]) -> Pivots:
    """Markowitz's rule: the shortest equation, and its large entry that the fewest others have."""
    users: dict[int, set[int]] = defaultdict(set)
    for equation, row in rows.items():
        for entry in row:
            users[entry].add(equation)
    waiting = sorted((len(row), equation) for equation, row in rows.items())
    pivots: Pivots = []
    mixed: dict[int, float] = defaultdict(float)  # the largest number that went into a difference
    while waiting:
        length, equation = heapq.heappop(waiting)
        if equation not in rows or len(rows[equation]) != length:
            continue
        row = rows[equation]
        largest = max(map(abs, row.values()), default=0.0)
        if largest <= _CANCELLED * mixed[equation]:
            for index in rows.pop(equation):
                users[index].discard(equation)
            continue
        least = _THRESHOLD * largest
        entry = min(
            (i for i, value in row.items() if abs(value) >= least), key=lambda i: len(users[i])
        )
        if min(length, len(users[entry])) > max(_DENSE, len(rows) / 16):
            return pivots + _densely(rows)
        pivots.append((equation, entry))
        del rows[equation]
        for index in row:
            users[index].discard(equation)
        pivot = row.pop(entry)
        for later in users.pop(entry):
            other = rows[later]
            factor = other.pop(entry) / pivot
            shared = (abs(other[index]) for index in other.keys() & row.keys())
            mixed[later] = max(mixed[later], min(abs(factor), 1) * mixed[equation], *shared)
            for index, value in row.items():
                old = other.get(index, 0.0)
                if abs(new := old - factor * value) > _CANCELLED * abs(old):
                    other[index] = new
                    users[index].add(later)
                elif other.pop(index, None) is not None:
                    users[index].discard(later)
            heapq.heappush(waiting, (len(other), later))
    return pivots


def _densely(rows: dict[int, dict[int, float]]) -> Pivots:
    equations, entries = np.array(list(rows)), np.array(sorted(set().union(*rows.values())))
    matrix = np.zeros((len(equations), len(entries)))
    for line, row in zip(matrix, rows.values(), strict=True):
        line[np.searchsorted(entries, list(row))] = list(row.values())
    triangle, order = scipy.linalg.qr(matrix, mode="r", pivoting=True)
    diagonal = np.abs(triangle.diagonal())
    columns = order[: np.count_nonzero(diagonal > _CANCELLED * diagonal[0])]
    lines = np.argsort(scipy.linalg.lu(matrix[:, columns], p_indices=True)[0])[: len(columns)]
    return list(zip(equations[lines].tolist(), entries[columns].tolist(), strict=True))
