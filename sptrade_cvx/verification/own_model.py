"""A user's cvxpy model as the subject of a verification."""

import dataclasses
import functools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.arrays import Floats
from ..common.atomic import write_text
from ..common.errors import InputError, located, quoted
from ..common.tables import to_json
from ..common.verdict import Verdict
from ..paper.judge.criteria import TOLERANCE
from ..runner.fingerprint import fingerprint
from ..runner.isolation import CallError
from ..runner.journal import Row
from ..runner.loading import Given, Named
from .answers import NamedValues, by_name, return_location
from .edge_search import feature_table
from .instances import for_json, to_plain
from .limits import INFEASIBLE, Margin, feasibility_margin, limit_margins
from .model_instance import (
    ABOUT,
    ModelInstance,
    as_input_error,
    from_record,
    pickle_instance,
    shrink_record,
    to_record,
    unpickle_instance,
)
from .subject import Call, Solver
from .trial import Trial, trial_of

if TYPE_CHECKING:
    from ..conic.judge.reference import Reference

EDGES = "edges"
"""The regime of the draws that were searched for."""
_PROBE_SECONDS = 10.0


@dataclass(frozen=True)
class OwnModel:
    code: Named | Given
    tolerance: float
    absolute: float = 0.0
    gp: bool = False
    noun = "instance"

    @classmethod
    def of(
        cls, model: object, tolerance: float = TOLERANCE, absolute: float = 0.0, gp: bool = False
    ) -> "OwnModel":
        """From a function, or from its name; ``file.py`` and ``module`` mean their ``build``."""
        if isinstance(model, str | Path):
            has_function = str(model).rpartition(":")[2].isidentifier() and ":" in str(model)
            code = Named(str(model) if has_function else f"{model}:build")
            return cls(code, tolerance, absolute, gp)
        if not callable(model):
            raise InputError(
                "the model must be a function from an instance to a cvxpy problem, or the name of "
                f"its file, not {quoted(model)}"
            )
        return cls(Given(model), tolerance, absolute, gp)

    def identity(self) -> Row:
        model = {"model": self.code.name, "model's code": self.code.digest()}
        return model | {"absolute": self.absolute, "gp": self.gp}

    def flags(self) -> list[str] | None:
        if self.code.name is None:
            return None
        absolute = ["--absolute", repr(self.absolute)] if self.absolute else []
        return ["--model", self.code.name.removesuffix(":build"), *absolute, *["--gp"] * self.gp]

    def keywords(self) -> str:
        absolute = f", absolute={self.absolute!r}" if self.absolute else ""
        return ", model=build" + absolute + ", gp=True" * self.gp

    def label(self, case: ModelInstance) -> tuple[str | None, str]:
        return case.name, "other" if case.drawn is None else EDGES if case.is_edge else "drawn"

    def content(self, case: ModelInstance) -> str:
        return case.digest

    def shrink(
        self, case: ModelInstance, fails: Callable[[Any], bool], call: Call
    ) -> tuple[Any, Any]:
        with suppress(InputError):  # it is not made of plain data
            return shrink_record(call("record", case), fails)
        return None, None

    def unmet(self, cases: Sequence[ModelInstance], trials: Iterable[Trial]) -> tuple[str, ...]:
        statuses = {trial.oracle_status for trial in trials}
        kinds = {"infeasible": "infeasible" in statuses, "feasible": statuses != {"infeasible"}}
        return tuple(kind for kind, is_met in kinds.items() if not is_met)

    def prepare(self) -> None:
        self.code.load()

    def require_usable(self, case: ModelInstance) -> None:
        self._problem(case)

    def materialise(self, case: ModelInstance) -> ModelInstance:
        if case.pickled is not None:
            return case
        if case.drawn is None:
            example = functools.partial(self.record, ModelInstance("an example", drawn=(0, 0)))
            with located(case.place):
                return from_record(case, example, getattr(self.code.load(), "__globals__", {}))
        instance = self._draw(case.drawn, case.name)
        if fingerprint(instance) != fingerprint(self._draw(case.drawn, case.name)):
            raise InputError(
                "the model's draw gives two instances for one seed, so a failure could not be "
                "replayed; take every random number from its argument, rng"
            )
        return dataclasses.replace(case, pickled=pickle_instance(instance, case.name))

    def answer(self, solver: Solver, case: ModelInstance) -> NamedValues:
        answer = solver(unpickle_instance(case))
        place = return_location(solver)
        with located(f"its answer ({place}) is unusable"):
            return NamedValues(by_name(answer), place)

    def trial(self, case: ModelInstance, answer: Any) -> Trial:
        from ..conic.judge.judge import judge_against

        best, solved_for = self._reference(case), []
        judged: Verdict | CallError = answer
        if isinstance(answer, NamedValues):
            try:
                judged = judge_against(best, answer.values)
                names = (variable.name() for variable in best.model.variables if variable.size)
                solved_for = [name for name in names if name not in (answer.values or (name,))]
            except InputError as error:
                judged = CallError("wrong shape", f"{error} ({answer.origin})")
        name, regime = self.label(case)
        return trial_of(
            judged,
            self.tolerance,
            name=name,
            regime=regime,
            oracle_status=best.status,
            binding=list(best.binding),
            limits={limit: margin.is_met for limit, margin in limit_margins(best).items()},
            solved_for=_without_numbers(solved_for),
        )

    def features(self, first: int, count: int, seed: int) -> Floats:
        """The ``feature_table`` of this many draws. One that is not plain data has no features."""

        def data(index: int) -> object:
            with suppress(InputError):
                return to_plain(self._draw((index, seed), ""))[0]
            return []

        return feature_table(map(data, range(first, first + count)))

    def margins(self, case: ModelInstance) -> dict[str, Margin]:
        """How near the instance is to each kind of edge case; nothing if it is not proven."""
        best = self._reference(case, _PROBE_SECONDS)
        if best.status != INFEASIBLE and not math.isfinite(best.reached - best.bound):
            return {}
        return limit_margins(best) | {INFEASIBLE: feasibility_margin(best)}

    def save(self, path: Path, case: ModelInstance) -> bool:
        try:
            record = for_json(self.record(case))
        except InputError:
            if case.drawn is None:
                return False
            record = {ABOUT: {"format": 1, "name": case.name, "drawn": case.drawn}}
        write_text(path, to_json(record) + "\n")
        return True

    def record(self, case: ModelInstance) -> Row:
        return to_record(self.materialise(case))

    def field_names(self) -> list[str]:
        """Those of a drawn instance, by which a MAT-file's instances can be found."""
        try:
            return list(self.record(ModelInstance("", drawn=(0, 0))))
        except InputError:
            return [ABOUT]

    def variable_names(self, case: ModelInstance) -> list[str]:
        return [variable.name() for variable in self._problem(case).variables()]

    def _reference(self, case: ModelInstance, seconds: float | None = None) -> "Reference":
        from ..conic.judge.reference import reference_for

        problem = self._problem(case)
        with self._naming_the_problem(case):
            return reference_for(
                problem,
                tolerance=self.tolerance,
                absolute=self.absolute,
                time_limit=seconds,
                gp=self.gp,
            )

    def _problem(self, case: ModelInstance) -> Any:
        from ..conic.hints import require_provable

        instance = unpickle_instance(self.materialise(case))
        with as_input_error(f"the model's build failed on {case.name}"):
            problem = self.code.load()(instance)
        with self._naming_the_problem(case):
            require_provable(problem, self.gp)
        return problem

    def _naming_the_problem(self, case: ModelInstance) -> AbstractContextManager[None]:
        return located(f"the problem for {case.name} ({return_location(self.code.load())})")

    def _draw(self, seeds: Sequence[int], name: str) -> object:
        if not isinstance(self.code, Named):
            raise InputError(
                "give the instances too, or name the model's file, which has draw(rng)"
            )
        with located("the model cannot be drawn from"):
            draw = self.code.load("draw")
        with as_input_error(f"the model's draw failed on {name}"):
            return draw(np.random.default_rng(list(seeds)))


def _without_numbers(names: list[str]) -> list[str]:
    """The names, with all of cvxpy's default ones as one, since those differ in each instance."""
    return list(dict.fromkeys(re.sub(r"^var\d+$", "those with no name", name) for name in names))
