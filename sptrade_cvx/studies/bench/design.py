"""Which runs a benchmark makes."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

SCALINGS = ("si", "mhz", "centred")
FORMULATIONS = ("reduced", "full", "charnes-cooper", "qcp")
TOLERANCES = (None, 1e-6, 1e-9)
QUICK_REGIMES = ("paper", "power", "weak")

Size = tuple[int, int]


class Run(NamedTuple):
    size: Size
    formulation: str
    scaling: str
    tolerance: float | None
    solver: str
    regime: str
    draw: int


class Block(NamedTuple):
    """A full cross of these values, on every solver and regime."""

    sizes: Sequence[Size]
    formulations: Sequence[str]
    scalings: Sequence[str]
    tolerances: Sequence[float | None]
    draws: int


# The full cross of every axis would take hours. Each block varies what one question needs.
_DEFAULT = (
    Block([(5, 5)], ["reduced"], SCALINGS, TOLERANCES, 6),
    Block([(5, 5)], FORMULATIONS, ["mhz", "centred"], [None], 6),
    Block([(20, 10)], ["reduced", "full"], ["centred"], [None, 1e-9], 2),
    Block([(100, 20)], ["reduced"], ["centred"], [None, 1e-9], 1),
)
_QUICK = (
    Block([(5, 5)], ["reduced"], SCALINGS, [None, 1e-9], 1),
    Block([(5, 5)], FORMULATIONS, ["centred"], [None], 1),
)


@dataclass(frozen=True)
class Design:
    """The default or quick blocks. An axis that is given replaces that axis in each of them."""

    solvers: Sequence[str]
    regimes: Sequence[str]
    quick: bool = False
    sizes: Sequence[Size] = ()
    formulations: Sequence[str] = ()
    scalings: Sequence[str] = ()
    tolerances: Sequence[float | None] = ()
    draws: int | None = None

    def runs(self) -> list[Run]:
        given: dict[str, Any] = {
            key: getattr(self, key) for key in Block._fields if getattr(self, key)
        }
        blocks = (block._replace(**given) for block in (_QUICK if self.quick else _DEFAULT))
        crossed = (
            itertools.product(*block[:-1], self.solvers, self.regimes, range(block.draws))
            for block in blocks
        )
        return list(map(Run._make, dict.fromkeys(itertools.chain.from_iterable(crossed))))
