"""Bounding what a quadratic form lacks of being convex, if rounding left its matrix indefinite.

The form is a sum of squares, less at most a tiny share of |z|². Where the rows keep each z between
l and u, the secant (l + u) z - l u is at least z², and the rows bound the sum of the secants too.
So the shortfall lies in a ball, between 0 and that share of the bound.
"""

import numpy as np
import scipy.sparse
from flint import arb

from ....common.arrays import Floats
from ..affine.arithmetic import as_exact
from ..affine.builder import ConeBuilder, Shortfall
from ..affine.substitution import Substitution
from ..affine.tape import ONE, Affine, concatenate
from ..bound_propagation import Inequalities, proven_ranges
from ..checker.form import vague_rows

_ROWS_TRIED = 8
_SLACK = 2.0**-20  # far more than the roundings of a sum can lose, as a share of its terms


def bound_shortfalls(builder: ConeBuilder) -> list[Shortfall]:
    """Give each shortfall's entry its ball. Returns those that nothing bounds, which stay 0."""
    if not builder.shortfalls:
        return []
    copies = [builder.tape.blank(each.x.shape) for each in builder.shortfalls]
    unknowns = [each.entry.entries.item() for each in builder.shortfalls]
    unknowns += concatenate(copies).entries.tolist()
    definitions = [each.x - copy for each, copy in zip(builder.shortfalls, copies, strict=True)]
    rows, width = _implied_inequalities(builder, definitions, unknowns)
    ranges = proven_ranges(rows, np.zeros(width - 1, bool), builder.booleans)
    low, high = (np.append(ends, 1.0) for ends in ranges)

    balls, unbounded, start = [], [], builder.tape.width + len(copies)
    for shortfall in builder.shortfalls:
        own = slice(start, start + shortfall.x.size)
        start = own.stop
        if not np.isfinite([low[own], high[own]]).all():
            unbounded.append(shortfall)
            continue
        least, most = as_exact(low[own]), as_exact(high[own])
        secants = (shortfall.x * (least + most)).total() - builder.constant((least * most).sum())
        _, columns, terms = Substitution(builder.tape, unknowns).coefficients(secants.entries[None])
        slopes, sizes = np.zeros((2, width))
        slopes[columns], sizes[columns] = terms.high, terms.gross + terms.radius / _SLACK
        by_box = arb(np.maximum(least**2, most**2).sum())
        largest = by_box.min(arb(_largest_value(slopes, sizes, rows, low, high)))
        balls.append((shortfall, arb(0).union(shortfall.share * largest)))
    for shortfall, ball in balls:
        builder.tape.link(shortfall.entry.entries, np.array(ONE), np.array(ball))
    return unbounded


def _implied_inequalities(
    builder: ConeBuilder, equations: list[Affine], unknowns: list[int]
) -> tuple[Inequalities, int]:
    """The linear rows that the cones and these equations imply, and the number of their columns."""
    equations, inequalities = list(equations), list(builder.magnitudes)
    for block in builder.blocks:
        rows = Affine(builder.tape, block.entries)
        if block.kind == "zero":
            equations.append(rows)
        elif block.kind == "nonneg":
            inequalities.append(rows)
        elif block.kind == "quadratic":  # |w| <= (u + v) / 2
            mean, w = ((rows[:, 0] + rows[:, 1]) * 0.5)[:, None], rows[:, 2:]
            inequalities += rows[:, :2], mean - w, mean + w
    entries = np.concatenate([x.entries.ravel() for x in (*equations, *inequalities)])
    substitution, count = Substitution(builder.tape, unknowns), len(entries)
    row, column, balls = substitution.coefficients(entries)
    matrix = scipy.sparse.csr_array((balls.high, (row, column)), (count, substitution.width))
    implied = Inequalities.of(matrix, np.ones(count, bool), sum(x.size for x in equations))
    return implied.without(vague_rows(row, balls.high, balls.radius), count), substitution.width


def _largest_value(
    slopes: Floats, sizes: Floats, rows: Inequalities, low: Floats, high: Floats
) -> float:
    """A bound on ``slopes @ x``, from the ranges and one of the rows that most limit it.

    ``sizes`` are the magnitudes of the terms of the slopes. Adding any positive multiple of a row,
    which is at least 0, can only raise the function.
    """
    row, column, a = rows
    multiples = np.where(column < len(slopes) - 1, -slopes[column] / a, 0.0)
    bounds = [np.finfo(float).max]
    for chosen in np.argsort(-np.bincount(row, multiples > 0))[:_ROWS_TRIED]:
        is_own, added = row == chosen, np.zeros(len(slopes))
        added[column[is_own]] = multiples[is_own].max(initial=0.0) * a[is_own]
        total, slack = slopes + added, _SLACK * (sizes + abs(added))
        terms = np.maximum(total * low + slack * abs(low), total * high + slack * abs(high))
        bounds.append(terms[slack > 0].sum())
    return float(np.nanmin(bounds))
