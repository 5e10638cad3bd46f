"""The terms and the slopes of expressions at a point, from which scales are taken.

Arrays are flattened by columns, as in cvxpy.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...common.arrays import Bools, Floats
from ..trusted.affine.arithmetic import as_floats
from ..trusted.affine.substitution import Substitution
from ..trusted.affine.tape import Affine, Tape
from ..trusted.graph.atoms.linear import Product
from ..trusted.graph.evaluation import Evaluation
from ..trusted.graph.node import Node, finite, postorder

_INSET = 1e-100  # from the edge of a domain, where an optimum often lies and a slope may not exist


class Expansion(NamedTuple):
    """Expressions as sums of terms: a constant, variables, and nonlinear atoms.

    Every member has a row for each entry of the expressions.
    """

    value: Floats
    constant: Floats
    varying: Floats
    """The sum of the magnitudes of the other terms."""
    slope: sparse.csr_array
    """The derivative by each entry of the point."""
    abs_slope: sparse.csr_array
    """The same with every factor made positive, so that nothing cancels."""


def is_nonlinear(node: Node) -> bool:
    op = node.op
    is_scaling = isinstance(op, Product) and bool(op.curvature(node))
    return bool(node.args) and not (op.is_linear or is_scaling or node.is_constant)


def expand(roots: list[Node], variables: Mapping[Node, Floats], is_fixed: Bools) -> Expansion:
    """Expand real nodes by the chain rule.

    ``variables`` has the value of each, in the order of the point. The entries of the point that
    ``is_fixed`` marks count as constants.
    """
    nodes = postorder(roots, (), lambda node: node.is_constant)
    atoms = list(filter(is_nonlinear, nodes))
    at, tape = Evaluation(variables.items()), Tape()
    changes: dict[Node, Any] = {node: tape.variable(node.shape) for node in variables}
    terms = changes | {atom: tape.variable(atom.shape) for atom in atoms}
    for node in nodes:
        if node.is_constant:
            changes[node] = terms[node] = _no_change(tape, node)
        elif node not in variables:
            values = [] if node.op.is_linear else argument_values(node, at, _INSET)
            changes[node] = _tangent(node, values, changes)
            if node not in terms:
                terms[node] = _tangent(node, values, terms)

    substitution, width = Substitution(tape), len(is_fixed)

    def coefficients(of: dict[Node, Any], *, gross: bool) -> sparse.csr_array:
        entries = np.concatenate([[], *(of[root].entries.ravel(order="F") for root in roots)])
        return substitution.in_doubles(entries.astype(np.intp), gross=gross)

    is_free = sparse.eye_array(substitution.width, width).multiply(~is_fixed)
    slope, abs_slope = (coefficients(changes, gross=gross) @ is_free for gross in (False, True))
    point = joined(variables.values())
    parts = np.concatenate([point * ~is_fixed, finite(joined(at[x].value for x in atoms)), [0]])
    rest, varying = (
        coefficients(terms, gross=False) @ parts,
        coefficients(terms, gross=True) @ abs(parts),
    )

    ends = np.cumsum([node.size for node in variables], dtype=int)
    fixed = [*zip(variables, np.split(point * is_fixed, ends), strict=False)]
    constants = Evaluation(fixed + [(x, np.zeros(x.shape)) for x in atoms], 4 * np.finfo(float).eps)
    value, error = joined(at[x].value for x in roots), joined(constants[x].error for x in roots)
    constant = finite(joined(constants[x].value for x in roots))
    # What is left of 0.1 + 0.2 - 0.3 is their rounding, but a whole number is not.
    constant[abs(constant) < np.minimum(error, 0.5)] = 0
    # The constants are summed apart, or x + M * on - M would lose the digits of x.
    value = np.where(abs(constant + rest - value) < error, constant + rest, value)
    return Expansion(value, constant, varying, sparse.csr_array(slope), sparse.csr_array(abs_slope))


def flat(value: Any) -> Any:
    """By columns, in doubles, which may be complex."""
    dense = value.toarray() if sparse.issparse(value) else value
    return np.asarray(dense, complex if np.iscomplexobj(dense) else float).flatten(order="F")


def joined(arrays: Iterable[object]) -> Floats:
    return np.concatenate([np.zeros(0), *(flat(array).real for array in arrays)])


def argument_values(atom: Node, at: Evaluation, inset: float = 0.0) -> list[Any]:
    """The values of an atom's arguments, moved this far into its domain if they are not there."""
    values, domains = [], atom.op.domain(atom)
    for place, argument in enumerate(atom.args):
        if place in atom.op.sparse_arguments and argument.is_constant and not argument.is_complex:
            values.append(as_floats(argument.exact_value))
            continue
        value = flat(at[argument].value).reshape(argument.shape, order="F")
        if place in domains and not domains[place].matrix:
            value = np.asarray(np.clip(value.real, domains[place].low + inset, domains[place].high))
        values.append(value)
    return values


def _no_change(tape: Tape, node: Node) -> Any:
    zeros = Affine(tape, np.broadcast_to(np.intp(0), node.shape))
    return (zeros, zeros) if node.is_complex else zeros


def _tangent(node: Node, values: list[Any], changes: dict[Node, Any]) -> Any:
    found = node.op.tangent(node, values, [changes[argument] for argument in node.args])
    return found if isinstance(found, tuple) else found.reshape(node.shape)
