"""Naming the user's constraints that cannot all hold."""

import math

import numpy as np

from ..equilibrate.sizes import Sizes, guess_sizes
from ..presolve.reduction import Chain
from ..program import Program
from ..trusted.checker.form import Dual, Split, Tree
from ..trusted.compiler.claims import described
from ..trusted.compiler.compiled import CompiledProblem
from ..trusted.graph.model import Constraint
from .branch_and_bound import BranchAndBound, TreeNode
from .context import Context
from .infeasibility import find_farkas_certificate
from .pipeline import Fallbacks
from .relaxation import relaxation
from .repairs import REPAIRS

_SLIGHT = 1e-6
_MOST_NAMED, _MOST_ENTRIES = 8, 5


def name_conflict(
    context: Context, model: CompiledProblem, search: BranchAndBound
) -> tuple[Tree, str]:
    """The proof of infeasibility that uses the fewest constraints found, and a sentence on them."""
    tree, whole = search.tree(), search.program
    sizes = search.root.sizes or guess_sizes(whole)
    terms = whole.row_terms(sizes.columns)
    terms[terms == 0] = 1.0
    share = _shares(tree, terms)
    slight = (model.owners >= 0) & ~np.isin(model.owners, model.owners[share > _SLIGHT])
    if share[slight].any():  # an interior point gives every row a little weight
        fewer = whole.without(slight)
        tree = tuple(
            _prove_with_fewer_rows(node, fewer, context, sizes) for node in search.nodes_in_order()
        )
        share = _shares(tree, terms)

    numbers = sorted(set(model.owners[share > 0].tolist()) - {-1})
    by_number = {constraint.number: constraint for constraint in model.written.constraints}
    names = [_describe(model, by_number[number], share) for number in numbers[:_MOST_NAMED]]
    names += [f"{len(numbers) - _MOST_NAMED} more"] * (len(numbers) > _MOST_NAMED)
    domains = "the variables' own limits and the functions' domains"
    if not names:
        return tree, f"No point lies within {domains}."
    # The rows that a curved constraint brings along are no news; any other unowned row is.
    unowned = (model.owners < 0) & (share > _SLIGHT)
    is_bound = (np.diff(whole.rows[:, :-1].indptr) == 1) & (
        np.arange(len(share)) < whole.cones.num_linear
    )
    sides = (side for number in numbers for side in by_number[number].node.args)
    if not all(side.is_affine for side in sides):
        unowned &= is_bound
    within = f", within {domains}" if unowned.any() else ""
    if len(names) == 1:
        return tree, f"No point meets {names[0]}{within}."
    return tree, f"These conflict{within}: {', '.join(names[:-1])} and {names[-1]}."


def _prove_with_fewer_rows(
    node: TreeNode | Split, fewer: Program, context: Context, sizes: Sizes
) -> Dual | Split | None:
    if isinstance(node, Split):
        return node
    chain = Chain(relaxation(fewer, node.box))
    dual = find_farkas_certificate(context, chain, node.sizes or sizes, Fallbacks(REPAIRS))
    return dual if context.checker.bound(dual, node.box, 1.0) == math.inf else node.dual


def _shares(tree: Tree, terms: np.ndarray) -> np.ndarray:
    """The most that each row counts for in any leaf, beside the row that counts most there."""
    share = np.zeros(len(terms))
    for node in tree:
        if isinstance(node, Dual):
            weight = np.abs(node.multipliers.high) * terms
            share = np.fmax(share, weight / weight.max())
    return share


def _describe(model: CompiledProblem, constraint: Constraint, share: np.ndarray) -> str:
    node, own = constraint.node, share[model.owners == constraint.number]
    entries = np.flatnonzero(own > _SLIGHT)
    is_plain = len(own) == node.size and len(node.args) == 2
    if not (is_plain and 0 < len(entries) <= min(_MOST_ENTRIES, len(own) - 1)):
        return described(model, constraint)
    places = np.transpose(np.unravel_index(entries, node.shape, order="F")).tolist()
    return f"{described(model, constraint)} at {', '.join(map(str, places))}"
