"""Putting a builder's blocks in the order of a cone form, and working out their coefficients."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from flint import fmpq

from ....common.arrays import Floats, Ints
from ....common.errors import InputError
from ..affine.builder import ConeBlock, ConeBuilder
from ..affine.double_double import Balls
from ..affine.substitution import ExactNumbers, Substitution, Terms
from ..affine.tape import Affine, concatenate
from ..checker.form import Cones, ConicForm
from ..checker.remainders import Remainders, fraction

_KINDS = "zero", "nonneg", "exp", "power", "quadratic", "psd", "hermitian"
_CANCELLED = 2.0
"""A coefficient's terms are kept for easing if their magnitudes sum to more than this times it."""
_MOST_FRACTIONS = 300_000


class Assembly(NamedTuple):
    form: ConicForm
    entries: Ints
    """For each of its rows, the tape's entry."""
    owners: Ints
    """For each of its rows, that of its block."""
    substitution: Substitution


def assemble(builder: ConeBuilder, objective: Affine, denominator: Affine | None) -> Assembly:
    blocks = sorted(_with_norms_rotated(builder), key=lambda block: _KINDS.index(block.kind))
    entries = np.concatenate([np.zeros(0, np.intp), *(block.entries.ravel() for block in blocks)])
    owners = np.repeat([block.owner for block in blocks], [block.entries.size for block in blocks])
    cones, substitution = _cones(blocks), Substitution(builder.tape)
    costs = [objective.entries.item(), 0 if denominator is None else denominator.entries.item()]
    all_entries = np.append(entries, costs)
    terms = _without_void_limits(substitution.coefficients(all_entries), cones, substitution.width)
    balls = terms.coefficient
    if not np.isfinite([balls.high, balls.low, balls.radius]).all():
        raise InputError(
            "a coefficient is infinite or NaN once the constants are worked out; "
            "look for a division by 0, the logarithm of 0, or an overflow"
        )

    is_used = balls.high != 0
    starts = np.searchsorted(terms.row[is_used], np.arange(len(all_entries) + 1))
    arrays = balls.high[is_used], terms.column[is_used], starts
    matrix = scipy.sparse.csr_array(arrays, (len(all_entries), substitution.width))
    objective_row, denominator_row = matrix[-2:].toarray()
    form = ConicForm(
        rows=matrix[:-2],
        cones=cones,
        objective=objective_row,
        denominator=None if denominator is None else denominator_row,
        remainders=_remainders(terms, cones, substitution, all_entries),
    )
    return Assembly(form, entries, owners.astype(np.intp), substitution)


def _cones(blocks: Sequence[ConeBlock]) -> Cones:
    by_kind = {kind: [block for block in blocks if block.kind == kind] for kind in _KINDS}
    zero, nonneg, exp = (sum(len(block.entries) for block in by_kind[k]) for k in _KINDS[:3])
    return Cones(
        zero=zero,
        nonneg=nonneg,
        exp=exp,
        power=tuple(block.parameter for block in by_kind["power"] for _ in block.entries),
        quadratic=tuple(len(cone) for block in by_kind["quadratic"] for cone in block.entries),
        psd=tuple(block.parameter for block in by_kind["psd"]),
        hermitian=tuple(block.parameter for block in by_kind["hermitian"]),
    )


def _with_norms_rotated(builder: ConeBuilder) -> list[ConeBlock]:
    """|w| <= t is |w|² <= t t, and |(d, w)| <= t is |w|² <= (t + d) (t - d).

    The second suits a cone whose t and d are the sum and the difference of two factors. It gives
    each factor a row of its own, however far apart their sizes are.
    """
    norms = [block for block in builder.blocks if block.kind == "norm"]
    blocks = [block for block in builder.blocks if block.kind != "norm"]
    if not norms:
        return blocks
    heads = np.concatenate(
        [block.entries[:, [0, min(1, block.entries.shape[1] - 1)]] for block in norms]
    )
    substitution = Substitution(builder.tape)
    t, d = (abs(substitution.in_doubles(rows)) for rows in heads.T)
    ends = np.cumsum([len(block.entries) for block in norms])
    for block, is_alike in zip(norms, np.split(np.diff((t != d).indptr) == 0, ends), strict=False):
        rows = Affine(builder.tape, block.entries)
        is_product = is_alike & (rows.shape[1] > 2)
        if is_product.any():
            bound, first, rest = rows[is_product, :1], rows[is_product, 1:2], rows[is_product, 2:]
            cones = concatenate([bound + first, bound - first, rest], axis=1)
            blocks.append(ConeBlock("quadratic", cones.entries, block.owner))
        if not is_product.all():
            cones = concatenate([rows[~is_product, :1], rows[~is_product]], axis=1)
            blocks.append(ConeBlock("quadratic", cones.entries, block.owner))
    return blocks


def _without_void_limits(terms: Terms, cones: Cones, width: int) -> Terms:
    """An inequality with an infinite limit always holds, or never does: 1 >= 0, or -1 >= 0."""
    is_inequality = (cones.zero <= terms.row) & (terms.row < cones.zero + cones.nonneg)
    is_void = is_inequality & (terms.column == width - 1) & np.isinf(terms.coefficient.high)
    if not is_void.any():
        return terms
    balls = terms.coefficient
    balls.high[is_void], balls.gross[is_void] = np.sign(balls.high[is_void]), 1.0
    balls.low[is_void] = balls.radius[is_void] = 0.0
    return terms.chosen(is_void | ~np.isin(terms.row, terms.row[is_void]))


def _remainders(
    terms: Terms, cones: Cones, substitution: Substitution, entries: Ints
) -> Remainders:
    balls: Balls = terms.coefficient
    is_linear = terms.row < cones.zero + cones.nonneg
    is_cancelled = is_linear & (balls.gross > _CANCELLED * abs(balls.high)) & (balls.high != 0)
    row, column, kept = terms.chosen((balls.low != 0) | (balls.radius != 0) | is_cancelled)
    cancelled = np.where(row < cones.zero + cones.nonneg, kept.gross - abs(kept.high), 0.0)

    @cache
    def fractions() -> dict[tuple[int, int], Any]:
        is_inexact = kept.radius > 0
        inexact = row[is_inexact], column[is_inexact], kept.high[is_inexact]
        return _exact_remainders(substitution, entries, *inexact)

    cancelled = np.nan_to_num(cancelled.clip(0), posinf=0.0)
    return Remainders(row, column, kept.low, kept.radius, cancelled, fractions)


def _exact_remainders(
    substitution: Substitution, entries: Ints, row: Ints, column: Ints, high: Floats
) -> dict[tuple[int, int], Any]:
    """The same substitution again in fractions, for the rows that doubles could not hold."""
    if not 0 < len(row) <= _MOST_FRACTIONS:
        return {}
    rows = np.unique(row)
    terms = substitution.coefficients(entries[rows], ExactNumbers)
    places = zip(rows[terms.row].tolist(), terms.column.tolist(), strict=True)
    exact = dict(zip(places, terms.coefficient.values, strict=True))
    nearest = zip(zip(row.tolist(), column.tolist(), strict=True), high.tolist(), strict=True)
    return {at: exact[at] - fraction(x) for at, x in nearest if isinstance(exact[at], fmpq)}
