"""How far a point may miss the linear rows of a model that is infeasible only by a rounding."""

import numpy as np
import scipy.sparse

from ....common.arrays import Floats
from .form import ConicForm

EASE = 2.0**-50
"""Where a proof is not strict, a linear row may be off by this share of its terms: 4 ulps."""
SLIGHT = 2.0**-20
"""However large the point, easing may not move a row's constant by more than this share."""
_FARTHEST = 2.0**16
"""In a row's terms, a variable counts for at most this many times its size."""


@np.errstate(all="ignore")
def allowed_breaches(form: ConicForm, x: Floats) -> Floats:
    """For each linear row. Beyond a cap that the form alone sets, a larger x allows no more."""
    count, matrix = form.cones.zero + form.cones.nonneg, form.matrix
    gross = (abs(matrix.high) + matrix.part(form.remainders.cancelled))[:count]
    terms, constants = gross[:, :-1], gross[:, [-1]].toarray()[:, 0]
    signed = form.rows[:count, [-1]].toarray()[:, 0]
    is_demand = (signed < 0) | ((signed > 0) & (np.arange(count) < form.cones.zero))
    counted = np.minimum(abs(x), _FARTHEST * _sizes(terms.tocoo(), constants, is_demand))
    allowed = np.nan_to_num(EASE * (terms @ counted + constants), posinf=0.0)
    return np.asarray(np.where(constants > 0, np.minimum(allowed, SLIGHT * constants), allowed))


def _sizes(terms: scipy.sparse.coo_array, constants: Floats, is_demand: Floats) -> Floats:
    """The size that the rows' constants give each variable, or else 1.

    A row that the origin breaks is a demand, and a variable is as large as it must be to meet its
    largest demand alone. Any other variable takes the least size that its rows suggest, so that a
    loose limit counts for nothing. A row with no constant passes on the size of its largest term.
    """
    row, column, a = terms.row, terms.col, terms.data
    sizes = np.zeros(terms.shape[1])
    np.maximum.at(sizes, column, np.where(is_demand[row], constants[row] / a, 0.0))
    while True:
        largest = np.zeros(len(constants))
        np.maximum.at(largest, row, a * sizes[column])
        suggested = np.where(constants > 0, constants, largest)[row] / a
        is_new = (sizes[column] == 0) & (suggested > 0)
        if not is_new.any():
            return np.where(sizes > 0, sizes, 1.0)
        sizes[column[is_new]] = np.inf
        np.minimum.at(sizes, column[is_new], suggested[is_new])
