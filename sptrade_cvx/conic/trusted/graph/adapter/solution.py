"""Leaving a point in the user's variables, and multipliers in their constraints."""

from collections.abc import Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.sparse

from ...affine.arithmetic import Array
from ..atoms.leaves import Variable
from ..node import Node, Sign


def store_point(variables: Sequence[Node], values: Sequence[Array] | None) -> None:
    """Leave these values in the user's variables, or none."""
    for place, node in enumerate(variables):
        node.origin.save_value(None if values is None else _as_value(node, values[place]))


def _as_value(node: Node, value: Array) -> Any:
    variable = node.origin
    assert isinstance(node.op, Variable)
    value = value.astype(complex if variable.is_complex() else float)
    if variable.attributes["diag"] and variable.ndim == 2:
        return scipy.sparse.diags_array(value.diagonal())
    # cvxpy would refuse even a rounding of the wrong sign.
    if Sign.NONNEG in node.op.declared_sign:
        value = np.asarray(np.maximum(value, 0.0))
    if Sign.NONPOS in node.op.declared_sign:
        value = np.asarray(np.minimum(value, 0.0))
    return value


def store_duals(problem: cp.Problem, slopes: Mapping[int, list[Array]] | None) -> None:
    """Leave duals in the user's constraints, or none.

    ``slopes`` has, by a constraint's place in the list, the multipliers of its ``sides``.
    """
    for number, constraint in enumerate(problem.constraints):
        for dual in constraint.dual_variables:
            dual.save_value(None)
        if slopes is not None and number in slopes:
            values = _as_duals(constraint, slopes[number])
            for dual, value in zip(constraint.dual_variables, values, strict=False):
                dual.save_value(value)
        elif slopes is not None and not constraint.size:
            constraint.dual_variables[0].save_value(np.zeros(constraint.shape))


def _as_duals(constraint: Any, sides: list[Array]) -> list[Any]:
    """In the shapes and with the signs that cvxpy's own solve gives."""
    kind, first = type(constraint).__name__, sides[0]
    if kind == "PSD":
        return [first + 1j * sides[1] if len(sides) > 1 else first]
    if kind == "SOC":
        vectors = sides[1].T if constraint.axis else sides[1]
        return [first, vectors if constraint.args[1].shape else vectors.item()]
    if kind == "PowCone3D":
        return [x.reshape(constraint.args[0].shape, order="F") for x in (*first, sides[1])]
    if kind == "PowConeND":
        bases = first.T if constraint.axis else first
        return [np.squeeze(bases) if bases.shape[-1] == 1 else bases, sides[1]]
    if kind == "ExpCone":
        return sides
    value = -first if kind in ("Equality", "Zero") else first
    return [value if value.shape else value.item()]
