"""From a refined vector of a program to witnesses about the form, as the checker reads them.

Each function yields the same vector for ever more careful, and slower, checks.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse

from ...common.arrays import Array, Floats, Ints
from ...common.trusted.balls import BITS
from ..equilibrate.sizes import Sizes
from ..presolve.reduction import Chain
from ..program import ADDED, Program, append_column
from ..trusted.checker.form import Projection, Witness
from .equations import LARGE, Equations
from .pivots import Pivots, choose_pivots
from .row_space import RowSpace, is_gram_affordable

_CLEAR = 2.0**-44  # a reduced cost whose sign no correction will change, as a share of its terms
_LONG_CHAIN = 32  # balls swell along more pivots than this, and more bits make up for it
_TIGHT = 2.0**-46  # a row this small a share of its terms is 0 but for rounding
_MOST_IN_FRACTIONS = 20_000  # coefficients
_USEFUL = 1e-3  # the least share of its equation's largest weight at which an entry can settle it


class NullDirectionError(Exception):
    """Along ``direction``, the rows and the cost change by rounding, but not by exactly 0."""

    def __init__(self, direction: Floats) -> None:
        self.direction = direction


def point_witnesses(equations: Equations, x: Array, is_eased: bool) -> Iterator[Witness]:
    """For a point x of the equations' program. ``is_eased`` if they are known to disagree."""
    program, count = equations.program, equations.program.cones.num_equations
    plain, is_large = _split(program.full_point(x)), program.form.rows.nnz > LARGE
    if is_eased:
        yield _split(program.full_point(equations.spread_residual(x)))
    if is_large:
        met = program.row_origin[:count][~equations.dependent[:count]]
        weights = program.full_point(equations.columns) - program.fixed_values
        for projection in _projections(program.form.rows, met[met != ADDED], weights):
            yield plain._replace(projection=projection)
    rows, columns = program.row_origin.tolist(), program.column_origin.tolist()
    known = [(rows[row], columns[j]) for row, j in equations.pivots if rows[row] != ADDED]
    yield from _with_pivots(plain, known)
    if program.num_variables and equations.dependent.any() and not is_eased:
        yield _split(program.full_point(equations.spread_residual(x)))


def tight_witnesses(equations: Equations, x: Array) -> Iterator[Witness]:
    """For the same point, with pivots in the form's own rows: its equations, then all tight ones.

    Presolve fixes a variable at a double, such as the nearest to 1 / 3. These move it too.
    """
    program, form = equations.program, equations.program.form
    is_presolved = len(x) < len(program.fixed_values) or equations.dependent.any()
    if not is_presolved or form.rows.nnz > _MOST_IN_FRACTIONS:
        return
    plain = _split(program.full_point(x))._replace(bases=form.bases)
    point, entries = np.append(plain.high, 1.0), form.rows.tocoo()
    room = abs(np.append(plain.high, 0.0))
    room[[*form.booleans, *form.integers]] = 0.0
    is_equation = np.arange(form.rows.shape[0]) < form.cones.zero
    is_tight = abs(form.rows @ point) <= _TIGHT * (abs(form.rows) @ abs(point))
    tried: list[Pivots] = [[]]
    for is_met in is_equation, is_equation | is_tight:
        taken = is_met[entries.row] & (room[entries.col] > 0)
        weights = (entries.data * room[entries.col])[taken]
        if (pivots := choose_pivots(entries.row[taken], entries.col[taken], weights)) not in tried:
            tried.append(pivots)
            yield from _with_pivots(plain, pivots)


def dual_witnesses(chain: Chain, y: Array, sizes: Sizes, mu: float) -> Iterator[Witness]:
    """For multipliers y of the chain's last program. Postsolve may cost μ for each cone.

    Raises:
        NullDirectionError: If no small correction of y can cancel the objective.
    """
    reduced, program = chain.program, chain.original
    lifted = program.full_dual(chain.invert(None, y, mu)[1])
    # How far each multiplier may move. One that presolve dropped must stay at 0.
    room = np.abs(reduced.full_dual(sizes.value / reduced.row_terms(sizes.of(reduced))))
    room[~np.isfinite(room)] = 0.0
    room += (added := np.abs(lifted - reduced.full_dual(y)).astype(float))
    # An equation that fixes one variable takes up what is left of that variable's cost.
    terms, count = program.row_terms(sizes.of(program)), program.cones.num_equations
    is_fixing = (np.diff(program.rows.indptr) - (program.constants != 0) == 1) & (terms > 0)
    is_fixing[count:] = False
    room = np.maximum(room, np.abs(program.full_dual(np.where(is_fixing, sizes.value / terms, 0))))
    if not (np.isfinite(room).all() and 0 < sizes.value < np.inf):
        return
    # Huge multipliers that cancel need as many more bits.
    largest = np.nanmax(abs(program.own_dual(added)) * terms, initial=0.0)
    plain = _split(lifted, BITS + int(np.log2(np.clip(largest / sizes.value, 1, 1e300))))
    entry = program.row_origin[program.row_of_entry]
    equation = np.append(program.column_origin, ADDED)[program.rows.indices]
    weight = program.rows.data * np.append(room, 0.0)[entry]
    taken = (equation != ADDED) & (weight != 0) & ~np.isin(equation, _ranged(program, lifted))

    def with_pivots() -> Iterator[Witness]:
        return _with_pivots(plain, choose_pivots(equation[taken], entry[taken], weight[taken]))

    is_large, careful = program.form.rows.nnz > LARGE, None
    if not mu:  # then y is on no central path, and may be exact as it is
        yield plain._replace(projection=Projection(entry[:0], 0 * room) if is_large else None)
    if not is_large:
        yield next(careful := with_pivots())
    met, columns = np.flatnonzero(np.bincount(equation[taken])), program.form.rows.T.tocsr()
    if is_large:
        yield from (plain._replace(projection=each) for each in _projections(columns, met, room))

    # Each dependent equation stands for a direction in which the variables can shift.
    costs = replace(program, fixed_values=0 * program.fixed_values).full_point(program.cost[:-1])
    space = RowSpace.of(append_column(columns[met], -costs[met]), room)
    if space is None or not space.dependent.any():
        yield from careful or with_pivots()
        return
    if not (disagrees := space.disagrees(lifted)):
        for projection in _projections(columns, met[~space.dependent], room) if is_large else ():
            yield plain._replace(projection=projection)
        yield from careful or with_pivots()
    elif careful and len(program.form.remainders.row):  # the exact numbers may yet agree
        yield from careful
    if disagrees or not space.cancels_exactly():
        # The multiplier of an equation that repeats others can move far, and change only roundings.
        spare = program.row_origin[:count][program.own_dual(room)[:count] == 0]
        if space.dependent.sum() <= len(spare := spare[spare != ADDED].tolist()):
            pivots = choose_pivots(equation[taken], entry[taken], weight[taken])
            unmet = sorted(set(met.tolist()) - {row for row, _ in pivots})
            last = zip(unmet, spare, strict=False)
            yield plain._replace(pivots=(*pivots, *last), bits=2 * plain.bits)
        direction = np.zeros(len(costs))
        direction[met] = space.combination()
        raise NullDirectionError(direction)


def _projections(matrix: scipy.sparse.csr_array, met: Ints, room: Floats) -> Iterator[Projection]:
    """Ways to meet these rows of the matrix by moving entries that have room.

    An entry that is in k equations couples them all, at a cost of k². So the first way moves only
    the entries that are in as few equations as will still give each equation a useful one.
    """
    rows = matrix[met][:, : len(room)]
    lengths = np.bincount(rows.indices, minlength=len(room)) * (room > 0)
    weight, starts = np.abs(rows.data) * room[rows.indices], rows.indptr[:-1]
    if not np.diff(rows.indptr).all():
        return
    largest = np.repeat(np.maximum.reduceat(weight, starts), np.diff(rows.indptr))
    costs = np.where(weight >= _USEFUL * largest, lengths[rows.indices], len(met))
    needed = np.minimum.reduceat(costs, starts).max(initial=0)
    for limit in sorted({min(2 * needed, lengths.max(initial=0)), lengths.max(initial=0)}):
        moved = (lengths > 0) & (lengths <= limit)
        if is_gram_affordable(rows[:, moved]):
            yield Projection(met, np.where(moved, room, 0.0))


def _split(vector: Array, bits: int = BITS) -> Witness:
    high = vector.astype(float)
    return Witness(high, (vector - high).astype(float), (), bits)


def _with_pivots(plain: Witness, pivots: Pivots) -> Iterator[Witness]:
    yield (witness := plain._replace(pivots=tuple(pivots)))
    yield witness._replace(bits=0)  # only fractions can confirm an equation that has no pivot
    if len(pivots) > _LONG_CHAIN:
        yield witness._replace(bits=min(1024 + 2 * len(pivots), 2**15))


def _ranged(program: Program, y: Array) -> list[int]:
    """The integers that need no equation, since their ranges bound what their reduced costs do."""
    ranges = dict.fromkeys(program.form.booleans, (0.0, 1.0)) | program.box
    if not program.form.integers:
        return list(ranges)
    own = program.own_dual(y) * (program.row_origin != ADDED)
    shares = (program.cost - own @ program.rows)[:-1] / program.column_terms(own.astype(float))
    shares = replace(program, fixed_values=0 * program.fixed_values).full_point(shares)
    return [
        j
        for j, (low, high) in ranges.items()
        if (low > -np.inf or shares[j] < -_CLEAR) and (high < np.inf or shares[j] > _CLEAR)
    ]
