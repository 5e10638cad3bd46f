"""The values of nodes at a point: in long doubles with error bounds, or in exact numbers."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ....common.errors import InputError
from ..affine import arithmetic, spectra
from ..affine.arithmetic import Array, dense, is_sparse, shaped
from .atoms.leaves import Constant, Variable
from .atoms.linear import Add
from .atoms.relations import Estimate, Relation
from .node import Node, apply_exactly, postorder

TOLERANCE = 2.0**-44


class Breach(NamedTuple):
    """An argument that lies outside its atom's domain by more than its error."""

    atom: Node
    place: int


class Evaluation:
    """Nodes at one point. Each is worked out once, when it is first needed.

    An error says how far the value can move if each number that goes into it moves by the
    tolerance. An argument outside its domain is moved to the edge, and listed in ``breaches``.
    Use it under ``np.errstate(all="ignore")``.
    """

    def __init__(
        self,
        given: Iterable[tuple[Node, Any]] = (),
        tolerance: float = TOLERANCE,
        *,
        trusts_whole_numbers: bool = False,
    ) -> None:
        """``given`` pairs variables, or other nodes, with their values.

        With ``trusts_whole_numbers``, a given number or a constant that is whole has no error,
        though a sum is still off by a rounding of doubles. So M (1 - b) is exactly 0 at b = 1.
        """
        self.tolerance, self._trusts_whole_numbers = tolerance, trusts_whole_numbers
        self.breaches: list[Breach] = []
        self._known: dict[Node, Estimate] = {}
        for node, value in given:
            self.give(node, value)

    def give(self, node: Node, value: Any, error: Array = None) -> None:
        value = shaped(_extended(dense(value)), node.shape)
        self._known[node] = self._rounded(value) if error is None else Estimate(value, error)

    def __getitem__(self, root: Node) -> Estimate:
        if root not in self._known:
            for node in postorder([root], self._known):
                self._known[node] = self._work_out(node)
        estimate = self._known[root]
        return Estimate(*map(dense, estimate)) if is_sparse(estimate.value) else estimate

    def breaks(self, constraint: Node) -> bool:
        """Whether it clearly fails."""
        assert isinstance(constraint.op, Relation)
        return bool(
            constraint.op.is_broken(constraint, *map(self.__getitem__, constraint.args)).any()
        )

    def _work_out(self, node: Node) -> Estimate:
        op = node.op
        if isinstance(op, Constant):
            return self._rounded(_extended(op.data))
        if isinstance(op, Variable):
            raise InputError(f"the variable `{op.name}` has no value")
        values, errors = map(list, zip(*(self._known[x] for x in node.args), strict=True))
        for place, x in enumerate(values):
            if is_sparse(x) and place not in op.sparse_arguments:
                values[place], errors[place] = dense(x), dense(errors[place])
        if not op.is_linear:
            values = self._within_domain(node, values, errors)
        value = shaped(op.value(node, *values), node.shape)
        error = op.error(node, values, errors)
        if error is None:
            value, error = self._by_corners(node, value, values, errors)
        error = shaped(error, node.shape)
        if self._trusts_whole_numbers and isinstance(op, Add):
            error = error + np.finfo(float).eps * np.nan_to_num(abs(value), posinf=0)
        if op.is_linear:
            return Estimate(value, error)
        return Estimate(value, np.where(np.isinf(value), 0, error + self._rounded(value).error))

    def _rounded(self, value: Array) -> Estimate:
        error = self.tolerance * abs(value)
        if is_sparse(value):
            return Estimate(value, error)
        is_exact = value == np.round(value) if self._trusts_whole_numbers else np.isinf(value)
        return Estimate(value, np.where(is_exact, 0, error))

    def _within_domain(self, node: Node, values: list[Array], errors: list[Array]) -> list[Array]:
        for place, domain in ({} if node.is_constant else node.op.domain(node)).items():
            x, error = values[place], errors[place]
            if domain.matrix:
                is_outside = domain.matrix == "definite" and spectra.is_clearly_indefinite(x, error)
            else:
                is_outside = (np.maximum(domain.low - x.real, x.real - domain.high) > error).any()
                values[place] = np.clip(x.real, domain.low, domain.high)
            if is_outside:
                self.breaches.append(Breach(node, place))
        return values

    def _by_corners(
        self, node: Node, value: Array, values: list[Array], errors: list[Array]
    ) -> tuple[Array, Array]:
        """The value, and the most that it changes when the arguments move by their errors."""
        op, domains = node.op, {} if node.is_constant else node.op.domain(node)
        corners = []
        for signs in op.corners:
            moved = []
            for place, (x, error) in enumerate(zip(values, errors, strict=True)):
                sign = signs[min(place, len(signs) - 1)]
                if op.is_even and place == 0:
                    moved.append(np.maximum(abs(x) + sign * error, 0))
                elif place in domains:
                    moved.append(np.clip(x + sign * error, *domains[place][:2]))
                else:
                    moved.append(x + sign * error)
            corners.append(shaped(op.value(node, *moved), node.shape))
        for corner in corners:  # a pole within the error, as for 1e-17² / 0, is passed by
            value = np.where(np.isinf(value) & np.isfinite(corner), corner, value)
        changes = abs(np.array(corners) - value)
        return value, changes.max(axis=0, where=np.isfinite(changes), initial=0)


def enclosure(root: Node, given: Mapping[Node, Array]) -> Array:
    """An exact array that holds a real node's value, for exact values of its variables."""
    known = dict(given)
    for node in postorder([root], known, lambda node: node.is_constant):
        if node.is_constant:
            known[node] = node.exact_value
        else:
            known[node] = apply_exactly(node, [known[argument] for argument in node.args])
    return arithmetic.as_exact(known[root])


def _extended(value: Any) -> Array:
    """In long doubles."""
    kind = np.clongdouble if np.iscomplexobj(value) else np.longdouble
    return value.astype(kind) if is_sparse(value) else np.asarray(arithmetic.as_floats(value), kind)
