"""Branch and bound over the integers. As it stands at any moment, the tree is a proof.

A problem without integers is a tree of one leaf.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...common.arrays import Floats
from ..equilibrate.sizes import Sizes, guess_sizes
from ..presolve.bound_propagation import propagate_bounds
from ..presolve.reduction import Chain
from ..program import Program
from ..trusted.checker.form import Box, Dual, Split, Tree, Witness
from .context import BOUND, DENOMINATOR, OPTIMUM, Context, Goal
from .continuous import solve_continuous
from .fractional import estimate_at, solve_fractional
from .incumbent import Incumbent
from .pipeline import Fallbacks, optimise
from .pseudo_costs import PseudoCosts
from .relaxation import relaxation
from .unboundedness import find_ray

_NEARLY_WHOLE = 1e-5
_ROUND_EVERY = 10
# A node that will be split anyway needs only a rough bound.
_ROUGH = 1e-4
_MOST_DEPTH, _MOST_NODES = 200, 5000
_MOST_EASED_LEAVES = 50  # if all choices are infeasible by a rounding, none would end the search


@dataclass
class TreeNode:
    """The choices with the integers in a box. ``dual`` proves ``bound``, and the rest is advice."""

    box: Box
    dual: Dual | None = None
    bound: float = -math.inf
    estimate: float = -math.inf
    x: Floats | None = None
    sizes: Sizes | None = None
    branches: "tuple[Split, TreeNode, TreeNode] | None" = None
    depth: int = 0


@dataclass
class BranchAndBound:
    context: Context
    program: Program
    allowed_gap: Callable[[float], float]
    least_denominator: float = 1.0
    of_denominator: bool = False
    """Minimise the denominator instead, only until it is seen to be above 0."""
    root: TreeNode = field(default_factory=lambda: TreeNode({}))
    best: Incumbent | None = None
    value: float = math.inf
    nodes: int = 0
    saw_point: bool = False
    endless: int | None = None
    """If the search gave up, the column of an integer on which no bound was found."""
    unproven_points: list[Floats] = field(default_factory=list)
    """The solutions of the leaves that have no proven point."""
    _waiting: list[tuple[float, int, TreeNode]] = field(default_factory=list)
    _pseudo_costs: PseudoCosts = field(default_factory=PseudoCosts)
    _tried: dict[object, TreeNode] = field(default_factory=dict)
    _ray: Witness | None = None
    _eased_leaves: int = 0

    @property
    def cutoff(self) -> float:
        """A bound at or above this needs no more work."""
        if self.of_denominator:
            return math.ulp(0.0)
        return (
            self.value - 0.9 * self.allowed_gap(self.value)
            if math.isfinite(self.value)
            else self.value
        )

    @property
    def bound(self) -> float:
        """What the tree proves as it stands."""
        return self.context.checker.tree_bound(
            self.tree(), self.least_denominator, of_denominator=self.of_denominator
        )

    def run(self) -> None:
        """Search best first, until the gap is closed or the time is up."""
        arrival = itertools.count()
        if not self.of_denominator:
            self.context.progress.bounds = lambda: (self.bound, self.value)
        self._bound(self.root)
        node: TreeNode | None = self.root
        while (
            node is not None
            and not self.context.is_late()
            and not (self.of_denominator and self.value <= 0)
        ):
            free, children = self._free(node), []
            if self._gives_up(node):
                return
            if free and node.bound < self.cutoff:
                self._round(node, free)
            if free and node.bound < self.cutoff:
                children = self._split(node, free)
            # Until there is a point, dive toward one.
            dive = children.pop(0) if children and self.best is None else None
            for child in children:
                heapq.heappush(self._waiting, (child.estimate, -next(arrival), child))
            node = dive or (heapq.heappop(self._waiting)[2] if self._waiting else None)

    def tree(self) -> Tree:
        return tuple(
            node if isinstance(node, Split) else node.dual for node in self.nodes_in_order()
        )

    def nodes_in_order(self) -> Iterator[TreeNode | Split]:
        """The splits and the leaves. A node that needs no more work is a leaf."""
        waiting = [self.root]
        while waiting:
            node = waiting.pop()
            if node.branches and node.bound < self.cutoff:
                split, down, up = node.branches
                waiting += up, down
                yield split
            else:
                yield node

    def _gives_up(self, node: TreeNode) -> bool:
        """Integers without bounds can be split for ever. With no time limit, the search ends."""
        is_long = (
            node.depth > _MOST_DEPTH + len(self.context.checker.ranges) or self.nodes > _MOST_NODES
        )
        if is_long and self.context.deadline == math.inf and node.bound < self.cutoff:
            self.endless = next(iter(self._unbounded_integers), None)
        return self.endless is not None or self._eased_leaves > _MOST_EASED_LEAVES

    @cached_property
    def _unbounded_integers(self) -> list[int]:
        low, high, *_ = propagate_bounds(relaxation(self.program, {}))
        return [j for j in self.program.form.integers if not high[j] - low[j] < math.inf]

    def _free(self, node: TreeNode) -> list[int]:
        """The integers that the node has not fixed."""
        ranges = self.context.checker.ranges | node.box
        return [column for column, (low, high) in ranges.items() if low < high]

    def _ranges(self, node: TreeNode, free: list[int]) -> Floats:
        """Their least values, and their greatest."""
        ranges = self.context.checker.ranges | node.box
        return np.array([ranges[column] for column in free], dtype=float).T

    def _round(self, node: TreeNode, free: list[int]) -> None:
        """Try the nearest choice. If the relaxation was that choice, bound it again closely."""
        if node.x is None:
            return
        nearest = np.clip(np.round(node.x[free]), *self._ranges(node, free))
        whole = np.abs(node.x[free] - nearest).max() < _NEARLY_WHOLE
        if whole or self.nodes % _ROUND_EVERY == 1:
            choice = {j: (int(value), int(value)) for j, value in zip(free, nearest, strict=True)}
            self._bound(TreeNode(node.box | choice, node.dual, sizes=node.sizes))
        if whole or node.estimate >= self.cutoff - _ROUGH * abs(self.cutoff):
            self._bound(node)

    def _split(self, node: TreeNode, free: list[int]) -> list[TreeNode]:
        """The open children, the more promising one first."""
        low, high = self._ranges(node, free)
        x = np.clip(0.5 if node.x is None else node.x[free], low, high)
        if node.x is None:
            x = np.where(
                np.isfinite(high - low), (low + high) / 2, np.clip(x, low + 0.5, high - 0.5)
            )
        below = np.clip(np.floor(x), low, high - 1)
        place = self._pseudo_costs.choose(free, x - below)
        split = Split(free[place], int(below[place]))
        down, up = (
            TreeNode(box, node.dual, estimate=node.estimate, sizes=node.sizes, depth=node.depth + 1)
            for box in self.context.checker.halves(node.box, split)
        )
        node.branches = split, down, up
        for side, child in enumerate((down, up)):
            self._bound(child)
            gain = max(child.estimate, min(child.bound, self.cutoff)) - node.estimate
            self._pseudo_costs.learn(split.column, side, x[place] - split.at, gain)
        return sorted((c for c in (down, up) if c.bound < self.cutoff), key=lambda c: c.estimate)

    def _bound(self, node: TreeNode) -> None:
        """Solve the node's relaxation for its bound, and at a leaf for a point too."""
        self._adopt(node, node.dual)
        if is_leaf := not self._free(node):
            choice = tuple(node.box[column] for column in self.context.checker.ranges)
            if (known := self._tried.setdefault(choice, node)) is not node:
                self._adopt(node, known.dual)
                return
        if node.bound >= self.cutoff:
            return
        self.nodes += 1
        for found in (steps := self._solve(node, is_leaf)):
            self._adopt(node, found.dual)
            node.x, node.sizes = found.x, found.sizes
            if found.point is not None and is_leaf:
                self._offer(found)
        if is_leaf and node.box and all(step.point is None for step in steps):
            self._keep_unproven(node)
        if found.seems_unbounded and not is_leaf and self.program.form.integers:
            self._steer_to_any_point(node, found)

    def _keep_unproven(self, leaf: TreeNode) -> None:
        if leaf.x is not None and np.isfinite(leaf.x).all() and leaf.estimate < self.cutoff:
            x = leaf.x.copy()
            for column, (value, _) in leaf.box.items():
                x[column] = value
            self.unproven_points.append(x)

    def _steer_to_any_point(self, node: TreeNode, found: Incumbent) -> None:
        """An unbounded relaxation has no optimum to round. With a ray, any whole point will do."""
        if node is self.root and not (self.of_denominator or self.program.form.worst_of):
            level = relaxation(self.program, dict.fromkeys(self.program.form.booleans, (0, 0)))
            self._ray = find_ray(self.context, level, guess_sizes(level))
        if node.x is None:
            chain, goal = (
                Chain(found.program).without_objective(),
                Goal("feasibility", abs, point=False, bound=False),
            )
            node.x = optimise(self.context, chain, goal, None, Fallbacks(())).x

    def _solve(self, node: TreeNode, is_leaf: bool) -> list[Incumbent]:
        form, cutoff = self.context.checker.form, self.cutoff
        program = relaxation(self.program, node.box)

        def allowed_gap(value: float) -> float:
            if self.of_denominator:
                return abs(value) / 4
            if is_leaf:
                return 0.9 * self.allowed_gap(value)
            rough = abs(value - cutoff) / 10 if math.isfinite(cutoff) else math.inf
            return max(self.allowed_gap(value) / 5, min(rough, _ROUGH * abs(value)))

        goal = Goal(OPTIMUM if is_leaf else BOUND, allowed_gap, point=is_leaf, cutoff=cutoff)
        if self.of_denominator:
            assert form.denominator is not None
            program, goal = (
                program.with_cost(form.denominator),
                goal._replace(purpose=DENOMINATOR, point=False),
            )
        elif form.is_fractional:
            steps = solve_fractional(self.context, program, goal, node.sizes)
            reached = estimate_at(self.context, steps[-1].x, steps[-1].sizes).q
            node.estimate = np.fmax(reached, node.estimate)
            return steps
        found = solve_continuous(self.context, program, goal, node.sizes)
        node.estimate = np.fmax(found.estimate, node.estimate)
        if self.of_denominator and is_leaf and found.lower < cutoff and found.has_estimate:
            self.value = min(self.value, 0.0)
        return [found]

    def _adopt(self, node: TreeNode, dual: Dual | None) -> None:
        """Give the node these multipliers, if they prove more than its own."""
        bound = self.context.checker.bound(
            dual, node.box, self.least_denominator, of_denominator=self.of_denominator
        )
        if bound > node.bound:
            node.dual, node.bound = dual, bound

    def _offer(self, found: Incumbent) -> None:
        """Keep a leaf's point if it is the best so far."""
        assert found.point is not None
        self.saw_point = True
        value, is_strict = self.context.checker.point(found.point)
        residues = self.program.residues
        if not (is_strict or residues.are_dropped) and self.context.checker.ranges:
            # A worse choice may be exactly feasible, and then that is the optimum.
            residues.were_met, self._eased_leaves = True, self._eased_leaves + 1
            return
        if value < math.inf and (ray := found.ray or self._ray):
            found.ray, value = ray, -math.inf
        if value < self.value:
            self.best, self.value = found, value
