"""All that a problem asks of a point: its constraints, attributes and domains, in one form."""

from collections.abc import Iterator
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy import constraints as kinds
from scipy import sparse

from ...common.arrays import Floats
from ...common.errors import InputError
from ..expressions import as_cvxpy, described
from ..trusted.graph.adapter.reader import Reader, name_of
from ..trusted.graph.atoms.elementwise import Log
from ..trusted.graph.atoms.linear import Promise
from ..trusted.graph.atoms.perspective import Perspective
from ..trusted.graph.node import Node, Sign, postorder
from ..trusted.graph.notation import function_name, written
from .expansion import flat, is_nonlinear


class Requirement(NamedTuple):
    """``excess <= 0``, or ``excess == 0``, entry by entry."""

    cause: str
    """A short name, which is the same for every instance of a model."""
    title: str
    excess: cp.Expression
    is_equality: bool = False
    constraint: cp.Constraint | None = None
    """The user's own constraint, if it is one."""
    matrix: cp.Expression | None = None
    """A matrix whose Hermitian part must be semidefinite. The excess is then minus its diagonal."""
    hermitian: cp.Expression | None = None
    """An atom's argument, whose skew part the excess is."""

    def duals(self) -> Floats:
        """The multiplier of each entry, from the duals that the constraint holds."""
        # A cone has a dual for each argument. The one that counts is linear in the excess.
        index = {cp.PowCone3D: 2, cp.PowConeND: 1}.get(type(self.constraint), 0)
        dual = None if self.constraint is None else self.constraint.dual_variables[index].value
        if dual is None or np.size(dual) != self.excess.size:
            return np.zeros(self.excess.size)
        entries = flat(dual).imag if isinstance(self.excess, cp.imag) else flat(dual).real
        return np.asarray(entries if self.is_equality else abs(entries))


def list_requirements(
    problem: cp.Problem, variables: list[cp.Variable], reader: Reader, gp: bool
) -> list[Requirement]:
    """The constraints, then the attributes, then the domains. Each has a real excess."""
    found: list[Requirement] = []
    for index, constraint in enumerate(problem.constraints):
        names = name_of(constraint, index), described(constraint, index)
        is_equality = isinstance(constraint, kinds.Equality | kinds.Zero)
        if isinstance(constraint, cp.PSD):
            found += _semidefinite(*names, constraint.expr, constraint)
        elif constraint.size:
            found.append(Requirement(*names, _excess(constraint), is_equality, constraint))
    for variable in variables:
        found += _from_attributes(variable) if variable.size else ()
    roots = map(reader.read, [problem.objective.expr, *(each.excess for each in found)])
    atoms = list(filter(is_nonlinear, postorder(roots)))
    for name, text, excess in _domains(atoms, gp):
        found.append(Requirement(*_in_domain(name, text), excess))
    for atom in atoms:
        found += _matrix_domains(atom)
    return [each._replace(excess=part) for each in found for part in real_parts(each.excess)]


def real_parts(value: cp.Expression) -> list[cp.Expression]:
    return [cp.real(value), cp.imag(value)] if value.is_complex() else [value]


def _semidefinite(
    cause: str, title: str, matrices: cp.Expression, constraint: cp.Constraint | None = None
) -> Iterator[Requirement]:
    """One for each matrix of a stack."""
    for index in np.ndindex(matrices.shape[:-2]):
        matrix = matrices[index] if index else matrices
        diagonal = real_parts(matrix[np.diag_indices(matrix.shape[0])])[0]
        which = f", in matrix {list(index)}," if index else ""
        yield Requirement(cause, title + which, -diagonal, False, constraint, matrix)


def _in_domain(name: str, text: str) -> tuple[str, str]:
    return f"domain of {name}", f"The domain of {name} (`{text}`)"


def _matrix_domains(atom: Node) -> Iterator[Requirement]:
    for place, domain in atom.op.domain(atom).items():
        if domain.matrix and not atom.args[place].is_constant:
            name, text, matrix = (
                function_name(atom),
                written(atom.args[place]),
                as_cvxpy(atom.args[place]),
            )
            names = _in_domain(name, f"{text} is Hermitian")
            yield Requirement(*names, matrix - matrix.H, True, hermitian=matrix)
            if domain.matrix == "definite":
                yield from _semidefinite(*_in_domain(name, f"{text} >> 0"), matrix)


def _domains(atoms: list[Node], gp: bool) -> Iterator[tuple[str, str, cp.Expression]]:
    """The atom's name, the text and the excess of each limit that signs do not ensure."""
    for atom in atoms:
        name = function_name(atom)
        if isinstance(atom.op, Perspective):
            inner = list(filter(is_nonlinear, postorder([atom.op.function])))
            for _, text, excess in _domains(inner, gp):
                yield name, text, cp.perspective(cp.max(excess), as_cvxpy(atom.args[0]))
        if gp and isinstance(atom.op, Log):
            yield name, f"{written(atom.args[0])} >= 1", 1 - as_cvxpy(atom.args[0])
        for place, (low, high, matrix) in atom.op.domain(atom).items():
            argument = atom.args[place]
            is_promised = any(isinstance(node.op, Promise) for node in postorder([argument]))
            if not matrix and (is_promised or Sign.NONNEG not in argument.sign):
                yield name, f"{written(argument)} >= {low:g}", low - as_cvxpy(argument)
            if high < np.inf:
                yield name, f"{written(argument)} <= {high:g}", as_cvxpy(argument) - high


def _excess(constraint: cp.Constraint) -> cp.Expression:
    if isinstance(constraint, kinds.NonNeg):
        return -constraint.expr
    if isinstance(constraint, kinds.Inequality | kinds.Equality | kinds.NonPos | kinds.Zero):
        return constraint.expr
    if isinstance(constraint, cp.FiniteSet):
        entries = constraint.args[0]
        return cp.minimum(np.inf, *(cp.abs(entries - one) for one in flat(constraint.vec.value)))
    if isinstance(constraint, cp.SOC):
        limit, vectors = constraint.args
        return cp.norm(vectors, 2, axis=constraint.axis if vectors.ndim == 2 else None) - limit
    if isinstance(constraint, cp.ExpCone):
        x, y, z = constraint.args
        return x + cp.rel_entr(y, z)
    if isinstance(constraint, cp.PowCone3D):
        x, y, z = constraint.args
        alpha = constraint.alpha
        return cp.abs(z) - cp.exp(cp.multiply(alpha, cp.log(x)) + cp.multiply(1 - alpha, cp.log(y)))
    if isinstance(constraint, cp.PowConeND):
        bases, z = constraint.args
        logs = cp.multiply(constraint.alpha, cp.log(bases))
        return cp.abs(z) - cp.exp(cp.sum(logs, axis=constraint.axis))
    raise InputError(f"a constraint of the kind {type(constraint).__name__} cannot be judged")


def is_self_adjoint(variable: cp.Variable) -> bool:
    return any(variable.attributes[key] for key in ("symmetric", "hermitian", "PSD", "NSD"))


def _from_attributes(variable: cp.Variable) -> Iterator[Requirement]:
    name, attributes = variable.name(), variable.attributes

    def requirement(text: str, excess: cp.Expression, is_equality: bool = False) -> Requirement:
        return Requirement(text, f"The attribute `{text}`", excess, is_equality)

    if attributes["nonneg"] or attributes["pos"]:
        yield requirement(f"{name} >= 0", -variable)
    if attributes["nonpos"] or attributes["neg"]:
        yield requirement(f"{name} <= 0", variable)
    if variable.bounds is not None:
        lower, upper = (b.toarray() if sparse.issparse(b) else b for b in variable.bounds)
        yield requirement(f"{name} >= its lower bound", -variable + lower)
        yield requirement(f"{name} <= its upper bound", variable - upper)
    for key, sign, text in (("PSD", 1, f"{name} >> 0"), ("NSD", -1, f"{name} << 0")):
        if attributes[key]:
            yield from _semidefinite(text, f"The attribute `{text}`", sign * variable)
    if is_self_adjoint(variable) and not variable.is_complex():
        mirrored = variable.T if variable.ndim <= 2 else cp.swapaxes(variable, -1, -2)
        yield requirement(f"{name} is symmetric", variable - mirrored, True)
    elif is_self_adjoint(variable):
        yield requirement(f"{name} is Hermitian", variable - variable.H, True)
    if attributes["imag"]:
        yield requirement(f"{name} is imaginary", cp.real(variable), True)
    if attributes["diag"] or variable.sparse_idx is not None:
        outside = np.ones(variable.shape)
        outside[variable.sparse_idx or np.diag_indices(len(outside))] = 0
        yield requirement(f"{name} is 0 off its pattern", cp.multiply(outside, variable), True)
