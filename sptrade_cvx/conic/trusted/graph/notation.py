"""A node in a line of text, with the user's names and without the digits of arrays."""

import numpy as np

from ..affine import arithmetic
from .atoms.elementwise import Power
from .atoms.leaves import Constant
from .atoms.linear import Add, ComplexPart, EntrySelection, Gather, Negate, Product
from .atoms.reductions import QuadOverLin
from .atoms.relations import AtMost, Equal
from .node import Node

_WIDTH, _DEPTH, _TERMS = 90, 9, 4
_COMPOUND = Add, Product, Negate


def written(node: Node) -> str:
    for depth in range(_DEPTH, 0, -1):
        if len(text := _text(node, depth)) <= _WIDTH:
            break
    text = "".join(filter(str.isprintable, text))
    return text if len(text) <= _WIDTH else text[: _WIDTH - 3] + "..."


def function_name(node: Node) -> str:
    node = node.shown or node
    is_sum_of_squares = isinstance(node.op, QuadOverLin) and node.args[1].is_constant
    return "sum_squares" if is_sum_of_squares else node.op.name


def _visible(node: Node) -> Node:
    """Without what cvxpy or a rewrite adds by itself, such as a change of shape."""
    while True:
        op = node.op
        is_unnamed = isinstance(op, EntrySelection) and not op.name and _subscript(node) is None
        if node.shown is not None:
            node = node.shown
        elif is_unnamed or (isinstance(op, ComplexPart) and op.name == "conj"):
            node = node.args[0]
        else:
            return node


def _text(node: Node, depth: int) -> str:
    node = _visible(node)
    op, args = node.op, node.args
    if op.name and not args:
        return op.name
    if isinstance(op, Constant):
        return (
            f"{arithmetic.as_floats(op.data).item():.4g}" if node.shape in ((), (1,)) else "[...]"
        )
    if (subscript := _subscript(node)) is not None and depth >= 0:
        return f"{_operand(args[0], depth - 1)}[{subscript}]"
    if isinstance(op, Negate) and depth >= 0:
        return "-" + _operand(args[0], depth - 1, (Add,))
    if depth <= 0:
        return "..."
    if isinstance(op, Product):
        return f"{_operand(args[0], depth - 1, (Add,))} {op.name} {_operand(args[1], depth - 1)}"
    name = function_name(node)
    if isinstance(op, Power) and name == "power":
        exponent = op.exponent_name or f"{float(op.exponent):.4g}"
        return f"{_operand(args[0], depth - 1)}**{exponent}"
    shown = [_text(argument, depth - 1) for argument in args[:_TERMS]]
    if len(args) > _TERMS:
        shown.append("...")
    if isinstance(op, Equal | AtMost):
        return f" {name} ".join(shown)
    if isinstance(op, Add):
        return " + ".join(shown).replace("+ -", "- ")
    return f"{name}({', '.join(shown[:1] if name == 'sum_squares' else shown)})"


def _operand(node: Node, depth: int, bracketed: tuple[type, ...] = _COMPOUND) -> str:
    text = _text(node, depth)
    return f"({text})" if isinstance(_visible(node).op, bracketed) else text


def _subscript(node: Node) -> str | None:
    if not isinstance(node.op, Gather) or node.op.key is None:
        return None
    key = node.op.key
    return ", ".join(map(_index, key)) if isinstance(key, tuple) else _index(key)


def _index(key: object) -> str:
    if not isinstance(key, slice):
        return str(key) if isinstance(key, int | np.integer) else "..."
    ends = [key.start, key.stop] if key.step is None else [key.start, key.stop, key.step]
    return ":".join("" if end is None else str(end) for end in ends)
