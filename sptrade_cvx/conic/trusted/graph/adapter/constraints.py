"""Reading constraints."""

from typing import Any

import numpy as np

from ...affine.arithmetic import Array
from ..atoms import linear, relations
from ..atoms.leaves import Undefined, constant
from ..atoms.linear import gather
from ..node import Node, Operator
from .atoms import as_fraction, shares


def read_constraint(source: Any, kind: str, args: list[Node]) -> Node:
    op: Operator
    shown = None
    if kind in ("Equality", "Inequality"):
        op = relations.EQUAL if kind == "Equality" else relations.AT_MOST
        return Node(op, args, linear.common_shape(args), source)
    if kind in ("Zero", "NonPos", "NonNeg"):
        op = relations.EQUAL if kind == "Zero" else relations.AT_MOST
        args = [constant(0.0), *args] if kind == "NonNeg" else [*args, constant(0.0)]
        return Node(op, args, linear.common_shape(args), source)
    if kind == "PSD":
        op = relations.Semidefinite()
    elif kind == "ExpCone":
        op = relations.InExponentialCone()
    elif kind == "FiniteSet":
        op = relations.InFiniteSet(bool(source.ineq_form))
    elif kind == "SOC" and len(args[1].shape) <= 2:
        op, args = relations.InSecondOrderCone(), [args[0], _by_cone(source, args[1])]
    elif kind == "SOC":
        op = Undefined(kind, "a second-order cone needs a vector or a matrix; reshape its array")
    elif kind == "PowCone3D":
        shown = Node(Undefined(kind), args, args[0].shape)
        alphas = map(as_fraction, np.ravel(source.alpha.value, order="F"))
        op = relations.InPowerCone(tuple((alpha, 1 - alpha) for alpha in alphas), kind)
        u, v, w = (linear.reshape(x, (x.size,)) for x in args)
        args = [linear.stack([u, v]), w]
    elif kind == "PowConeND":
        op, args = _power_cone(source), [_by_cone(source, args[0]), args[1]]
    else:
        op = Undefined(
            kind or type(source).__name__, "proofs do not cover cvxpy's {name} constraint"
        )
    return Node(op, args, args[0].shape, source, shown)


def _cone_columns(constraint: Any, x: Array) -> Array:
    """The array of an ``SOC`` or a ``PowConeND``, with a column for each cone."""
    x = x.reshape(-1, 1) if x.ndim < 2 else x
    return x.T if constraint.axis else x


def _by_cone(constraint: Any, x: Node) -> Node:
    return gather(lambda entries: _cone_columns(constraint, entries), x)


def _power_cone(constraint: Any) -> Operator:
    """Weights whose sum is 1 up to rounding are divided by that sum."""
    weights = _cone_columns(constraint, np.asarray(constraint.alpha.value))
    if (miss := abs(weights.sum(axis=0) - 1).max()) > np.finfo(float).eps * len(weights):
        refusal = (
            f"the weights of `{{text}}` sum to 1 only within {miss:.1e}; divide them by their sum"
        )
        return Undefined("PowConeND", refusal)
    return relations.InPowerCone(tuple(map(shares, weights.T)), "PowConeND")
