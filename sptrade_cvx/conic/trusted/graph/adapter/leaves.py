"""Reading constants, parameters and variables."""

from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.sparse

from ...affine import arithmetic
from ...affine.arithmetic import Array, dense, is_sparse
from ..atoms import linear, relations
from ..atoms.leaves import Constant, Undefined, Variable, constant, symmetric_layout
from ..atoms.linear import gather, negate
from ..node import Node, Operator, Sign

APPROXIMATED = (
    "cvxpy only approximates {name}, so a proof would be about another model; "
    "write the approximation that you want in its place"
)
# cvxpy builds these from other atoms, so that only their first constant gives them away.
FIRST_CONSTANTS = {float(np.sqrt(0.02301291)): "log_normcdf", 2.18382: "loggamma"}
_NORMCDF_SHAPE = 7, 7


def read_constant(source: Any) -> Node:
    name = source.name() if isinstance(source, cp.Parameter) else ""
    is_patterned = getattr(source, "sparse_idx", None) is not None
    value = source.value_sparse if is_patterned else source.value
    op: Operator
    if value is None:
        op = Undefined(name, "the parameter {quoted_name} has no value")
    elif is_sparse(value) and value.ndim == 2:
        op = Constant(_in_doubles(scipy.sparse.csr_array(value)), name)
        if source.shape == _NORMCDF_SHAPE and op.data[0, 0] in FIRST_CONSTANTS:
            op = Undefined(FIRST_CONSTANTS[op.data[0, 0]], APPROXIMATED)
    else:
        op = Constant(_in_doubles(np.asarray(dense(value))).reshape(source.shape), name)
    return Node(op, (), source.shape, source)


def _in_doubles(value: Array) -> Array:
    """A copy, so that the graph cannot change."""
    return value.astype(complex if value.dtype.kind == "c" else float)


def _sign(is_nonneg: object, is_nonpos: object) -> Sign:
    sign = Sign.NONNEG if is_nonneg else Sign.UNKNOWN
    return sign | Sign.NONPOS if is_nonpos else sign


def _field(variable: cp.Variable, is_definite: bool) -> str:
    attributes = variable.attributes
    if attributes["hermitian"] or (is_definite and variable.is_complex()):
        return "hermitian"
    if attributes["imag"]:
        return "imaginary"
    return "complex" if attributes["complex"] else "real"


def _layout(variable: cp.Variable, is_definite: bool) -> Array:
    attributes, shape = variable.attributes, variable.shape
    if is_definite or attributes["symmetric"] or attributes["hermitian"]:
        return symmetric_layout(shape)
    places = variable.sparse_idx
    if attributes["diag"]:
        places = np.broadcast_to(np.eye(shape[-1]), shape).nonzero()
    if places is None:
        return None
    numbers = np.zeros(shape, np.intp)
    numbers[tuple(places)] = np.arange(1, len(places[0]) + 1)
    return numbers


def _marked_entries(variable: cp.Variable, kind: str) -> Array:
    """The entries that a variable declares ``boolean``, or ``integer``; or None."""
    if not variable.attributes[kind]:
        return None
    marked = np.full(variable.shape or (1,), variable.attributes[kind] is True)
    if variable.attributes[kind] is not True:
        marked[tuple(getattr(variable, f"{kind}_idx"))] = True
    return marked.reshape(variable.shape)


def attribute_constraints(node: Node, gp: bool) -> Iterator[Node]:
    """A variable's attributes as constraints. In a geometric program it is positive anyway."""
    variable, zero = node.op, constant(0.0)
    assert isinstance(variable, Variable)
    if variable.definiteness:
        signed = node if variable.definiteness == Sign.NONNEG else negate(node)
        yield Node(relations.Semidefinite(), [signed], node.shape)
    if Sign.NONNEG in variable.declared_sign and not gp:
        yield relations.at_most(zero, node)
    if Sign.NONPOS in variable.declared_sign:
        yield relations.at_most(node, zero)
    if variable.bounds is not None:
        low, high = variable.bounds
        yield from _unless_void(low, node, low, 0.0 if gp else -np.inf)
        yield from _unless_void(node, high, negate(high), -np.inf)


def _unless_void(left: Node, right: Node, limit: Node, void: float) -> Iterator[Node]:
    """left <= right, but for the entries at which the limit is at or below ``void``."""
    is_kept = np.ones(limit.shape, bool)
    if limit.is_constant:
        is_kept = ~(arithmetic.outward(dense(limit.exact_value))[1] <= void)
    yield relations.at_most(*(gather(lambda x: x[is_kept], side) for side in (left, right)))


def read_variable(source: cp.Variable, read: Callable[[Any], Node]) -> Node:
    """``read`` is for any expressions among its bounds."""

    def bound(side: Any) -> Node:
        node = read(side) if isinstance(side, cp.Expression) else constant(dense(side))
        return linear.broadcast(node, source.shape)

    attributes = source.attributes
    definiteness = _sign(attributes["PSD"], attributes["NSD"])
    op = Variable(
        name=source.name(),
        field=_field(source, bool(definiteness)),
        layout=_layout(source, bool(definiteness)),
        declared_sign=_sign(
            attributes["nonneg"] or attributes["pos"], attributes["nonpos"] or attributes["neg"]
        ),
        is_positive=bool(attributes["pos"]),
        bounds=(bound(source.bounds[0]), bound(source.bounds[1])) if source.bounds else None,
        definiteness=definiteness,
        boolean=_marked_entries(source, "boolean"),
        integer=_marked_entries(source, "integer"),
    )
    return Node(op, (), source.shape, source)
