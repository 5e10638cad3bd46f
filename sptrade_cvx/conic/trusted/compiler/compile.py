"""From a user's problem to a cone form, by the steps that this package's docstring lists."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ....common.arrays import Ints
from ....common.trusted.balls import precision
from ..affine.arithmetic import BITS
from ..affine.builder import NOBODY, ConeBuilder
from ..affine.tape import Affine
from ..bound_propagation import variable_ranges
from ..checker.form import ConicForm, Quotient
from ..checker.quotients import without_rows
from ..graph.adapter.reader import Reader
from ..graph.atoms.matrices import as_matrix
from ..graph.atoms.relations import Relation
from ..graph.lowering import Lowering
from ..graph.model import Model, Rewritten
from ..graph.node import Node
from .assembly import assemble
from .compiled import CompiledProblem
from .denominators import DenominatorSigns
from .logarithms import in_logarithms
from .quotients import ConvexModel, as_convex_model
from .real_parts import without_complex_numbers
from .shortfalls import bound_shortfalls
from .symmetry import require_hermitian
from .validation import NotConvexError, require_convex, require_covered


@np.errstate(all="ignore")
def compile_problem(
    problem: Any, gp: bool = False, on_progress: Callable[[], None] = lambda: None
) -> CompiledProblem:
    """``on_progress`` is called often, and may raise to stop the work."""
    with precision(BITS):
        model = Reader(on_progress).model(problem, gp)
        rewritten, convex = convex_model(model, gp)
        return _compiled(model, rewritten, convex, gp, on_progress)


@np.errstate(all="ignore")
def convex_model(model: Model, gp: bool) -> tuple[Rewritten, ConvexModel]:
    """The steps that can refuse a model for its form."""
    require_covered(model, gp)
    if not gp:
        real = without_complex_numbers(model)
        return real, as_convex_model(real.model)
    logarithms = in_logarithms(model)
    objective = logarithms.model.objective
    require_convex(logarithms.model, gp)
    if not (objective.is_concave if model.maximise else objective.is_convex):
        raise NotConvexError("the objective", objective, gp, model.maximise)
    return logarithms, ConvexModel(logarithms.model)


def _compiled(
    written: Model,
    rewritten: Rewritten,
    convex: ConvexModel,
    gp: bool,
    on_progress: Callable[[], None],
) -> CompiledProblem:
    model, ratio = convex.model, convex.ratio
    lowering = Lowering(builder := ConeBuilder())
    columns: dict[Node, range] = {}
    for variable in model.variables:
        first = builder.tape.width
        lowering.of(variable)
        columns[variable] = range(first, builder.tape.width)
    if not builder.tape.width:  # the search needs a variable
        builder.zero(builder.variable() - builder.one)

    cost = lowering.of(model.objective)
    sides: list[list[Affine]] = []
    for place, constraint in enumerate(model.constraints):
        sides.append(_require(constraint.node, place, lowering))
        on_progress()
    denominator = None if ratio is None else lowering.of(ratio.denominator)
    images = () if gp else rewritten.images.values()
    symmetry = require_hermitian(builder, (as_matrix(lowering.of(image)) for image in images))
    unbounded = bound_shortfalls(builder)

    assembly = assemble(builder, -cost if model.maximise else cost, denominator)
    rows_of = _rows_by_constraint(model, assembly.owners)
    limits = [rows_of(division.row) for division in convex.divisions]
    form = replace(
        assembly.form,
        curvature=0 if ratio is None else ratio.curvature,
        maximise=model.maximise,
        logarithmic=gp,
        is_denominator_signed=convex.is_denominator_signed,
        outer=tuple(step.enclosed for step in convex.outer),
    )
    form = _with_integers(form, builder, limits)
    form = replace(form, quotients=_quotients(form, convex, rows_of, columns))
    return CompiledProblem(
        written=written,
        images=rewritten.images,
        convex=convex,
        form=form,
        columns=columns,
        sides=sides,
        assembly=assembly,
        symmetry=symmetry,
        shortfalls=builder.shortfalls,
        unbounded_shortfalls=unbounded,
        stand_ins=lowering.known,
    )


def _require(constraint: Node, place: int, lowering: Lowering) -> list[Affine]:
    """Write a constraint's cones, and return the expressions that it keeps in them."""
    relation, builder = constraint.op, lowering.builder
    assert isinstance(relation, Relation)
    sides = relation.sides(*map(lowering.of, constraint.args))
    builder.owner = place
    relation.require(constraint, builder, *sides)
    builder.owner = NOBODY
    return sides


def _rows_by_constraint(model: Model, owners: Ints) -> Callable[[Node], Ints]:
    places = {constraint.node: place for place, constraint in enumerate(model.constraints)}
    return lambda node: np.flatnonzero(owners == places[node])


def _with_integers(form: ConicForm, builder: ConeBuilder, limits: list[Ints]) -> ConicForm:
    """The form with its integer columns. Those that the rows keep to 0 and 1 count as booleans.

    The rows of ``limits`` on ratios have no say: they hold only once the denominators are proven
    positive, and that proof rests on the booleans.
    """
    booleans, integers = set(builder.booleans), set(builder.integers) - set(builder.booleans)
    form = replace(form, booleans=tuple(sorted(booleans)), integers=tuple(sorted(integers)))
    if not integers:
        return form
    low, high = variable_ranges(without_rows(form, [row for rows in limits for row in rows]))
    binary = {j for j in integers if low[j] >= 0 and high[j] <= 1}
    return replace(
        form, booleans=tuple(sorted(booleans | binary)), integers=tuple(sorted(integers - binary))
    )


def _quotients(
    form: ConicForm,
    convex: ConvexModel,
    rows_of: Callable[[Node], Ints],
    columns: dict[Node, range],
) -> tuple[Quotient, ...]:
    if not convex.divisions:
        return ()
    signs = DenominatorSigns(form, np.concatenate([rows_of(each.row) for each in convex.divisions]))
    quotients = []
    for division in convex.divisions:
        curvature, definitions = division.ratio.curvature, rows_of(division.definition)
        for entry, row in enumerate(rows_of(division.row).tolist()):
            above = columns[division.numerator][entry] if division.numerator else None
            below = columns[division.denominator][entry]
            sign = division.signs[entry]
            if not curvature:
                sign = max(sign, signs.of(definitions[entry], below))
            quotients.append(Quotient(row, above, below, curvature, int(sign)))
    return tuple(quotients)
