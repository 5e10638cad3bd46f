"""Numerical tests at random points: that two expressions are equal, and that one is not convex."""

import itertools
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.constraints import Inequality

from ..expressions import nodes
from ..trusted.graph.adapter.reader import Reader
from ..trusted.graph.evaluation import Evaluation

Point = dict[int, Any]  # by each variable's id
_NOISE = 4e-12  # the share by which each number is taken to be off


class Epigraph(cp.Variable):  # type: ignore[misc]
    """A new variable t ≥ y exp(x/y), or with a power a, t ≥ x^a / y^(a-1).

    It counts as convex, so the DCP rules accept it only where a smaller t is better.
    """

    def __init__(self, x: cp.Expression, y: cp.Expression, power: float | None = None) -> None:
        super().__init__(np.broadcast_shapes(x.shape, y.shape), nonneg=True)
        self.x, self.y, self.power = x, y, power
        self.least = cp.exp(cp.log(y) + (power * cp.log(x / y) if power else x / y))

    @property
    def domain(self) -> list[cp.Constraint]:
        return [self.y >= 0, *[self.x >= 0] * bool(self.power)]

    def variables(self) -> list[cp.Variable]:
        return [self, *self.least.variables()]

    def is_concave(self) -> bool:
        return False


class Sampled:
    """An expression as a function of points. It is NaN outside its domain."""

    def __init__(self, expression: cp.Expression) -> None:
        reader = Reader()
        for epigraph in expression.variables():
            if isinstance(epigraph, Epigraph):
                reader.define(epigraph, reader.read(epigraph.least))
        self._node, self._variables = reader.read(expression), reader.variables

    def __call__(self, point: Point) -> Any:
        return self.with_noise(point)[0]

    def with_noise(self, point: Point) -> tuple[Any, Any]:
        """The value, and far more than rounding can have moved it."""
        at = Evaluation(((node, point[key]) for key, node in self._variables.items()), _NOISE)
        value, noise = at[self._node]
        value = value.astype(complex if np.iscomplexobj(value) else float)
        return value * np.nan if at.breaches else value, np.where(np.isfinite(value), noise, np.nan)


def agree(old: cp.Expression, new: cp.Expression) -> bool:
    """Whether they are equal wherever both are finite, at 8 points where rounding is negligible."""
    rng, telling, variables = np.random.default_rng(0), 0, old.variables() + new.variables()
    functions = Sampled(old), Sampled(new)
    for trial in range(200 * (old.size == new.size)):
        point = {v.id: _draw(v, rng, signed=trial % 2 == 1) for v in variables}
        (a, noise), (b, more) = (map(np.ravel, f.with_noise(point)) for f in functions)
        if any(abs(a - b) > 1e-9 * abs(a) + noise + more):
            return False
        if (telling := telling + any((noise + more < 1e-6 * abs(a)) & np.isfinite(a - b))) == 8:
            return True
    return False


def find_witness(part: Any, problem: cp.Problem) -> list[tuple[Point, float]]:
    """Two points and their midpoint that show nonconvexity, each with its value; or nothing.

    An objective is worse at the midpoint than its mean at the two. An inequality, whose value is
    its largest excess, holds at the two and fails at the midpoint.
    """
    is_set, rng = isinstance(part, cp.Constraint), np.random.default_rng(0)
    f = cp.max(part.expr) if is_set else part.expr
    limits = [c for c in problem.constraints + f.domain + _poles(f) if c.is_dcp()]
    limits = [c for c in limits if not (type(c) is Inequality and c.expr.is_nonpos())]
    pool, value = _spread(f, limits, rng), Sampled(f)
    sides, domain = _sides(limits), _sides(f.domain)
    if is_set:  # stretch one variable, which may be an epigraph's, to find points on both sides
        pool += [p | {v.id: 1e9 * abs(p[v.id])} for p in pool[:20] for v in f.variables()[:3]]
    pool = [p for p in pool if np.isfinite(value(p)) and _meets(sides, p)]
    if is_set:  # move the points that meet it to its boundary, by bisection
        outside = [p for p in pool if value(p) > 0][:30]
        pool = ([p for p in pool if value(p) < 0] * 30)[: len(outside)]
        for k, _ in itertools.product(range(len(pool)), range(40)):
            middle = _mix([pool[k], outside[k]], [0.5, 0.5])
            (pool if value(middle) < 0 else outside)[k] = middle
    sign = -1 if isinstance(part, cp.Maximize) else 1
    for (p, a), (q, b) in itertools.combinations([(p, value(p).item()) for p in pool], 2):
        midway = value(middle := {key: (p[key] + q[key]) / 2 for key in p}).item()
        excess = midway if is_set else sign * (midway - (a + b) / 2)
        if np.inf > excess > 1e-4 * max(abs(a), abs(b)) and all(
            _meets(sides + domain, x) and excess > 3 * value.with_noise(x)[1]
            for x in (p, q, middle)
        ):
            return [(p, a), (q, b), (middle, midway)]
    return []


def _poles(node: cp.Expression) -> list[cp.Constraint]:
    """That each denominator is positive, so that no pole lies between two points."""
    quotients = (each for each in nodes([node]) if isinstance(each, DivExpression))
    return [each.args[1] >= 0 for each in quotients if each.args[1].variables()]


def _spread(f: cp.Expression, limits: list[Any], rng: np.random.Generator) -> list[Point]:
    """Random points, some of them sparse, projected onto the limits and then mixed."""
    corners = []
    for trial in range(20):
        kept = [(v, rng.random(v.shape) < v.size ** (-0.8 * (trial % 2))) for v in f.variables()]
        away = [v - mask * _draw(v, rng, signed=trial > 15) for v, mask in kept]
        near = cp.Problem(cp.Minimize(sum(cp.norm(cp.vec(x, order="F")) for x in away)), limits)
        data, chain, inverse = near.get_problem_data(cp.CLARABEL, ignore_dpp=True, solver_opts={})
        solution = chain.invert(chain.solve_via_data(near, data), inverse)  # sets no variable
        if solution.status == cp.OPTIMAL:
            corners.append({v.id: solution.primal_vars[v.id] for v in near.variables()})
    weights = 10 ** -rng.exponential(12, (60 * bool(corners), len(corners)))
    return [_mix(corners, row / row.sum()) for row in weights]


def _mix(points: list[Point], weights: Any) -> Point:
    """The weighted sum, to the four digits that a message shows."""
    rounded = np.vectorize(lambda x: type(x)(f"{x:.4g}"))
    return {key: rounded(np.tensordot(weights, [p[key] for p in points], 1)) for key in points[0]}


def _sides(limits: list[Any]) -> list[list[Sampled]]:
    return [list(map(Sampled, limit.args)) for limit in limits if type(limit) is Inequality]


def _meets(limits: list[list[Sampled]], point: Point) -> bool:
    """Whether the inequalities hold, to the digits that a point has."""
    sides = ([side(point) for side in limit] for limit in limits)
    return all(np.all(low <= high + 1e-3 * np.minimum(abs(low), abs(high))) for low, high in sides)


def _draw(variable: cp.Variable, rng: np.random.Generator, signed: bool) -> Any:
    value = 10 ** rng.choice([0, rng.uniform(-6, 7)]) * rng.lognormal(size=variable.shape)
    if variable.is_complex():
        return value * np.exp(2j * np.pi * rng.random(variable.shape))
    may_flip = signed and not variable.is_nonneg()
    return -value if variable.is_nonpos() or (may_flip and rng.random() < 0.7) else value
