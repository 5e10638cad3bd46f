"""Small subproblems are compiled once and re-solved; large ones are cheaper to build afresh."""

import functools
import threading
from typing import Any

import cvxpy as cp
import numpy as np

from ..cones import Link
from .formulations import Data, Model, feasible_set, subproblem

# The cost of compiling with parameters grows with the square of the size.
MAX_COMPILED_LINKS = 64
# In centred units these two depend on the shape alone.
_STRUCTURE = ("own_band", "band_of")

_local = threading.local()  # a cvxpy problem holds its last solution, so threads cannot share one


def prepared(
    data: Data, formulation: str, solver: str, *, relaxed: bool
) -> tuple[cp.Problem, Model]:
    """The subproblem for data in centred units, ready to solve."""
    mus, links = data.band_of.shape
    if links > MAX_COMPILED_LINKS or len(data.own_band) > MAX_COMPILED_LINKS:
        model = feasible_set(data, formulation, relaxed=relaxed)
        return subproblem(data, model), model

    if not hasattr(_local, "slot"):
        _local.slot = functools.lru_cache(maxsize=256)(lambda *key: [])
    # cvxpy keeps one compilation for each problem, so each solver gets a problem of its own.
    shape = len(data.own_band), mus, data.band_of.indptr.tobytes(), len(data.count_limit)
    slot = _local.slot(shape, formulation, solver, relaxed)
    numbers = np.concatenate([np.ravel(leaf) for leaf in _leaves(data)])
    if not slot:
        # One parameter holds them all, because cvxpy's checks on assignment are slow.
        parameter = cp.Parameter(len(numbers))
        symbols = _symbols(data, parameter)
        model = feasible_set(symbols, formulation, relaxed=relaxed)
        slot.append((subproblem(symbols, model), model, parameter))
    problem, model, parameter = slot[0]
    parameter.value = numbers
    return problem, model


def forget() -> None:
    """Drop this thread's compiled problems, which an interrupt may have left half made."""
    vars(_local).clear()


def _symbols(data: Data, parameter: cp.Parameter) -> Data:
    """The data with consecutive slices of the parameter in place of its numbers."""
    used = 0

    def symbol(value: Any) -> Any:
        nonlocal used
        if isinstance(value, Link):
            return Link(*map(symbol, value))
        used += value.size
        return cp.reshape(parameter[used - value.size : used], value.shape, order="C")

    values = data._asdict()
    return data._replace(**{key: symbol(values[key]) for key in values if key not in _STRUCTURE})


def _leaves(data: Data) -> list[Any]:
    values = (value for key, value in zip(data._fields, data, strict=True) if key not in _STRUCTURE)
    return [leaf for value in values for leaf in (value if isinstance(value, Link) else [value])]
