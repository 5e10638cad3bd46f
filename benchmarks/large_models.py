"""What a proof costs on models that are long, deep or semidefinite, in plain Clarabel solves.

    python benchmarks/large_models.py

Both are timed in CPU seconds, compiling included, in turn and on one thread. Prints Markdown, and
exits with 1 if a limit is passed or a proof is not `optimal`.
"""

import bisect
import statistics
import sys
import time
from functools import partial

import cvxpy as cp
import numpy as np
from everyday import cost
from proof_runs import warm_up

import sptrade_cvx as st
from sptrade_cvx.bench.report import hardware
from sptrade_cvx.common.tables import markdown_table

DRAWS = 3
TIME_LIMITS = 0.1, 0.5, 1.0, 1.5, 2.0
MOST_OVERRUN = 1.0
MOST_DEPTH = 5000


def scalar_constraints(seed, count=10_000):
    """A covering problem, with one Python statement for each constraint."""
    rng, x = np.random.default_rng(seed), cp.Variable(count // 10, nonneg=True)
    pairs, numbers = rng.integers(0, x.size, (count, 2)).tolist(), rng.uniform(1, 2, (count, 2))
    limits = [x[i] + a * x[j] >= b for (i, j), (a, b) in zip(pairs, numbers, strict=True)]
    return cp.Problem(cp.Minimize(rng.uniform(1, 2, x.size) @ x), limits), False


def graphical_lasso(order, seed):
    samples = np.random.default_rng(seed).normal(size=(3 * order, order))
    precision = cp.Variable((order, order), PSD=True)
    likelihood = cp.log_det(precision) - cp.trace(np.cov(samples.T) @ precision)
    return cp.Problem(cp.Maximize(likelihood - 0.1 * cp.sum(cp.abs(precision)))), False


def deep_recursion(depth):
    """The problem, or None if cvxpy cannot build it. Its own solve fails long before that."""
    push, state = cp.Variable(depth), 0.0
    try:
        for step in range(depth):
            state = 0.99 * state + push[step]
        return cp.Problem(cp.Minimize(cp.sum_squares(push)), [state >= 1])
    except RecursionError:
        return None


CASES = {
    "10,000 scalar constraints in a loop": (scalar_constraints, 1),
    "Graphical lasso, n = 30": (partial(graphical_lasso, 30), 4),
    "Graphical lasso, n = 40": (partial(graphical_lasso, 40), 4),
}


def ratio(draw):
    plain, proof = (cost(draw, prove) for prove in (False, True))
    if not proof[2]:
        sys.exit(f"Not optimal: {draw}")
    return proof[0] / plain[0]


def overrun(seconds):
    problem, _ = scalar_constraints(0)
    started = time.perf_counter()
    st.prove(problem, time_limit=seconds)
    return time.perf_counter() - started - seconds


def main():
    print(f"{hardware()}; cvxpy {cp.__version__}\n")
    warm_up()
    rows = [
        (name, statistics.median(ratio(partial(draw, seed)) for seed in range(DRAWS)), limit)
        for name, (draw, limit) in CASES.items()
    ]
    late = max(map(overrun, TIME_LIMITS))
    rows.append(("Seconds past `time_limit`, on the scalar constraints", late, MOST_OVERRUN))
    shown = [(name, f"{figure:.2f}", limit) for name, figure, limit in rows]
    print(markdown_table(("Model", "Measured", "Limit"), shown))

    depth = bisect.bisect_left(range(1, MOST_DEPTH), True, key=lambda n: not deep_recursion(n))
    problem, started = deep_recursion(depth), time.process_time()
    status = st.prove(problem).status
    seconds = time.process_time() - started
    print(f"\nThe deepest recursion, of {depth:,} steps, is {status} in {seconds:.1f} s.")
    sys.exit(status != "optimal" or any(figure > limit for _, figure, limit in rows))


if __name__ == "__main__":
    main()
