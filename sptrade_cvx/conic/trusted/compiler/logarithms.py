"""Rewriting a geometric program as a convex one, in the logarithms of its variables."""

from dataclasses import replace

import numpy as np

from ..affine.arithmetic import dense, outward
from ..graph.atoms import linear
from ..graph.atoms.elementwise import exp, log
from ..graph.atoms.leaves import Undefined, Variable
from ..graph.atoms.linear import add, gather, stack
from ..graph.atoms.reductions import log_sum_exp
from ..graph.atoms.relations import AtMost, Equal, InFiniteSet
from ..graph.model import Model, Rewritten
from ..graph.node import Node, postorder


def in_logarithms(model: Model) -> Rewritten:
    """Whatever has no logarithm becomes ``Undefined``, and so breaks the rules of convexity."""
    known: dict[Node, Node] = {}
    roots = [*model.variables, model.objective, *(each.node for each in model.constraints)]
    for node in postorder(roots, (), lambda node: node.is_constant):
        args = [] if node.is_constant else [known[argument] for argument in node.args]
        found = _logarithm(node, args) or Node(Undefined(""), (), node.shape)
        known[node] = Node(found.op, found.args, node.shape, node.origin, node)
    convex = replace(
        model,
        objective=known[model.objective],
        constraints=tuple(each._replace(node=known[each.node]) for each in model.constraints),
        variables=tuple(known[variable] for variable in model.variables),
    )
    return Rewritten(convex, {variable: exp(known[variable]) for variable in model.variables})


def _logarithm(node: Node, args: list[Node]) -> Node | None:
    op = node.op
    if node.is_complex:
        return None
    if node.is_constant:
        return log(node) if (outward(dense(node.exact_value))[0] > 0).all() else None
    if isinstance(op, Variable):
        is_positive = op.is_positive and op.numbers(node.shape).all()
        return Node(Variable(op.name, layout=op.layout), (), node.shape) if is_positive else None
    if isinstance(op, AtMost | Equal | InFiniteSet):
        return node.with_args(args)
    if isinstance(op, linear.Add):
        found = log_sum_exp(stack(args), 0, node.shape)
    elif isinstance(op, linear.Sum):
        found = log_sum_exp(args[0], op.axis, node.shape)
    elif isinstance(op, linear.MatrixProduct):
        found = _matrix_product(node, *args)
    elif (own := op.logarithm(node, *args)) is not None:
        found = own
    else:
        return None
    return Node(linear.Identity(), [linear.reshape(found, node.shape)], node.shape)


def _matrix_product(node: Node, left: Node, right: Node) -> Node:
    """The terms of each entry lie along the last axis."""
    rows = gather(lambda x: x[..., None, :] if len(right.shape) > 1 else x, left)
    columns = right
    if len(right.shape) > 1:
        columns = gather(lambda x: np.swapaxes(x, -1, -2), right)
        if len(left.shape) > 1:
            columns = gather(lambda x: x[..., None, :, :], columns)
    return log_sum_exp(add(rows, columns), -1, node.shape)
