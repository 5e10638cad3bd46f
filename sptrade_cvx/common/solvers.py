"""Conic solvers: which exist, how each is bounded, and the ladder of settings to fall back on."""

import contextlib
import functools
import io
import signal
import threading
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import clarabel
import cvxpy as cp
import scipy.sparse
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

from .arrays import Floats
from .errors import InputError, quoted
from .silence import silenced

# ECOS_BB is for integer problems, and has returned infeasible points as optimal.
_UNSUITABLE = {"ECOS_BB"}
_PREFERRED = ("CLARABEL", "ECOS", "SCS")
_WORK_BOUNDS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"max_iter": 200, "max_threads": 1},
    "ECOS": {"max_iters": 200},
    "SCS": {"max_iters": 20_000},
}
# Where each of these solvers reports that it caught Ctrl-C, and with which code.
_INTERRUPTED = {"SCS": ("status_val", -5), "ECOS": ("exitFlag", -4)}
_stdout_lock = threading.Lock()


class Rung(NamedTuple):
    solver: str
    tolerance: float | None
    extra: tuple[tuple[str, Any], ...] = ()


# Clarabel keeps its last iterate when it stops making progress only if told to.
_KEEP = ("accept_unknown", True)
_LADDER = (
    Rung("CLARABEL", 1e-11, (_KEEP,)),
    Rung("CLARABEL", 1e-13, (_KEEP, ("max_step_fraction", 0.8), ("equilibrate_enable", False))),
    Rung("CLARABEL", 1e-9, (_KEEP, ("max_step_fraction", 0.9))),
    Rung("ECOS", 1e-10),
    Rung("ECOS", None),
    Rung("ECOS", 1e-4),  # ECOS returns nothing when it fails; a rough point gives a better centre
    Rung("ECOS", 1e-9),
    Rung("ECOS", 1e-12),
    Rung("SCS", 1e-10),
    Rung("SCS", 1e-12, (("normalize", False),)),
)


@functools.cache
def available() -> tuple[str, ...]:
    """The installed cvxpy solvers that have exponential cones."""
    names = {
        name
        for name in cp.installed_solvers()
        if name in SOLVER_MAP_CONIC and cp.ExpCone in SOLVER_MAP_CONIC[name].SUPPORTED_CONSTRAINTS
    } - _UNSUITABLE
    return (*(name for name in _PREFERRED if name in names), *sorted(names - set(_PREFERRED)))


def require_solver(solver: object) -> str:
    if not isinstance(solver, str) or solver.upper() not in available():
        raise InputError(
            f"solver {quoted(solver)} is not an installed solver with exponential cones; "
            f"choose from {', '.join(available())}"
        )
    return solver.upper()


def ladder(solver: str | None) -> tuple[Rung, ...]:
    """The settings to try in turn. A named solver is never replaced by another."""
    names = available() if solver is None else (require_solver(solver),)
    return tuple(
        rung
        for name in names
        for rung in [rung for rung in _LADDER if rung.solver == name] or [Rung(name, None)]
    )


def tolerance_names(solver: str) -> tuple[str, ...]:
    """The solver's own options that set its tolerance; none if we do not know the solver."""
    return {
        "CLARABEL": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
        "ECOS": ("abstol", "reltol", "feastol"),
        "SCS": ("eps_abs", "eps_rel"),
        "MOSEK": ("eps",),
    }.get(solver, ())


def time_options(solver: str, seconds: float) -> dict[str, Any]:
    """What asks the solver to stop in time. ECOS has no such option."""
    known: dict[str, dict[str, Any]] = {
        "CLARABEL": {"time_limit": seconds},
        "SCS": {"time_limit_secs": seconds},
        "MOSEK": {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}},
    }
    return known.get(solver, {})


def options(solver: str, tolerance: float | None, seconds: float) -> dict[str, Any]:
    """A tolerance and bounds on work, for a rung of the ladder. None keeps the default."""
    bounds = _WORK_BOUNDS.get(solver, {}) | time_options(solver, seconds)
    if tolerance is None:
        return bounds
    return bounds | dict.fromkeys(tolerance_names(solver), tolerance)


@contextlib.contextmanager
def _silenced(solver: str) -> Iterator[None]:
    """SCS prints its failures even when told to be quiet, which would corrupt JSON output."""
    if solver != "SCS":
        with silenced():
            yield
        return
    with _stdout_lock, silenced(), contextlib.redirect_stdout(io.StringIO()):
        yield


@contextlib.contextmanager
def _interruptible(problem: cp.Problem, solver: str) -> Iterator[None]:
    """Raise the Ctrl-C that SCS or ECOS caught, which cvxpy would report as a mere failure.

    SCS leaves no trace of one that comes while it sets up, so that one needs a second press.
    """
    if solver not in _INTERRUPTED:
        yield
        return
    key, code = _INTERRUPTED[solver]
    unpack = problem.unpack_results

    def unpack_unless_interrupted(results: Any, *rest: Any) -> None:
        if results["info"][key] == code:
            raise KeyboardInterrupt
        unpack(results, *rest)

    # Near its end ECOS reports an interrupt as a rough success, so there the signal is held back.
    is_held = solver == "ECOS" and hasattr(signal, "pthread_sigmask")
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if is_held else None
    problem.unpack_results = unpack_unless_interrupted
    try:
        yield
    finally:
        del problem.unpack_results
        if mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def run(problem: cp.Problem, solver: str, **settings: Any) -> tuple[str, bool]:
    """Solve from cold. Returns the status claimed, and whether the variables hold a new point."""
    for variable in problem.variables():
        variable.save_value(None)  # a failed solve would leave the last one's values in place
    try:
        with warnings.catch_warnings(), _silenced(solver):
            warnings.simplefilter("ignore")  # inaccuracy is judged by the certificate
            # With a warm start, Clarabel would keep the scaling and options of an earlier solve.
            with _interruptible(problem, solver):
                problem.solve(solver=solver, warm_start=False, enforce_dpp=True, **settings)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in Clarabel's Rust is not an Exception
        return str(cp.SOLVER_ERROR), False
    return str(problem.status), all(variable.value is not None for variable in problem.variables())


def run_clarabel(
    cost: Floats,
    matrix: scipy.sparse.csc_array,
    constants: Floats,
    cones: list[Any],
    settings: dict[str, Any],
    quadratic: scipy.sparse.csc_array | None = None,
) -> Any:
    """Minimise ``cost @ x`` such that ``constants - matrix @ x`` lies in Clarabel's ``cones``.

    This bypasses cvxpy, which takes longer than a small solve and drops poor iterates. Returns
    Clarabel's solution, whatever its status, or None if it panicked. ``quadratic`` is the upper
    triangle of a P that adds x'P x / 2 to the objective.
    """
    chosen = clarabel.DefaultSettings()
    for name, value in ({"verbose": False} | settings).items():
        if name != _KEEP[0]:  # cvxpy's own option
            setattr(chosen, name, value)
    try:
        quadratic = _zero_matrix(len(cost)) if quadratic is None else quadratic
        problem = quadratic, cost, matrix, constants, cones
        with silenced():
            return clarabel.DefaultSolver(*problem, chosen).solve()
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in Rust is not an Exception
        return None


@functools.lru_cache(maxsize=16)
def _zero_matrix(size: int) -> scipy.sparse.csc_array:
    return scipy.sparse.csc_array((size, size))
