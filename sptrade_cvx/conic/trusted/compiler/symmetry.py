"""The matrices that atoms such as ``log_det`` take, which must be Hermitian.

One that is so up to the rounding of its data means its Hermitian part. One that would be so if its
variables were, as for a plain ``Variable((n, n))``, is kept to the atom's domain by equations. Any
other is refused, since no equations could say what its author meant.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ....common.arrays import Bools, Ints
from ....common.errors import InputError
from ..affine.builder import ConeBuilder, Matrix
from ..affine.substitution import Substitution
from ..graph.node import Node
from ..graph.notation import written

SKEW = 2.0**-18
"""The share by which mirror entries may differ through rounding: 64 of single precision's."""


class SymmetryRows(NamedTuple):
    atom: Node
    entries: Ints
    """Those of the equations that make its matrix Hermitian."""


def skew_error(atom: Node) -> InputError:
    return InputError(
        f"the matrix in `{written(atom)}` is not symmetric, or Hermitian, as it is written. "
        "Declare its variable so, or write it in a form that is; for one, with R = L L', "
        "det(I + inv(R) A) equals det(I + inv(L) A inv(L)')"
    )


def require_hermitian(builder: ConeBuilder, variables: Iterable[Matrix]) -> list[SymmetryRows]:
    """Add the equations that the matrices need. ``variables`` are the user's own."""
    doubtful = [
        (atom, matrix)
        for atom, matrix in builder.hermitian_arguments
        if len(matrix) > 1 or (matrix[0].entries != matrix[0].entries.T).any()
    ]
    if not doubtful:
        return []
    substitution, added = Substitution(builder.tape), []
    equations = [block.entries.ravel() for block in builder.blocks if block.kind == "zero"]
    stated = substitution.in_doubles(np.concatenate([np.zeros(0, np.intp), *equations]))
    if_stated = _identification([stated])
    squares = [x for x in variables if x[0].shape[1:] and x[0].shape[-1] == x[0].shape[-2]]
    for atom, matrix in doubtful:
        skew = _skew_rows(substitution, matrix)
        sizes = sum(substitution.in_doubles(part.entries.ravel(), gross=True) for part in matrix)
        is_skew = _beyond_rounding(skew, sizes, if_stated)
        if is_skew.any():
            mirrored = [_skew_rows(substitution, variable) for variable in squares]
            differences = skew[np.diff(skew.indptr) == 2]
            if_mirrored = _identification([stated, differences, *mirrored])
            if _beyond_rounding(skew, sizes, if_mirrored).any():
                raise skew_error(atom)
            added.append(SymmetryRows(atom, _add_equations(builder, matrix, is_skew)))
    return added


def _skew_rows(substitution: Substitution, matrix: Matrix) -> Any:
    """The entries of the matrix less its adjoint: those of the real part, and then any others."""
    parts = []
    for part, sign in zip(matrix, (-1, 1), strict=False):
        rows = substitution.in_doubles(part.entries.ravel())
        mirror = np.arange(part.size).reshape(part.shape).swapaxes(-1, -2).ravel()
        parts.append(rows + sign * rows[mirror])
    return scipy.sparse.vstack(parts, format="csr")


def _identification(equations: list[Any]) -> Any:
    """The substitution that those of the equations make which say u = v, u = -v or u = 0."""
    rows = scipy.sparse.vstack(equations, format="csr")
    width, lengths = rows.shape[1], np.diff(rows.indptr)
    is_short = (lengths == 1) | (lengths == 2)
    first, last = rows.indptr[:-1][is_short], rows.indptr[1:][is_short] - 1
    u, v, a, b = rows.indices[first], rows.indices[last], rows.data[first], rows.data[last]
    is_plain = (abs(a) == abs(b)) & (np.maximum(u, v) < width - 1)
    # In a graph with a vertex for each variable and one for its negative, each equation is an edge.
    u, v = u[is_plain], np.where(a == b, v + width, v)[is_plain]
    starts, ends = np.append(u, u + width), np.append(v, (v + width) % (2 * width))
    graph = scipy.sparse.coo_array((np.ones(len(starts)), (starts, ends)), (2 * width,) * 2)
    plus, minus = connected_components(graph, directed=False)[1].reshape(2, width)
    entries = np.sign(minus - plus), (np.arange(width), np.minimum(plus, minus))
    return scipy.sparse.csr_array(entries, (width, 2 * width))


def _beyond_rounding(skew: Any, sizes: Any, substitution: Any) -> Bools:
    """Which skew rows have a clear coefficient, beside that variable's in their row and column."""
    order = round(sizes.shape[0] ** 0.5)
    ones, identity = np.ones((1, order)), scipy.sparse.eye_array(order)
    lines = scipy.sparse.kron(identity, ones) + scipy.sparse.kron(ones, identity)
    roots = scipy.sparse.csr_array(lines @ sizes @ abs(substitution)).sqrt()
    left, is_skew = (skew @ substitution).tocoo(), np.zeros(skew.shape[0], bool)
    if left.nnz:
        i, j = np.divmod(left.row % order**2, order)
        allowed = SKEW / 2 * roots[i, left.col] * roots[j, left.col]
        is_skew[left.row[abs(left.data) > allowed]] = True
    return is_skew


def _add_equations(builder: ConeBuilder, matrix: Matrix, is_skew: Bools) -> Ints:
    added = []
    for part, marked, sign in zip(
        matrix, is_skew.reshape(-1, *matrix[0].shape), (-1, 1), strict=False
    ):
        i, j = np.nonzero(np.triu(marked))
        added.append(part[i, j] + part[j, i] * sign)
        builder.zero(added[-1])
    return np.concatenate([equations.entries for equations in added])
