"""Whether an answer meets each row of a model, and by how much it may miss.

Integers are whole and count as constants, so M * on and M * (1 - on) are exactly 0 or M. With
tolerance e, a row may then be broken by the greatest of these:

1. e times its terms at the answer, or at the smallest optimum if they are smaller there;
2. if it has no constant, what a change of e times their scale in its nonzero entries explains;
3. what rounding the smallest optimum to ten digits explains;
4. what rounding the answer explains, up to 0.1 % of any term or of the row's scale.

The smallest optimum has no part that is arbitrary, so neither an answer nor a loose bound can
widen these. Where a breach exceeds them, but might be rounding all the same, the row is in doubt.

The rows of a matrix inequality are its diagonal. It holds if the matrix is semidefinite once each
of those entries is raised by its allowance, so each row of the matrix may have its own unit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats
from ..trusted.compiler.symmetry import SKEW
from ..trusted.graph.evaluation import TOLERANCE
from .expansion import Expansion, flat
from .reference import Reference
from .requirements import Requirement, real_parts
from .scales import term_sizes
from .spectra import Matrix, hermitian_part, is_semidefinite, least_eigenvalue

_EPSILON = float(np.finfo(float).eps)
_MOST_OF_A_TERM = 1e-3


class Feasibility(NamedTuple):
    """Each member has an entry for each row."""

    breaches: Floats
    allowed: Floats
    is_broken: Bools
    is_in_doubt: Bools


def check_rows(
    best: Reference, point: Floats, with_its_integers: Callable[[], Reference], skip: Bools
) -> Feasibility:
    """Test the rows at a point, but for those to ``skip``. The callable may cost a proof."""
    model, tolerance = best.model, best.options.tolerance
    found = model.expand(model.excesses, point)
    breaches = np.where(skip, -np.inf, model.as_breaches(found.value))
    terms = np.minimum(term_sizes(found, point), found.varying)
    # What the sum of the row's terms may have lost: x + 1 <= y seems to hold at x = y = 1e20.
    error = _EPSILON * np.fmin(found.varying, found.abs_slope @ abs(point))

    # These allowances need no optimum, and most right answers need no others.
    _, rounding = model.errors(point, best.options.rounding)
    allowed = np.maximum(
        tolerance * np.minimum(terms, abs(found.constant)),
        np.minimum(rounding, _MOST_OF_A_TERM * _least_terms(found, point)),
    )
    for requirement, rows in model.rows():
        if requirement.hermitian is not None:  # it may be as skew as ``prove`` lets it be
            sizes = model.at(point).error(requirement.hermitian) / TOLERANCE
            roots = np.sqrt(sizes.sum(axis=0) + sizes.sum(axis=1))
            allowed[rows] = np.fmax(allowed[rows], flat(SKEW / 2 * np.outer(roots, roots)))
    matrices = [found for found in model.matrices(point) if not skip[found[1].start]]
    for _, rows, matrix in matrices:
        allowed[rows] *= len(matrix)  # the errors off the diagonal add up
    doubtful, eased = allowed, [matrix for _, _, matrix in matrices]
    is_met = all(is_semidefinite(matrix, allowed[rows]) for _, rows, matrix in matrices)
    if not is_met or (breaches + error > allowed).any():
        own = with_its_integers()
        scales, is_bare_diagonal = own.scales, model.is_diagonal & (found.constant == 0)

        def residue(scale: Floats) -> Floats:
            explained = found.abs_slope @ np.minimum(2 * abs(point), tolerance * scale)
            return np.where(found.constant == 0, explained, 0.0)

        allowed = np.maximum.reduce(
            [
                allowed,
                tolerance * np.minimum(terms, scales.terms),
                np.minimum(residue(scales.entries), tolerance * scales.rows),
                own.row_rounding(own.smallest_point),
                np.minimum(rounding, _MOST_OF_A_TERM * scales.terms),
                is_bare_diagonal * tolerance * (found.abs_slope @ scales.entries),
            ]
        )
        eased = [_off_the_diagonal(own, each, matrix, point) for each, _, matrix in matrices]
        doubtful = np.maximum.reduce(
            [
                allowed,
                np.minimum(rounding, model.errors(own.point, best.options.rounding)[1]),
                np.where(scales.terms > 0, 0, tolerance * terms),
                residue(100 * scales.entries * scales.is_default),
            ]
        )
    is_broken = breaches - error > doubtful
    is_in_doubt = ~is_broken & (breaches + error > allowed)
    # A matrix's first row speaks for it.
    for (_, rows, given), matrix in zip(matrices, eased, strict=True):
        breaches[rows], is_broken[rows], is_in_doubt[rows] = -np.inf, False, False
        if not is_semidefinite(matrix, allowed[rows] - error[rows]):
            breaches[rows.start] = -least_eigenvalue(given)
            is_broken[rows.start] = not is_semidefinite(matrix, doubtful[rows] + error[rows])
            is_in_doubt[rows.start] = not is_broken[rows.start]
    return Feasibility(breaches, allowed, is_broken, is_in_doubt)


def _off_the_diagonal(
    own: Reference, requirement: Requirement, matrix: Matrix, point: Floats
) -> Matrix:
    """The matrix, with the allowances that the entries off its diagonal earn.

    With V_ij the varying terms of S_ij, the diagonal rises by e min(S_ii, sum V_ij √(S_ii / S_jj)).
    Beside a 0 on the diagonal each entry must be 0 too, so it gets the allowance of x == 0.
    """
    parts, count = real_parts(requirement.matrix), len(matrix)
    found, tolerance = own.model.expand(parts, point), own.options.tolerance
    varying, scale = (
        hermitian_part(entries.reshape(len(parts), count, count).sum(axis=0))
        for entries in (found.varying, found.abs_slope @ own.scales.entries)
    )
    roots = np.sqrt(abs(matrix.diagonal()))
    is_zero = roots == 0
    np.fill_diagonal(varying, 0)
    raised = roots * np.minimum(roots, varying @ np.where(is_zero, 0, 1 / roots))
    is_residue = (is_zero | is_zero[:, None]) & (abs(matrix) <= tolerance * scale)
    return np.where(is_residue, 0, matrix) + tolerance * np.diag(raised)


def _least_terms(found: Expansion, point: Floats) -> Floats:
    """For each row, the least magnitude of a term that is not 0."""
    least = np.where(found.constant == 0, np.inf, abs(found.constant))
    terms = found.abs_slope.multiply(abs(point)).tocoo()
    np.fmin.at(least, terms.row, np.where(terms.data > 0, terms.data, np.inf))
    return least
