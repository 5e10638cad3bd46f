"""A form whose semidefinite matrices S are written in other bases, as T'ST.

For a regular T that is the same problem. It serves where every feasible S, or every dual matrix, is
singular: in a basis that holds the null vectors, whole rows of the matrix are exactly 0.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse
from flint import fmpz_mat

from ....common.arrays import Floats
from ....common.errors import CertificateError
from .form import Basis, Cones, ConicForm, Witness
from .remainders import Fractions, Remainders

LARGEST_ENTRY = 2**12


def in_bases(form: ConicForm, bases: tuple[Basis, ...]) -> ConicForm:
    """The form in these bases. It is refused unless the doubles change exactly."""
    if not bases:
        return form
    change, rows = change_of_rows(form.cones, form.rows.shape[0], bases), form.rows
    # Sums of whole multiples of a column's last bit are exact while they stay under 2^53 of it.
    mantissas, exponents = np.frexp(rows.data)
    whole = np.ldexp(mantissas, 53).astype(np.int64)
    changed = change[np.flatnonzero(abs(change).sum(axis=1) != 1)]
    is_used = np.repeat(abs(changed).sum(axis=0) > 0, np.diff(rows.indptr)) & (whole != 0)
    last_bit = np.full(rows.shape[1], np.inf)
    bits = np.ldexp((whole & -whole).astype(float), exponents - 53)
    np.minimum.at(last_bit, rows.indices[is_used], bits[is_used])
    sums = abs(changed) @ abs(rows)
    if not (sums.data / last_bit[sums.indices] <= 2.0**52).all():
        raise CertificateError("its change of basis would round a number")
    remainders = _remainders_in_bases(form, change)
    return replace(form, rows=(change @ rows).sorted_indices(), bases=bases, remainders=remainders)


def _remainders_in_bases(form: ConicForm, change: scipy.sparse.csr_array) -> Remainders:
    """Those of a changed row become balls around 0."""
    rest = form.remainders
    change = scipy.sparse.block_diag([change, scipy.sparse.eye_array(2)], format="csr")
    is_changed = abs(change - scipy.sparse.eye_array(change.shape[0])).sum(axis=1) > 0
    sizes = form.matrix.part(abs(rest.low) + rest.radius)
    new = (2 * abs(change).multiply(is_changed[:, None]) @ sizes).tocoo()
    old, zeros = rest.chosen(~is_changed[rest.row]), np.zeros(new.nnz)

    def fractions() -> Fractions:
        return {(i, j): value for (i, j), value in rest.fractions().items() if not is_changed[i]}

    places = np.append(old.row, new.row), np.append(old.column, new.col)
    balls = np.append(old.low, zeros), np.append(old.radius, new.data)
    return Remainders(*places, *balls, np.append(old.cancelled, zeros), fractions)


def plain_multipliers(cones: Cones, witness: Witness) -> Floats:
    """A dual witness's vector in doubles, for the rows as they were compiled."""
    y, bases = witness.high, witness.bases
    return y @ change_of_rows(cones, len(y), bases) if bases else y


def change_of_rows(cones: Cones, count: int, bases: tuple[Basis, ...]) -> scipy.sparse.csr_array:
    """The matrix of whole numbers that takes the old rows to the new ones."""
    orders = [(n, False) for n in cones.psd] + [(n, True) for n in cones.hermitian]
    sizes = [n * n if is_complex else n * (n + 1) // 2 for n, is_complex in orders]
    first, given = count - sum(sizes), dict(bases)
    blocks = [scipy.sparse.eye_array(first)]
    for (order, is_complex), size in zip(orders, sizes, strict=True):
        if (entries := given.get(first)) is None:
            blocks.append(scipy.sparse.eye_array(size))
        elif len(entries) != order * order or max(map(abs, entries)) > LARGEST_ENTRY:
            raise CertificateError("a basis does not fit its matrix")
        elif fmpz_mat(order, order, list(entries)).rank() < order:
            raise CertificateError("a basis is singular")
        else:
            basis = scipy.sparse.csr_array(np.reshape(entries, (order, order)).T.astype(float))
            blocks += [_congruence(basis, sign) for sign in (1, -1)[: 1 + is_complex]]
        first += size
    return scipy.sparse.block_diag(blocks, format="csr")


def _congruence(left: scipy.sparse.csr_array, sign: int) -> scipy.sparse.csr_array:
    """S → L S L' on the lower triangle of a symmetric matrix, or with -1 of a skew one."""
    order = left.shape[0]
    i, j = np.tril_indices(order, min(sign, 0))
    product = scipy.sparse.kron(left, left, format="csr")[i * order + j]
    return product[:, i * order + j] + product[:, j * order + i] * (sign * (i != j))
