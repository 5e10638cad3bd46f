"""Naming the user's variables that can shift together without changing the problem."""

import numpy as np

from ...common.arrays import Array, Floats
from ..solution import user_values
from ..trusted.compiler.compiled import CompiledProblem

_MOST_NAMED = 6
_UNMOVED = 1e-7
_SHIFT = (
    "These can {verb} together while the problem changes only by the rounding of its numbers: "
    "{moves}. Far along that direction the rounding decides the optimum, so no close bound holds. "
    "Fix one of them, as in `{entry} == {value}`."
)


def describe_shift(model: CompiledProblem, x: Floats, direction: Floats) -> str:
    """A sentence on a null direction of the form, or "" if no variable of the user's moves."""
    is_gp = model.form.logarithmic
    reach = 1 if is_gp else 1 + np.abs(x[direction != 0]).max()
    step = reach * direction / np.abs(direction).max()
    before, after = user_values(model, x), user_values(model, x + step)
    moves = [np.log(b / a) if is_gp else b - a for a, b in zip(before, after, strict=True)]
    flat = np.concatenate([[], *(move.ravel() for move in moves)])
    if not (largest := np.abs(flat).max(initial=0.0)) > 0:
        return ""
    unit = flat[np.argmax(np.abs(flat) > largest / 2)]
    parts = [
        part
        for variable, move in zip(model.written.variables, moves, strict=True)
        for part in _parts(variable.op.name, move / unit, "by t^{:.4g}" if is_gp else "by {:+.4g}")
    ]
    words = [words for words, _ in parts[:_MOST_NAMED]]
    words += [f"and {len(parts) - _MOST_NAMED} more"] * (len(parts) > _MOST_NAMED)
    verb = "be scaled" if is_gp else "shift"
    return _SHIFT.format(verb=verb, moves=", ".join(words), entry=parts[0][1], value=int(is_gp))


def _parts(variable: str, move: Array, amount: str) -> list[tuple[str, str]]:
    """The words for each entry that moves, or for all at once, and the name of one entry."""
    places = np.argwhere(np.abs(move) > _UNMOVED).tolist()
    names = [f"{variable}{place or ''}" for place in places]
    if 1 < len(places) == move.size and np.abs(move - move.flat[0]).max() < _UNMOVED:
        return [(f"every entry of {variable} {amount.format(move.flat[0])}", names[0])]
    return [
        (f"{name} {amount.format(move[tuple(place)])}", name)
        for name, place in zip(names, places, strict=True)
    ]
