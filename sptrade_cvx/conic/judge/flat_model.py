"""A user's problem as functions of one flat point."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np

from ...common.arrays import Bools, Floats
from ..trusted.compiler.real_parts import Parts, RealParts
from ..trusted.graph.adapter.reader import Reader
from ..trusted.graph.atoms.leaves import Variable
from ..trusted.graph.evaluation import Evaluation
from ..trusted.graph.node import Node, postorder
from .expansion import Expansion, argument_values, expand, flat, is_nonlinear, joined
from .requirements import Requirement, is_self_adjoint, list_requirements
from .spectra import Matrix, hermitian_part, shortfall

_EPSILON = 16 * np.finfo(float).eps


class Values:
    """Of cvxpy's expressions at one point, from the graph."""

    def __init__(self, reader: Reader, evaluation: Evaluation) -> None:
        self._read, self._evaluation = reader.read, evaluation

    def value(self, expression: cp.Expression) -> Any:
        return self._evaluation[self._read(expression)].value

    def error(self, expression: cp.Expression) -> Any:
        return self._evaluation[self._read(expression)].error

    def within_domain(self, atom: cp.Expression, place: int) -> Any:
        """The value of an atom's argument, moved into its domain if it is not there."""
        node, argument = self._read(atom), self._read(atom.args[place])
        if place < len(node.args) and node.args[place] is argument:
            return argument_values(node, self._evaluation)[place]
        return flat(self._evaluation[argument].value).reshape(argument.shape, order="F")


class FlatModel:
    """A point has the entries of all the variables, with imaginary parts after real ones.

    A row is one entry of one requirement. The cost is the objective, negated if it is maximised.
    """

    def __init__(self, problem: cp.Problem, gp: bool = False) -> None:
        self.problem, self.reader = problem, Reader()
        self.variables = [node.origin for node in self.reader.model(problem, gp).variables]
        duals = [dual for limit in problem.constraints for dual in limit.dual_variables]
        self.leaves: list[cp.Variable] = [*self.variables, *duals]
        self.requirements = list_requirements(problem, self.variables, self.reader, gp)
        self.sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
        self.cost: cp.Expression = self.sign * problem.objective.expr
        self.excesses = [requirement.excess for requirement in self.requirements]
        self._parts = RealParts({node: _entrywise(node) for node in self.reader.variables.values()})
        roots = postorder(map(self.reader.read, [self.cost, *self.excesses]))
        arguments = (x for atom in filter(is_nonlinear, roots) for x in atom.args)
        self.nonlinear_arguments = [
            part for x in arguments if not x.is_constant for part in self._parts.of(x).given
        ]
        """Real nodes."""

        counts = [excess.size for excess in self.excesses]
        self.starts = np.cumsum([0, *counts])
        self.is_equality: Bools = np.repeat(
            np.array([requirement.is_equality for requirement in self.requirements], bool), counts
        )
        self.is_diagonal: Bools = np.repeat(
            np.array([each.matrix is not None for each in self.requirements], bool), counts
        )
        """The rows that are the diagonal of a matrix inequality."""
        ends = np.cumsum([0, *(v.size * (1 + v.is_complex()) for v in self.variables)])
        self._places = {v.id: slice(*ends[i : i + 2]) for i, v in enumerate(self.variables)}
        self.width = int(ends[-1])
        self.is_boolean: Bools = np.zeros(self.width, bool)
        self.is_integer: Bools = np.zeros(self.width, bool)
        for variable in self.variables:
            self.put(self.is_boolean, variable, _boolean_entries(variable, problem))
            self.put(self.is_integer, variable, _declared(variable, "integer"))
        self.is_integer |= self.is_boolean

    def real_node(self, expression: cp.Expression) -> Node:
        """Its real part, with no complex numbers under it."""
        return self._parts.of(self.reader.read(expression)).filled()[0]

    def place(self, variable: cp.Variable) -> slice:
        return self._places[variable.id]

    def put(self, point: Any, variable: cp.Variable, value: Any) -> None:
        """Write a variable's value into a point."""
        entries = flat(value)
        point[self.place(variable)] = joined([entries, entries.imag][: 1 + variable.is_complex()])

    def _take(self, point: Any, variable: cp.Variable) -> Any:
        """A variable's entries in a point, or its rows in a matrix."""
        entries, size = point[self.place(variable)], variable.size
        return entries[:size] + 1j * entries[size:] if variable.is_complex() else entries

    def values(self, point: Floats) -> list[tuple[cp.Variable, Any]]:
        return [(v, self._take(point, v).reshape(v.shape, order="F")) for v in self.variables]

    def at(self, point: Floats) -> Values:
        given = ((self.reader.read(variable), value) for variable, value in self.values(point))
        return Values(self.reader, Evaluation(given))

    @np.errstate(all="ignore")
    def evaluate(self, point: Floats) -> tuple[float, Floats]:
        """The cost, and the excess of each row."""
        at = self.at(point)
        return joined([at.value(self.cost)]).item(), joined(map(at.value, self.excesses))

    @np.errstate(all="ignore")
    def errors(self, point: Floats, share: float, inner: float = 1e-30) -> tuple[float, Floats]:
        """How far the cost and the rows can move if each continuous entry is off by this share.

        ``inner`` is the same for each constant and each atom's value. At 0 an infinite constant
        would have no error bound.
        """
        evaluation, errors = (
            Evaluation((), inner),
            self.values(share * abs(point) * ~self.is_integer),
        )
        for (variable, value), (_, error) in zip(self.values(point), errors, strict=True):
            evaluation.give(self.reader.read(variable), value, np.asarray(abs(error)))
        at = Values(self.reader, evaluation)
        found = np.nan_to_num(joined(map(at.error, [self.cost, *self.excesses])), posinf=0)
        return float(found[0]), found[1:]

    def breaches(self, point: Floats) -> Floats:
        """By how much each row is broken. It is negative where there is room."""
        breaches = self.as_breaches(self.evaluate(point)[1])
        for _, rows, matrix in self.matrices(point):
            sizes = abs(breaches[rows])
            breaches[rows] = np.fmax(breaches[rows], min(shortfall(matrix, sizes), 1) * sizes)
        return breaches

    @np.errstate(all="ignore")
    def matrices(self, point: Floats) -> list[tuple[Requirement, slice, Matrix]]:
        """Each matrix inequality, with its rows and its Hermitian part at the point."""
        at = self.at(point)
        return [
            (each, rows, hermitian_part(flat(at.value(m)).reshape(m.shape, order="F")))
            for each, rows in self.rows()
            if (m := each.matrix) is not None
        ]

    def tidied(self, point: Floats, tolerance: float) -> Floats:
        """With each entry made whole, or the conjugate of its mirror image, where it nearly is."""
        is_near = self.is_integer & (abs(point - point.round()) <= tolerance)
        point = np.where(is_near, point.round(), point)
        for variable, value in self.values(point):
            if is_self_adjoint(variable) and variable.size:
                mean, roots = hermitian_part(value), np.sqrt(abs(value.diagonal(0, -2, -1)))
                sizes = np.maximum(abs(mean), roots[..., None] * roots[..., None, :])
                is_near = abs(value - mean) <= tolerance * sizes / 2 + _EPSILON * sizes.max()
                self.put(point, variable, np.where(is_near, mean, value))
        return point

    def as_breaches(self, excess: Floats) -> Floats:
        return np.where(np.isnan(excess), np.inf, np.where(self.is_equality, abs(excess), excess))

    @np.errstate(all="ignore")
    def expand(
        self, expressions: list[cp.Expression | Node], point: Floats, *, fold_integers: bool = True
    ) -> Expansion:
        """The terms and slopes of expressions, in which the integers count as constants."""
        roots = [x if isinstance(x, Node) else self.real_node(x) for x in expressions]
        values: dict[Node, Floats] = {}
        for variable, value in self.values(point):
            parts = self._parts.of(self.reader.read(variable)).given
            values.update(zip(parts, (value.real, value.imag), strict=False))
        return expand(roots, values, self.is_integer & fold_integers)

    def entries(self, chosen: Bools) -> cp.Expression:
        """The chosen entries of the point, as a vector of cvxpy's."""
        parts = []
        for variable in self.variables:
            if len(indices := np.flatnonzero(chosen[self.place(variable)])):
                whole = variable.flatten(order="F")
                if variable.is_complex():
                    whole = cp.hstack([cp.real(whole), cp.imag(whole)])
                parts.append(whole[indices])
        return cp.hstack(parts)

    def integers_as_in(self, point: Floats) -> list[cp.Constraint]:
        chosen = self.is_integer
        return [self.entries(chosen) == point[chosen]] if chosen.any() else []

    def rows(self) -> Iterator[tuple[Requirement, slice]]:
        for index, requirement in enumerate(self.requirements):
            yield requirement, slice(*self.starts[index : index + 2])

    def row(self, row: int | np.intp) -> tuple[Requirement, str]:
        """The requirement that a row belongs to, and its index there, as in `` at [2, 0]``."""
        index = int(np.searchsorted(self.starts, row, side="right")) - 1
        subscript = _subscript(row - self.starts[index], self.excesses[index].shape)
        return self.requirements[index], subscript and f" at {subscript}"

    def entry(self, entry: int | np.intp) -> str:
        """The name of an entry of the point, as in ``power[2, 0]``."""
        variable = next(v for v in self.variables if entry < self.place(v).stop)
        part, offset = divmod(int(entry - self.place(variable).start), variable.size)
        name = variable.name() + (".real", ".imag")[part] * variable.is_complex()
        return f"{name}{_subscript(offset, variable.shape)}"

    def held(self, otherwise: Floats) -> Floats:
        """The point that the variables hold, filled up from another where they hold none."""
        point = otherwise.copy()
        for variable in self.variables:
            value = variable.value if variable.sparse_idx is None else variable.value_sparse
            if value is not None:
                self.put(point, variable, value)
        return np.where(self.is_integer, point.round(), point)

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """Empty the variables and the duals, and put back what they held afterwards."""
        # The public setter refuses a value that a solver left just outside an attribute.
        before = [(leaf, leaf._value) for leaf in self.leaves]
        try:
            for leaf, _ in before:
                leaf.save_value(None)
            yield
        finally:
            for leaf, value in before:
                leaf._value = value


def _entrywise(variable: Node) -> Parts:
    """Its parts as variables with no structure, since an answer may have none."""
    if not variable.is_complex:
        return Parts(variable)
    return Parts(*(Node(Variable(variable.op.name), (), variable.shape) for _ in range(2)))


def _declared(variable: cp.Variable, kind: str) -> Bools:
    chosen = np.zeros(variable.shape or 1, bool)
    if variable.attributes[kind]:
        chosen[tuple(getattr(variable, f"{kind}_idx"))] = True
    return chosen.reshape(variable.shape)


def _boolean_entries(variable: cp.Variable, problem: cp.Problem) -> Bools:
    sets = (c for c in problem.constraints if isinstance(c, cp.FiniteSet) and c.args[0] is variable)
    return _declared(variable, "boolean") | any(set(flat(c.vec.value)) == {0, 1} for c in sets)


def _subscript(offset: int | np.intp, shape: tuple[int, ...]) -> str:
    if not shape:
        return ""
    return f"[{', '.join(str(i) for i in np.unravel_index(offset, shape, order='F'))}]"
