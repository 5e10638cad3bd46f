"""Making a vector solve linear equations exactly, by sparse elimination in balls or fractions."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_mat

from ....common.errors import CertificateError
from .form import Witness
from .remainders import ExactMatrix, fraction

Number = Any  # an arb ball or an exact fmpq
Equation = dict[int, Number]  # coefficients, by the index of their entry

_DENSE = 24
_MOST_BITS = 20_000


def dot(equation: Equation, vector: list[Number], start: Number) -> Number:
    """A term that is 0 is left out of a sum of fractions, as a ball would make all of it one."""
    if type(start) is fmpq:
        return sum([a * vector[i] for i, a in equation.items() if not vector[i] == 0], start)  # noqa: SIM201
    return sum([coefficient * vector[index] for index, coefficient in equation.items()], start)


def enclose_by_elimination(
    matrix: ExactMatrix,
    witness: Witness,
    tail: list[float],
    is_overdue: Callable[[], bool],
) -> tuple[list[Number], list[Number]]:
    """Enclosures of ``corrected``'s vector v, and of ``matrix @ v``."""
    number = arb if witness.bits else fraction
    rows = matrix.equations(exact=not witness.bits)
    vector = corrected(witness, rows, list(map(number, tail)), is_overdue)
    met, zero = {row for row, _ in witness.pivots}, number(0.0)
    return vector, [zero if i in met else dot(row, vector, zero) for i, row in enumerate(rows)]


def corrected(
    witness: Witness,
    equations: list[Equation],
    tail: list[Number],
    is_overdue: Callable[[], bool] = bool,
) -> list[Number]:
    """Enclosures of a vector for which ``equation @ (vector, tail) = 0`` in each pivot's equation.

    Only the pivots' entries move. Every pivot is proven not to be 0, so that vector exists.
    """
    number = arb if witness.bits else fraction
    pairs = zip(witness.high.tolist(), witness.low.tolist(), strict=True)
    vector = [number(high) + number(low) for high, low in pairs] + tail
    step_of = {entry: step for step, (_, entry) in enumerate(witness.pivots)}
    if len(step_of) < len(witness.pivots) or not all(
        0 <= equation < len(equations) and 0 <= entry < len(witness.high)
        for equation, entry in witness.pivots
    ):
        raise CertificateError("a pivot is repeated or out of range")

    chosen = [equations[equation] for equation, _ in witness.pivots]
    matrix = [{step_of[i]: a for i, a in row.items() if i in step_of} for row in chosen]
    missing = [-dot(row, vector, number(0.0)) for row in chosen]
    moves = _solve(matrix, missing, is_overdue)
    for entry, move in zip(step_of, moves, strict=True):
        vector[entry] += move
    return vector


def _solve(
    matrix: list[Equation], right: list[Number], is_overdue: Callable[[], bool]
) -> list[Number]:
    """Gaussian elimination down the diagonal. It hands the rest to FLINT once that is dense."""
    size = done = len(matrix)
    below = defaultdict(list)
    for step, row in enumerate(matrix):
        for column in row:
            if column < step:
                below[column].append(step)
    for step, row in enumerate(matrix):
        if min(len(row), len(below[step])) > max(_DENSE, (size - step) / 8):
            done = step
            right[step:] = _solve_densely(matrix[step:], right[step:], step)
            break
        pivot = row.pop(step, 0)
        if not abs(pivot) > 0:
            raise CertificateError("a pivot may be 0")
        right[step] /= pivot
        if type(right[step]) is fmpq and right[step].height_bits() > _MOST_BITS:
            raise CertificateError("its fractions grow too long")
        for column in row:
            row[column] /= pivot
        for later in below.pop(step):
            if is_overdue():
                raise CertificateError("there is no time left to check it")
            other = matrix[later]
            factor = other.pop(step)
            right[later] -= factor * right[step]
            for column, value in row.items():
                if column < later and column not in other:
                    below[column].append(later)
                other[column] = other.get(column, 0) - factor * value
    for step in reversed(range(done)):
        right[step] = -dot(matrix[step], right, -right[step])
    return right


def _solve_densely(rows: list[Equation], right: list[Number], first: int) -> Any:
    numbers = [*right, *(value for row in rows for value in row.values())]
    kind: Any = arb_mat if any(type(number) is arb for number in numbers) else fmpq_mat
    square = kind([[row.get(first + column, 0) for column in range(len(rows))] for row in rows])
    try:
        return square.solve(kind([[value] for value in right])).entries()
    except ZeroDivisionError:
        raise CertificateError("its pivots may be singular") from None
