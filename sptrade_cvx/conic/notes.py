"""Where a model means something that its author may not expect, and that shows at the solution."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..common.arrays import Floats
from . import messages
from .cones.product import ConeProduct
from .solution import user_values
from .trusted.compiler.claims import BINDING, binding_share
from .trusted.compiler.compiled import CompiledProblem
from .trusted.graph.atoms.elementwise import Power
from .trusted.graph.node import Sign
from .trusted.graph.notation import written

_MOST = 3
_FAIR_SHARE = 1e-3  # of a dual equation, for the domain of a power to be worth a note


def notes_on(compiled: CompiledProblem, x: Floats, y: Floats | None) -> list[str]:
    """Sentences on indefinite matrices, values that overflow, and domains that bind."""
    notes = [*_on_matrices(compiled, y), *_on_overflow(compiled, x), *_on_powers(compiled, x, y)]
    return list(islice(dict.fromkeys(notes), _MOST))


def _on_matrices(compiled: CompiledProblem, y: Floats | None) -> Iterator[str]:
    for shortfall in compiled.shortfalls:
        is_bounded = all(shortfall is not each for each in compiled.unbounded_shortfalls)
        if is_bounded and not shortfall.is_rounding:
            yield messages.INDEFINITE_WITHIN_LIMITS.format(written(shortfall.atom), shortfall.share)
        elif not is_bounded:
            text = messages.NEAREST_SEMIDEFINITE if shortfall.is_rounding else messages.INDEFINITE
            yield text.format(written(shortfall.atom))
    for atom, entries in compiled.symmetry:
        rows = np.isin(compiled.assembly.entries, entries)
        if y is not None and binding_share(compiled, y, rows) > BINDING:
            yield messages.SYMMETRY_BINDS.format(written(atom))


def _on_overflow(compiled: CompiledProblem, x: Floats) -> Iterator[str]:
    if compiled.form.logarithmic:
        for variable, value in zip(
            compiled.written.variables, user_values(compiled, x), strict=True
        ):
            if np.isin(value.astype(float), (0, np.inf)).any():
                yield messages.BEYOND_DOUBLES.format(written(variable))


def _on_powers(compiled: CompiledProblem, x: Floats, y: Floats | None) -> Iterator[str]:
    """cvxpy keeps the base of a whole power from being negative, but for 2, 4, 8 and so on."""
    at, form = None, compiled.form
    for atom in compiled.stand_ins:
        if not isinstance(atom.op, Power) or atom.is_constant:
            continue
        (base,), p = atom.args, atom.op.exponent
        if p < 3 or p.denominator > 1 or p.numerator.bit_count() == 1 or Sign.NONNEG in base.sign:
            continue
        if atom.op.has_even_exponent:
            at = at or compiled.at(x)
            is_approximated = type(atom.origin).__name__ != "Power"  # which approx=False gives
            if is_approximated and (at[base].value < -at[base].error).any():
                yield messages.POWER_OF_NEGATIVE.format(written(atom))
        elif y is not None:
            is_own = np.isin(compiled.assembly.entries, compiled.stand_ins[base].entries)
            is_own[ConeProduct.of(form.cones).num_linear :] = False
            if binding_share(compiled, y, is_own & (compiled.assembly.owners < 0)) > _FAIR_SHARE:
                yield messages.POWER_BINDS.format(written(atom))
