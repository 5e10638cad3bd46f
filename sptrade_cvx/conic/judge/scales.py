"""The scale of each row and each variable of a model, in its own unit, at an optimal point."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...common.arrays import Bools, Floats
from .expansion import Expansion
from .flat_model import FlatModel

NEGLIGIBLE = 1e-6
"""Below this share of its scale, a number is a solver's residue."""
_DEFAULT_SHARE = 1e-2


class Scales(NamedTuple):
    terms: Floats
    """For each row, the sum of its terms on its larger side."""
    rows: Floats
    """The same, except that a row whose terms vanish has a scale from its variables."""
    entries: Floats
    """For each entry of the point, a change that would matter, or 0 if none is known."""
    is_default: Bools
    """Whether an entry has only the default scale."""


@np.errstate(all="ignore")
def compute_scales(model: FlatModel, point: Floats, cost_size: float) -> Scales:
    """The scales at a point whose cost has this magnitude.

    Let i run over the rows, the cost and the arguments of nonlinear atoms. Row i has terms of size
    T_i, of which V_i come from continuous variables, and the slope a_ij in entry j. Then

        cap_j   = min_i T_i / |a_ij|     a change that no row could ignore
        use_j   = max_i V_i / |a_ij|     the most that the terms in use can vouch for
        scale_j = max(|x_j|, min(cap_j, use_j), min(cap_j, 1) / 100).

    So a constant, such as a loose bound or a big M, can lower a scale and never raise it. The last
    term is the default for an entry that meets nothing in use. A row whose terms vanish, such as
    ``x <= y`` at 0, takes T_i = V_i = max_j |a_ij| scale_j on its smaller side, and passes that on.
    """
    found = model.expand([*model.excesses, model.cost, *model.nonlinear_arguments], point)
    slopes, cost_row = found.abs_slope, model.starts[-1]
    sides = [(slopes + found.slope) / 2, (slopes - found.slope) / 2]
    terms, is_own = term_sizes(found, point), found.constant != 0
    terms[cost_row], is_own[cost_row] = cost_size, cost_size > 0
    # A small entry on the diagonal of W >> 0 is no sign that W is known so closely there.
    is_diagonal = np.pad(model.is_diagonal, (0, len(terms) - cost_row))
    in_use = np.minimum(found.varying, terms)

    cap, use, inherited = np.full(len(point), np.inf), np.zeros(len(point)), np.zeros(len(terms))
    while True:
        before = is_own.sum(), np.count_nonzero(inherited), np.isfinite(cap).sum()
        cap = np.minimum(cap, _ratios(slopes, is_own * terms, np.fmin, np.inf))
        use = np.maximum(use, _ratios(slopes, is_own * in_use, np.fmax, 0))
        # A vanishing row only fills gaps. Two of them could rescale each other for ever.
        cap = np.where(np.isinf(cap), _ratios(slopes, ~is_own * inherited, np.fmin, np.inf), cap)
        passed_on = np.maximum(use, _ratios(slopes, ~is_own * inherited, np.fmax, 0))
        use = np.where(use > NEGLIGIBLE * cap, use, passed_on)
        scale = np.maximum(abs(point), np.minimum(cap, use))
        inherited = np.maximum(inherited, _smaller_side(sides, scale))
        is_own |= (terms > NEGLIGIBLE * inherited) & ~is_diagonal
        if before == (is_own.sum(), np.count_nonzero(inherited), np.isfinite(cap).sum()):
            break
    default = np.where(np.isinf(cap), 0, _DEFAULT_SHARE * np.minimum(cap, 1))
    entries = np.maximum(scale, default)
    inherited = _smaller_side(sides, entries)
    vanishes = (found.constant == 0) & (terms <= NEGLIGIBLE * inherited)
    rows = np.where(vanishes, inherited, terms)
    return Scales(terms[:cost_row], rows[:cost_row], entries, default > scale)


def term_sizes(found: Expansion, point: Floats) -> Floats:
    """For each row, the sum of its terms on its larger side.

    In log(noise + signal) - log(noise) the terms are large only through the choice of unit. So
    they count for at most 100 times the terms of the row's tangent.
    """
    value = np.nan_to_num(found.value, posinf=0, neginf=0)
    terms = (found.varying + abs(found.constant) + abs(value)) / 2
    tangent = found.abs_slope @ abs(point) + abs(value - found.slope @ point)
    return np.asarray(np.fmin(terms, 100 * tangent))


def _ratios(slopes: sparse.csr_array, sizes: Floats, pick: np.ufunc, start: float) -> Floats:
    """For each entry j, the least or the greatest size_i / slope_ij over the sizes above 0."""
    links, picked = slopes.tocoo(), np.full(slopes.shape[1], float(start))
    counts = (sizes[links.row] > 0) & (links.data > 0)
    pick.at(picked, links.col[counts], sizes[links.row[counts]] / links.data[counts])
    return picked


def _smaller_side(sides: list[sparse.csr_array], scale: Floats) -> Floats:
    """For each row, the largest slope times scale on each side; the lesser, unless that is 0."""
    if not scale.size:
        return np.zeros(sides[0].shape[0])
    left, right = (side.multiply(scale).max(axis=1).toarray().ravel() for side in sides)
    return np.asarray(np.where((left > 0) & (right > 0), np.minimum(left, right), left + right))


@np.errstate(all="ignore")
def size_of_zero_cost(model: FlatModel, point: Floats, scales: Floats, width: float) -> float:
    """A stand-in for the magnitude of an optimum of 0: how much the cost changes far from it.

    The point is halved. If that changes the cost by no more than ``width``, it is moved by the
    ``scales`` of its entries. A cost of integers alone takes its least coefficient.
    """
    if all(model.is_integer[model.place(v)].all() for v in model.cost.variables()):
        slope = abs(model.expand([model.cost], point, fold_integers=False).slope.data)
        return float(min(slope[slope > 0], default=0.0))
    cost, _ = model.evaluate(point)
    slope = model.expand([model.cost], point).slope

    def change(step: Floats) -> float:
        other, _ = model.evaluate(point + step * ~model.is_integer)
        return float(np.nan_to_num(abs(other - cost), posinf=0))

    own = max(change(-point / 2), (abs(slope) @ abs(point)).item())
    return own if own > width else max(own, change(scales), change(-scales))
