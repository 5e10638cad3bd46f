"""The checker for any cone problem: it proves what a piece of evidence shows, and trusts nothing.

Write the rows as s = A (x, 1), which must lie in the cone K. For y in the dual cone, y's >= 0. So
c'(x, 1) >= (c - A'y)'(x, 1), and if c - A'y is 0 at every continuous variable, that is a bound.

A comparison of balls is true only if it holds for every point in them, so each test fails safe.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from ....common.arrays import Bools, Floats
from ....common.errors import CertificateError
from ....common.trusted.balls import BITS, above, below, precision
from .bases import in_bases
from .easing import allowed_breaches
from .elimination import Number, enclose_by_elimination
from .form import Box, ConicForm, Dual, Split, Tree, Witness
from .membership import in_curved_cones
from .projection import enclose_by_projection
from .quotients import at_level
from .remainders import ExactMatrix

_MOST_BITS = 2**16


class _Point(NamedTuple):
    objective: float
    eased_rows: list[int]
    enclosure: list[Number]
    rounded: Floats


class Checker:
    """It remembers its results. So that they stay true, it makes each array it reads read-only."""

    def __init__(self, form: ConicForm) -> None:
        self.form = form
        high, rest = form.matrix
        _freeze(form.rows.data, form.objective, high.data, rest.low, rest.radius, rest.cancelled)
        ranges: Box = dict.fromkeys(form.integers, (-math.inf, math.inf))
        self.ranges = MappingProxyType(ranges | dict.fromkeys(form.booleans, (0, 1)))
        """Of every column that is a whole number, before any split."""
        self.is_overdue: Callable[[], bool] = lambda: False
        """Asked during a long elimination, which then ends in a refusal."""
        self._known: dict[tuple[int, bool], tuple[object, Any]] = {}

    def tree_bound(self, tree: Tree, least: float, *, of_denominator: bool = False) -> float:
        """The weakest bound of any leaf."""
        leaves = self.leaves(tree)
        return min(self.bound(*leaf, least, of_denominator=of_denominator) for leaf in leaves)

    def leaves(self, tree: Tree) -> Iterator[tuple[Dual | None, Box]]:
        """Each leaf with its box. Both sides of every split must be there."""
        waiting: list[Box] = [{}]
        for node in tree:
            if not waiting:
                raise CertificateError("its tree goes on after the last leaf")
            box = waiting.pop()
            if isinstance(node, Split):
                waiting += reversed(self.halves(box, node))
            else:
                yield node, box
        if waiting:
            raise CertificateError("a leaf is missing, so some choices are not covered")

    def halves(self, box: Box, split: Split) -> tuple[Box, Box]:
        """Two boxes that together hold every whole number of this one."""
        column, at = split
        low, high = box.get(column) or self.ranges.get(column, (0, 0))
        if not (isinstance(at, int) and low <= at < high):
            raise CertificateError("a split is not within the range of an integer")
        return box | {column: (low, at)}, box | {column: (at + 1, high)}

    def bound(
        self, dual: Dual | None, box: Box, least: float, *, of_denominator: bool = False
    ) -> float:
        """The least objective in the box, if the denominator is at least ``least``."""
        if dual is None:
            return -math.inf
        margin = self.margin(dual, box, of_denominator=of_denominator)
        if dual.ratio is None:
            return math.inf if margin > 0 else -math.inf
        if self.form.worst_of:  # the multipliers show that the level cannot be met
            return dual.ratio if margin > 0 else -math.inf
        if self.form.denominator is None or of_denominator:
            return margin
        # Now N - q D >= margin. A convex D must be proven above 0; any other may reach it.
        if margin >= 0 and (least > 0 or (least == 0 and self.form.curvature <= 0)):
            return dual.ratio
        with precision():
            return below(dual.ratio + arb(margin) / least) if least > 0 else -math.inf

    def margin(self, dual: Dual, box: Box, *, of_denominator: bool = False) -> float:
        """The least of (c - A'y)'(x, 1) with the integers anywhere in the box."""
        key = id(dual), of_denominator
        if key not in self._known:  # holding the dual keeps its id from being used again
            self._known[key] = dual, self._reduced_costs(dual, of_denominator)
        costs, least = self._known[key][1]
        with precision(_bits(dual.multipliers)):
            for column, cost in costs.items():
                low, high = box.get(column) or self.ranges[column]
                ends = [low, high]  # unless the sign of the cost is proven
                if cost > 0:
                    ends = [low]
                elif cost < 0:
                    ends = [high]
                if any(map(math.isinf, ends)):
                    return -math.inf
                least += (cost * ends[0]).min(cost * ends[-1])
            return below(least)

    def point(self, witness: Witness) -> tuple[float, bool]:
        """An objective that some point achieves, and whether no linear row had to be eased."""
        point = self._checked_point(witness)
        return point.objective, not point.eased_rows

    def eased_rows(self, witness: Witness) -> list[int]:
        return list(self._checked_point(witness).eased_rows)

    def solution(self, witness: Witness) -> Floats:
        """The point that ``point`` speaks of, rounded to doubles."""
        return self._checked_point(witness).rounded.copy()

    def enclosure(self, witness: Witness) -> list[Number]:
        """The same as fractions or balls."""
        return self._checked_point(witness).enclosure[:-1]

    def ray(self, witness: Witness) -> Bools:
        """The columns that the ray may move.

        It is rational, so some multiple of it is whole in the columns of the integers.
        """
        with precision(_bits(witness)):
            x, (*_, objective, denominator), eased = self._primal(witness, 0.0)
            is_level = self.form.denominator is None or (
                self.form.curvature >= 0 and denominator == 0
            )
            if eased or not (is_level and objective < 0):
                raise CertificateError("its ray does not lower the objective without end")
            return ~np.array([entry == 0 for entry in x[:-1]])

    def _checked_point(self, witness: Witness) -> _Point:
        key = id(witness), False
        if key not in self._known:
            with precision(_bits(witness)):
                x, s, eased = self._primal(witness, 1.0)
                self._known[key] = witness, _Point(self._objective(x, s), eased, x, _rounded(x))
        found: _Point = self._known[key][1]
        return found

    def _objective(self, x: list[Number], s: list[Number]) -> float:
        form, (value, denominator) = self.form, s[-2:]
        if not all(arb(x[column]).is_integer() for column in form.integers):
            raise CertificateError("an integer is not whole at its point")
        if not all(x[quotient.denominator] > 0 for quotient in form.quotients):
            raise CertificateError("a denominator may not be positive at its point")
        if form.worst_of:
            return max(
                _ratio(x[n or 0], x[d], curvature) for _, n, d, curvature, _ in form.worst_of
            )
        if form.denominator is None:
            return above(arb(value))
        return _ratio(value, denominator, form.curvature)

    def _primal(
        self, witness: Witness, constant: float
    ) -> tuple[list[Number], list[Number], list[int]]:
        """The vector; its rows, the objective and the denominator; and the rows to be eased."""
        form, cones = in_bases(self.form, witness.bases), self.form.cones
        x, s = _enclose(form.matrix, witness, [constant], self.is_overdue)
        if not all(x[column] == 0 or x[column] == int(constant) for column in self.form.booleans):
            raise CertificateError("a boolean is not 0 or 1 at its point")
        equations, inequalities = range(cones.zero), range(cones.zero, cones.zero + cones.nonneg)
        # A ball that holds 0 is neither equal to it nor unequal.
        breaches = {i: abs(s[i]) for i in equations if not s[i] == 0}  # noqa: SIM201
        breaches |= {i: -s[i] for i in inequalities if not s[i] >= 0}
        if breaches:
            allowed = allowed_breaches(self.form, _rounded(x)).tolist()
            if not all(arb(breach) <= allowed[i] for i, breach in breaches.items()):
                raise CertificateError("its point breaks a linear row")
        if not in_curved_cones(cones, s, dual=False):
            raise CertificateError("its point lies outside a cone")
        return x, s, list(breaches)

    def _reduced_costs(self, dual: Dual, of_denominator: bool) -> tuple[dict[int, arb], arb]:
        """c - A'y at each integer, and at the constant. It must be 0 at every other column."""
        form, witness = self.form, dual.multipliers
        if dual.ratio is not None and not math.isfinite(dual.ratio):
            raise CertificateError("a ratio is not finite")
        # The weights of the objective and the denominator follow y, as in ``form.matrix``.
        weights = (0.0, 0.0) if dual.ratio is None else (-1.0, dual.ratio)
        if of_denominator and dual.ratio is not None:
            weights = 0.0, -1.0
        if form.worst_of and dual.ratio is not None:
            form, weights = at_level(form, dual.ratio), (0.0, 0.0)
        form = in_bases(form, witness.bases)
        columns = self._columns if form is self.form else form.matrix.transposed()
        with precision(_bits(witness)):
            y, excess = _enclose(
                columns, witness, list(weights), self.is_overdue
            )  # which is A'y - c
            cancels = [entry == 0 for entry in excess[:-1]]
            costs = {j: arb(-excess[j]) for j in self.ranges if not cancels[j]}
            if cancels.count(False) > len(costs):
                raise CertificateError("its multipliers do not cancel the objective")
            linear = y[form.cones.zero : form.cones.zero + form.cones.nonneg]
            if not (all(a >= 0 for a in linear) and in_curved_cones(form.cones, y, dual=True)):
                raise CertificateError("its multipliers lie outside a dual cone")
            return costs, arb(-excess[-1])

    @cached_property
    def _columns(self) -> ExactMatrix:
        return self.form.matrix.transposed()


def _enclose(
    matrix: ExactMatrix,
    witness: Witness,
    tail: list[float],
    is_overdue: Callable[[], bool],
) -> tuple[list[Number], list[Number]]:
    """Enclosures of v = (the witness's vector, corrected; tail), and of ``matrix @ v``."""
    length = matrix.high.shape[1] - len(tail)
    _freeze(witness.high, witness.low, *(witness.projection or ()))
    doubles = [witness.high, witness.low, *(witness.projection or ())[1:]]
    if not all(array.dtype == np.float64 for array in doubles):
        raise CertificateError("a vector is not one of doubles")
    if not all(part.shape == (length,) and np.isfinite(part).all() for part in witness[:2]):
        raise CertificateError(f"a vector does not have {length} finite entries")
    if witness.projection is None:
        return enclose_by_elimination(matrix, witness, tail, is_overdue)
    if witness.pivots or not witness.bits:
        raise CertificateError("a projection goes with neither pivots nor fractions")
    return enclose_by_projection(matrix, witness, tail)


def _ratio(numerator: Number, denominator: Number, curvature: int) -> float:
    """A bound on the user's ratio. A curved denominator's stand-in is safe for one sign only."""
    if not denominator > 0:
        raise CertificateError("the denominator may not be positive at its point")
    value = above(arb(numerator) / arb(denominator))
    if curvature > 0 and value > 0:
        return math.inf
    return max(value, 0.0) if curvature < 0 else value


def _rounded(x: list[Number]) -> Floats:
    """Without the last entry, which is the constant's."""
    return np.array([float(arb(entry)) for entry in x[:-1]])


def _freeze(*arrays: Any) -> None:
    for array in arrays:
        array.flags.writeable = False


def _bits(witness: Witness) -> int:
    if not 0 <= witness.bits <= _MOST_BITS:
        raise CertificateError("its precision is out of range")
    return max(witness.bits, BITS)
