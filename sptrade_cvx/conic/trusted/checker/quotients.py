"""The forms through which the checker reasons about ``Quotient``s. No number is rounded here."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from .form import ConicForm, Quotient


def at_level(form: ConicForm, q: float) -> ConicForm:
    """The form in which each quotient n / d of the objective has q d - n >= 0 in its row.

    If that has no feasible point, then the greatest quotient exceeds q wherever each d is above 0.
    """
    own = form.worst_of
    rows = [quotient.row for quotient in own]
    columns = [quotient.denominator for quotient in own] + [quotient.numerator for quotient in own]
    entries = np.repeat([q, -1.0], len(own)), (rows + rows, columns)
    levels = scipy.sparse.csr_array(entries, form.rows.shape)
    emptied = without_rows(form, rows)
    return replace(emptied, rows=emptied.rows + levels)


def denominator_form(form: ConicForm, quotient: Quotient) -> ConicForm:
    """A form whose denominator is the quotient's.

    A limit on a quotient was multiplied out, which is right only where its denominator is
    positive. So no such row may help to show that one is.
    """
    count = form.rows.shape[0]
    limits = [each.row for each in form.quotients] if quotient.numerator is None else []
    rest = without_rows(form, [*limits, count, count + 1])
    below = np.where(np.arange(len(form.objective)) == quotient.denominator, 1.0, 0.0)
    return ConicForm(
        rows=rest.rows,
        cones=form.cones,
        objective=0 * below,
        denominator=below,
        booleans=form.booleans,
        integers=form.integers,
        remainders=rest.remainders,
    )


def without_rows(form: ConicForm, emptied: list[int]) -> ConicForm:
    rows, rest = form.rows.copy(), form.remainders
    rows.data[np.repeat(np.isin(np.arange(rows.shape[0]), emptied), np.diff(rows.indptr))] = 0.0
    rows.eliminate_zeros()
    return replace(form, rows=rows, remainders=rest.chosen(~np.isin(rest.row, emptied)))
