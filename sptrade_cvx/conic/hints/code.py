"""Python source for a rewritten expression, with the user's names and every other one defined."""

import itertools
import keyword
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import BinaryOperator
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.unary_operators import NegExpression

from ..expressions import function_name, unwrapped, written
from .sampling import Epigraph, Point, agree
from .terms import ONE, FoldedConstant, fold, structure


def write_hint(old: Any, new: Any, place: str, problem: cp.Problem, divisor: Any = ONE) -> str:
    """Advice with the code for `new`, or "" unless that code, when run, gives the same as `old`.

    Both are expressions, or both are inequalities, which agree where `divisor` is positive.
    """
    code, is_set = Snippet(problem), isinstance(old, cp.Constraint)
    name = code.define("rewritten", " <= ".join(map(code.source, new.args if is_set else [new])))
    advice = f"use `{name}` in place of {place}"
    if code.cones:
        code.lines.insert(-1, f"{(extra := code.fresh('extra'))} = [{', '.join(code.cones)}]")
        advice += f", and add `{extra}` to the constraints"
    exec("\n".join(code.lines), scope := dict(code.given))  # holds only numbers and identifiers
    ran = scope[name].tree_copy(dict(map(_read_cone, scope[extra] if code.cones else [])))
    signs = ONE, ONE
    if is_set:  # the terms times 0 leave out the points outside the domain
        old, new, ran = old.expr, new.expr, ran.expr
        signs = cp.sign(old), cp.sign(ran) + 0 * ran + 0 * cp.log(divisor)
    if ran.curvature != new.curvature or not (agree(new if is_set else old, ran) and agree(*signs)):
        return ""
    known = {structure(limit.expr): limit.expr for limit in old.domain}
    needs = {
        f"`{written(c)}`": None
        for c in [divisor >= 0, *new.domain]
        if not (c.expr.is_nonpos() or structure(c.expr) in known)
        if c.expr.is_affine() or not any(agree(c.expr, limit) for limit in known.values())
    }
    advice += f". It is the same where {' and '.join(needs)}" * bool(needs)
    if any(f"= {code.handle}." in line for line in code.lines):
        advice += f". Here `{code.handle}` is your problem as it stands"
    return "\n    ".join([f"An equal form follows the rules: {advice}.\n", *code.lines])


def write_point(point: Point, part: Any) -> str:
    """The values of a part's variables. A long array is cut short."""
    show: Any = {"separator": ", ", "threshold": 64, "formatter": {"all": "{:.4g}".format}}
    values = (f"{written(v)} = {np.array2string(point[v.id], **show)}" for v in part.variables())
    return " ".join(", ".join(values).split())


def _read_cone(cone: Any) -> tuple[int, Epigraph]:
    if isinstance(cone, cp.ExpCone):
        return id(cone.z), Epigraph(cone.x, cone.y)
    return id(cone.x), Epigraph(cone.z, cone.y, 1 / float(np.max(cone.alpha.value)))


class Snippet:
    """Lines of code, and the names that they take as given: cp, np, the problem and its leaves."""

    def __init__(self, problem: cp.Problem) -> None:
        self.problem, self.lines, self.cones = problem, list[str](), list[str]()
        leaves = problem.variables() + problem.parameters()
        self.taken = [leaf.name() for leaf in leaves] + ["cp", "np"]
        self.handle = self.fresh("problem")
        self.given: dict[str, Any] = {"cp": cp, "np": np, self.handle: problem}
        self.names: dict[int, str] = {}
        for leaf in leaves:
            name = leaf.name()
            is_own = name not in (f"var{leaf.id}", f"param{leaf.id}", *keyword.kwlist)
            if is_own and name.isascii() and name.isidentifier() and self.taken.count(name) == 1:
                self.given[name], self.names[id(leaf)] = leaf, name

    def fresh(self, stem: str) -> str:
        names = (f"{stem}{n if n > 1 else ''}" for n in itertools.count(1))
        self.taken.append(next(name for name in names if name not in self.taken))
        return str(self.taken[-1])

    def define(self, stem: str, source: str) -> str:
        self.lines.append(f"{(name := self.fresh(stem))} = {source}")
        return name

    def source(self, node: cp.Expression, bracketed: Any = ()) -> str:
        """Code for the node, in brackets if it is of the kinds given."""
        node = node if isinstance(node, cp.reshape | cp.conj) and node.size > 1 else unwrapped(node)
        if node.shape == () and isinstance(value := fold(node), cp.Constant):
            return repr(value.value.item()).removesuffix(".0")
        if isinstance(node, FoldedConstant):
            return self.source(node.source, bracketed)
        if not node.args:
            if id(node) not in self.names:
                self.names[id(node)] = self._leaf(node)
            return self.names[id(node)]
        return f"({self._atom(node)})" if isinstance(node, bracketed) else self._atom(node)

    def _atom(self, node: cp.Expression) -> str:
        tight = AddExpression | BinaryOperator | NegExpression
        if isinstance(node, AddExpression):
            return " + ".join(map(self.source, node.args)).replace("+ -", "- ")
        if isinstance(node, NegExpression):
            return "-" + self.source(node.args[0], AddExpression | NegExpression)
        if isinstance(node, index | special_index):
            key = node.get_data()[-1]
            keys = ", ".join(map(_key, key if isinstance(key, tuple) else [key]))
            return f"{self.source(node.args[0], tight)}[{keys}]"
        name, is_plain = function_name(node), not node.variables() + node.parameters()
        is_scaled = is_plain or any(unwrapped(argument).shape == () for argument in node.args)
        if isinstance(node, BinaryOperator) and (name != "multiply" or is_scaled):
            sign = {"multiply": "*", "div_expression": "/"}.get(name, "@")
            left, right = self.source(node.args[0], AddExpression), self.source(node.args[1], tight)
            return f"{left} {sign} {right}"
        arguments = [self.source(a) for a in node.args[: 1 if name == "sum_squares" else None]]
        arguments = [f"[{', '.join(arguments)}]"] if name.endswith("stack") else arguments
        if name in ("power", "norm", "geo_mean"):
            p = np.array(getattr(node.p, "value", node.p), float)
            arguments.append(repr((p / p.sum() if p.ndim else p).tolist()).removesuffix(".0"))
        arguments += [repr(node.shape), f"order={node.order!r}"] if name == "reshape" else []
        arguments += [f"axis={node.axis}"] if getattr(node, "axis", None) is not None else []
        return f"{'np' if is_plain and hasattr(np, name) else 'cp'}.{name}({', '.join(arguments)})"

    def _broadcast(self, node: cp.Expression, shape: tuple[int, ...]) -> str:
        """Code for the node in this shape, since the arguments of a cone must all have one."""
        source = self.source(node)
        return source if node.shape == shape else f"cp.multiply({source}, np.ones({shape}))"

    def _leaf(self, leaf: cp.Expression) -> str:
        if isinstance(leaf, Epigraph):
            x, y = self._broadcast(leaf.x, leaf.shape), self._broadcast(leaf.y, leaf.shape)
            t = self.define("bound", f"cp.Variable({leaf.shape}, nonneg=True)")
            power = f"cp.PowCone3D({t}, {y}, {x}, 1 / {leaf.power!r})"
            self.cones.append(power if leaf.power else f"cp.ExpCone({x}, {y}, {t})")
            return t
        is_constant = isinstance(leaf, cp.Constant)
        if is_constant and isinstance(leaf.value, np.ndarray) and leaf.size <= 32:
            return self.define("data", f"np.array({leaf.value.tolist()})")
        kind = "variable" if leaf.variables() else "parameter"
        if is_constant:
            kind = "constant"
        place = [id(other) for other in getattr(self.problem, f"{kind}s")()].index(id(leaf))
        fetched = f"{self.handle}.{kind}s()[{place}]{'.value' * is_constant}  # shape {leaf.shape}"
        return self.define("data" if is_constant else kind, fetched)


def _key(key: Any) -> str:
    if not isinstance(key, slice):
        return repr(np.asarray(key).tolist())
    ends = [key.start, key.stop] + [key.step] * (key.step is not None)
    return ":".join("" if end is None else str(end) for end in ends)
