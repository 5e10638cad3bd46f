"""A model with ratios, as the one convex problem that a conic solver can be given.

A limit N / D >= c becomes N >= c D. An objective N / D with the optimum q becomes N - q D, which is
Dinkelbach's last step. The least of several ratios becomes the least of (N - q D) / D*, with D*
the denominator at the optimum. A monotone function around any of them is dropped.
"""

import cvxpy as cp
import numpy as np

from ..common.arrays import Floats
from ..conic.expressions import as_cvxpy
from ..conic.judge.flat_model import FlatModel
from ..conic.trusted.compiler.compile import convex_model
from ..conic.trusted.graph.atoms.relations import Equal


def without_ratios(model: FlatModel, best: Floats, bound: float) -> cp.Problem:
    """A problem with the model's variables and best point. ``bound`` is the proven one."""
    if (problem := model.problem).is_dcp():
        return problem
    _, convex = convex_model(model.reader.model(problem), gp=False)
    limits = [division for division in convex.divisions if division.number >= 0]
    replaced = {limit.number for limit in limits}
    constraints = [c for number, c in enumerate(problem.constraints) if number not in replaced]
    for limit in limits:
        assert limit.multiplied_out is not None
        left, right = map(as_cvxpy, limit.multiplied_out.args)
        constraints.append(left == right if isinstance(limit.row.op, Equal) else left <= right)

    sense, at = type(problem.objective), model.at(best)
    objective = sense(as_cvxpy(convex.model.objective))
    own = [division.ratio for division in convex.divisions if division.number < 0]
    ratios = [tuple(map(as_cvxpy, ratio)) for ratio in ([convex.ratio] if convex.ratio else own)]
    if convex.ratio and not convex.outer:  # the end that cannot be beaten keeps N - q D bounded
        ((numerator, denominator),) = ratios
        return cp.Problem(sense(numerator - bound * denominator), constraints)
    if ratios:
        above, below = (
            cp.hstack([cp.vec(side, order="F") for side in sides])
            for sides in zip(*ratios, strict=True)
        )
        tops, bottoms = (np.ravel(at.value(side)).real.astype(float) for side in (above, below))
        worst, level = (cp.min, min) if sense is cp.Maximize else (cp.max, max)
        objective = sense(worst((above - level(tops / bottoms) * below) / bottoms))
    return cp.Problem(objective, constraints)
