"""Facial reduction for semidefinite problems, from an exposing vector that a solver finds.

The feasible set has no interior exactly when some y ≠ 0 in the dual cone has A'y = 0 and b'y = 0,
for then y's = 0 at every point. The multipliers have none when some s = A d ≠ 0 in the cone has
c'd = 0. An interior-point method finds such a vector of the greatest rank. Its null space often has
a basis of small whole numbers, and in that basis the face is a set of rows.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from ...common.arrays import Bools
from ...common.errors import CertificateError
from ..cones.base import EXPOSED
from ..equilibrate.scaling import Scaling
from ..presolve.facial_reduction import RestrictToFace
from ..presolve.presolve import presolve_dual, presolve_primal
from ..presolve.reduction import Chain
from ..presolve.redundant_rows import DropRows
from ..program import Program, append_column
from ..trusted.checker.bases import change_of_rows, in_bases
from ..trusted.checker.form import Basis
from .attempt import Failure, Start, attempt
from .context import Goal
from .incumbent import Incumbent
from .path_following import Task
from .solver_call import CENTRAL_PATH, FAILED, SOLVED


def restrict_to_exposed_faces(best: Incumbent, failure: Failure) -> Failure | None:
    """The repair for a path that stalled with no point near its end, or with no such bound."""
    if best.sought_faces or not (
        failure.stall and any(c.needs for c, _ in best.program.cones.parts)
    ):
        return failure
    best.sought_faces, start = True, failure.start
    lacks_bound = failure.task.bound and not best.is_near_estimate(best.lower)
    if lacks_bound and (face := _exposed(best, start, of_dual=True)):
        chain = Chain(face[0]).then(DropRows.apply(*face))
        attempt(best, Task(presolve_dual(chain), point=False, bound=True), start)
    lacks_point = failure.task.point and not (best.is_finished or best.is_near_estimate(best.upper))
    if lacks_point and (face := _exposed(best, start, of_dual=False)):
        # If presolve sees the face in the new basis, it can complete the multipliers too.
        chain = presolve_primal(Chain(face[0]))
        is_seen = not np.isin(face[0].row_origin[face[1]], chain.program.row_origin).any()
        if not is_seen:
            chain = presolve_primal(Chain(face[0]).then(RestrictToFace.apply(*face)))
        attempt(best, Task(chain, point=True, bound=is_seen and failure.task.bound), start)
    return None if best.is_complete else failure


def _exposed(best: Incumbent, start: Start, *, of_dual: bool) -> tuple[Program, Bools] | None:
    """The program in the bases of a face, and the rows that are 0 there or have no multiplier."""
    program, scaling = best.program, Scaling(best.program, start.sizes)
    problem = scaling.apply()
    if of_dual:
        rows = append_column(problem.rows[:, :-1], np.zeros(problem.rows.shape[0]))
        problem = problem._replace(rows=rows, cost=np.append(problem.cost[:-1], 0.0))
    else:
        problem = problem._replace(cost=0 * problem.cost)
    status, found = best.context.solve(problem, CENTRAL_PATH, Goal("face", abs))
    if status not in (SOLVED, FAILED) or found is None:  # a rough solution may show the face too
        return None
    _, s, y = scaling.invert(found)
    vector, units = (s, scaling.units) if of_dual else (y, scaling.value / scaling.units)
    if np.abs(vector / units).max() > EXPOSED:
        best.context.singular_sides.add("multipliers" if of_dual else "points")
    matrices, marked = program.cones.exposed_face(vector, units, of_dual)
    if not marked.any():
        return None
    bases = tuple(
        Basis(int(program.row_origin[row]), tuple(matrix.ravel().tolist()))
        for row, matrix in matrices
    )
    try:
        form = in_bases(program.form, bases)
    except CertificateError:
        return None
    linear = program.cones.num_linear
    own = program.row_origin[linear:]
    change = change_of_rows(form.cones, form.rows.shape[0], bases)[own][:, own]
    rows = scipy.sparse.vstack([program.rows[:linear], change @ program.rows[linear:]], "csr")
    return replace(program, form=form, rows=rows.sorted_indices()), marked
