"""A parsed CBF or SDPA file as a cvxpy problem whose compiled numbers are the file's own.

Where cvxpy lacks one of CBF's cones, the usual conversion scales or adds rows, and so rounds.
Here new variables stand for those rows, and the arithmetic is done on them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

import cvxpy as cp
import numpy as np
import scipy.sparse

from ...common.labels import labelled
from ...conic.trusted.bound_propagation import Inequalities, proven_ranges
from .problem import CbfCone, CbfProblem, svec_places, triangle_order, triangle_places

# The signs with which a linear cone's rows are at least 0.
_SIGNS = {"L+": [1], "L-": [-1], "L=": [1, -1]}


def as_problem(instance: CbfProblem) -> cp.Problem:
    # A cone on scalar variables is a cone on rows of the identity.
    count = len(instance.cost)
    matrix = scipy.sparse.vstack([instance.matrix, scipy.sparse.eye_array(count)], format="csr")
    constants = np.concatenate([instance.constants, np.zeros(count)])
    scalar_cones = [cone for cone in instance.variable_cones if cone.name != "PSD"]
    groups = list(group_cones(instance.row_cones + scalar_cones))
    is_scalar = np.arange(count) < sum(cone.size for cone in scalar_cones)
    kind = "boolean" if _are_boolean(instance.integers, matrix, constants, groups) else "integer"
    variables: list[tuple[cp.Expression, np.ndarray]] = [
        (cp.Variable(int(columns.sum()), name=name, **{kind: name == "z"}), columns)
        for name, columns in (("x", is_scalar & ~instance.integers), ("z", instance.integers))
        if columns.any()
    ]
    orders = [triangle_order(cone.size) for cone in instance.variable_cones[len(scalar_cones) :]]
    matrices = [cp.Variable((n, n), name=f"X{j}", symmetric=True) for j, n in enumerate(orders)]
    if matrices:
        triangles = [X[np.tril_indices(X.shape[0])] for X in matrices]
        variables.append((cp.hstack(triangles), ~is_scalar))

    def affine(rows: np.ndarray) -> cp.Expression:
        part = matrix[rows]
        return sum(part[:, columns] @ variable for variable, columns in variables) + constants[rows]

    constraints = [labelled(X >> 0, f"the matrix {X.name()}") for X in matrices]
    for name, rows, exponents in groups:
        if name in ("PSD", "SVECPSD"):
            for block in rows.T:
                label = f"the semidefinite block of size {triangle_order(len(block))}"
                constraints += (labelled(c, label) for c in _semidefinite(name, block, affine))
            continue
        if name in _SIGNS:
            entries = [affine(rows[0])]
        else:  # the entries under a norm stay together, so that a wide cone is one expression
            heads = {"Q": 1, "QR": 2}.get(name, 3)
            entries = [affine(row) for row in rows[:heads]]
            if heads < 3:
                tail = rows[heads:]
                entries.append(affine(tail.ravel()).reshape(tail.shape, order="C"))
        for constraint in _constraints(name, entries, exponents):
            constraints.append(labelled(constraint, f"the {name} cones"))
    cost = sum(instance.cost[columns] @ variable for variable, columns in variables)
    sense = cp.Maximize if instance.maximise else cp.Minimize
    return cp.Problem(sense(cost + instance.offset), constraints)


def _are_boolean(
    integers: np.ndarray,
    matrix: scipy.sparse.csr_array,
    constants: np.ndarray,
    groups: list[tuple[str, np.ndarray, np.ndarray]],
) -> bool:
    """Whether the linear rows leave the integers no value but 0 and 1."""
    if not integers.any():
        return True
    signs = np.zeros((2, len(constants)), dtype=bool)
    for name, rows, _ in groups:
        signs[:, rows.ravel()] = [[sign in _SIGNS.get(name, [])] for sign in (1, -1)]
    rows = scipy.sparse.hstack([matrix, constants[:, None]], format="csr")
    both = scipy.sparse.vstack([rows[signs[0]], -rows[signs[1]]], format="csr")
    low, high = proven_ranges(Inequalities.of(both, np.ones(both.shape[0], bool), 0), integers)
    return bool(((low >= 0) & (high <= 1))[integers].all())


def _semidefinite(
    name: str, rows: np.ndarray, affine: Callable[[np.ndarray], cp.Expression]
) -> list[cp.Constraint]:
    """The constraints that put these rows into one ``PSD`` or ``SVECPSD`` cone."""
    order = triangle_order(len(rows))
    if name == "PSD":
        block = affine(rows[triangle_places(order).ravel()]).reshape((order, order), order="F")
        return [block >> 0]
    # SVECPSD lists the lower triangle by columns, with sqrt(2) on all but the diagonal d. Times
    # sqrt(2), the matrix has the plain rows off its diagonal, and on it any u with u^2 <= 2 d d.
    places = svec_places(order)
    d, u = affine(rows[places.diagonal()]), cp.Variable(order)
    plain = affine(rows[places.ravel()]).reshape((order, order), order="F")
    return [
        cp.multiply(1 - np.eye(order), plain) + cp.diag(u) >> 0,
        *_constraints("QR", [d, d, u.reshape((1, order), order="C")], np.empty(0)),
    ]


def group_cones(cones: list[CbfCone]) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """For all cones of one name and size: the name, their rows as columns, and their exponents."""
    starts: defaultdict[tuple[str, int], list[int]] = defaultdict(list)
    exponents: defaultdict[str, list[float]] = defaultdict(list)
    start = 0
    for name, size, exponent in cones:
        if (name, size) in (("Q", 1), ("QR", 2), ("PSD", 1), ("SVECPSD", 1)):  # only signs are left
            name = "L+"
        if name in _SIGNS:
            starts[name, 1].extend(range(start, start + size))
        elif name != "F":
            starts[name, size].append(start)
            exponents[name].append(exponent)
        start += size
    for (name, size), firsts in starts.items():
        if firsts:
            yield name, np.add.outer(np.arange(size), firsts), np.array(exponents[name])


def _constraints(
    name: str, entries: list[cp.Expression], exponents: np.ndarray
) -> list[cp.Constraint]:
    def new() -> cp.Variable:
        return cp.Variable(entries[0].shape)

    match name, entries:
        case "L+", [row]:
            return [row >= 0]
        case "L-", [row]:
            return [row <= 0]
        case "L=", [row]:
            return [row == 0]
        case "Q", [bound, tail]:  # bound >= |tail|
            return [cp.SOC(bound, tail)]
        case "QR", [p, q, tail]:  # 2 p q >= |tail|^2
            u, v = new(), new()
            return [cp.SOC(u + v, cp.vstack([u - v, tail])), u == p, 2 * v == q]
        case "EXP", [t, s, r]:  # t >= s exp(r / s)
            return [cp.ExpCone(r, s, t)]
        case "EXP*", [t, s, r]:  # t >= -r exp(s / r - 1)
            u = new()
            return [cp.ExpCone(u - s, -u, t), u == r]
        case "POW", [p, q, r]:  # p^a q^(1 - a) >= |r|
            return [cp.PowCone3D(p, q, r, exponents)]
        case _:  # POW*: (p / a)^a (q / (1 - a))^(1 - a) >= |r|, where even 1 - a would round
            (p, q, r), u, v, share = entries, new(), new(), new()
            return [
                cp.PowCone3D(u, v, r, exponents),
                cp.multiply(exponents, u) == p,
                cp.multiply(exponents, v) == share,
                v - share == q,
            ]
