"""What a proof costs on everyday models, in plain cvxpy solves with Clarabel.

    python benchmarks/everyday.py [MODEL ...] [--nonzeros 1000 10000 100000] [--files FOLDER]

Both are timed in CPU seconds, compiling included, in turn and on one thread. Memory is the rise of
a new process's peak, at the largest size. Prints Markdown, and exits with 1 if a limit is passed or
a proof is not `optimal`.
"""

import argparse
import gc
import multiprocessing
import runpy
import statistics
import sys
import time
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
from everyday_models import MODELS
from proof_runs import megabytes, warm_up

import sptrade_cvx as st
from sptrade_cvx.bench.families import FAMILIES
from sptrade_cvx.bench.report import hardware
from sptrade_cvx.common import solvers
from sptrade_cvx.common.tables import markdown_table

LIMITS = {"Median time": 2, "Worst time": 5, "Worst growth": 1.5, "Worst memory": 3}
MOST_DRAWS, ENOUGH_SECONDS = 7, 1.5


def everyday(name, nonzeros, seed):
    return MODELS[name](np.random.default_rng(seed), nonzeros), False


def family(name, seed):
    draw = FAMILIES[name].draw(np.random.default_rng(seed))
    return draw.problem, draw.gp


def from_file(path, seed):
    file = runpy.run_path(str(path))
    return file["build"](), file.get("GP", False)


def cost(draw, prove):
    """CPU seconds, the rise of the peak memory in MB, and whether the status is `optimal`."""
    problem, gp = draw()
    gc.collect()
    before, started = megabytes("VmRSS"), time.process_time()
    if prove:
        status = st.prove(problem, gp=gp).status
    else:
        status = solvers.run(problem, cp.CLARABEL, gp=gp, max_threads=1)[0]
    return time.process_time() - started, megabytes("VmHWM") - before, status == "optimal"


def in_new_process(draw, prove):
    with multiprocessing.get_context("spawn").Pool(1, warm_up) as pool:
        return pool.apply(cost, (draw, prove))


def ratios(draw, measure=cost):
    """The medians for time and memory, over the draws that Clarabel solves, or None."""
    pairs, spent = [], 0.0
    for seed in range(MOST_DRAWS):
        plain, proof = (measure(partial(draw, seed), prove) for prove in (False, True))
        if not proof[2]:
            sys.exit(f"Not optimal: {draw.args}, seed {seed}")
        if plain[2]:
            pairs.append((proof[0] / plain[0], proof[1] / max(plain[1], 1.0)))
        if (spent := spent + plain[0] + proof[0]) > ENOUGH_SECONDS or measure is not cost:
            break
    return tuple(map(statistics.median, zip(*pairs, strict=True))) or None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", metavar="MODEL", help="by default all")
    parser.add_argument("--nonzeros", type=int, nargs="+", default=[1000, 10_000, 100_000])
    parser.add_argument("--files", type=Path, metavar="FOLDER", help="of files with build()")
    options = parser.parse_args()
    sizes = sorted(set(options.nonzeros))
    if not set(options.models) <= set(MODELS):
        parser.error(f"choose models from {', '.join(MODELS)}")
    if sizes[0] < 500 or len(sizes) < 2:
        parser.error("--nonzeros needs two or more sizes, of 500 or more")
    print(f"{hardware()}; cvxpy {cp.__version__}\n")
    warm_up()
    gc.freeze()

    rows, times, growths, memories = [], [], [], []
    for name in options.models or MODELS:
        own = [ratios(partial(everyday, name, size))[0] for size in sizes[:-1]]
        last, memory = ratios(partial(everyday, name, sizes[-1]), in_new_process)
        own.append(last)
        growth = 10 ** np.polyfit(np.log10(sizes), np.log10(own), 1)[0]
        rows.append((name, *(f"{figure:.1f}" for figure in (*own, growth, memory))))
        times, growths, memories = times + own, [*growths, growth], [*memories, memory]
        print(*rows[-1], file=sys.stderr, flush=True)
    print(markdown_table(("Model", *(f"{size:,}" for size in sizes), "Growth", "Memory"), rows))

    files = sorted(options.files.glob("*.py")) if options.files else []
    extra = {path.stem: found[0] for path in files if (found := ratios(partial(from_file, path)))}
    problems = {name: family(name, 0) for name in FAMILIES if not options.models}
    fit = [n for n, (p, gp) in problems.items() if (gp or p.is_dcp()) and not p.is_mixed_integer()]
    others = [found[0] for name in fit if (found := ratios(partial(family, name)))]
    print("\n" + "".join(f"{name}: {ratio:.1f}\n" for name, ratio in extra.items()))
    if others:
        print(f"The median of {len(others)} families is {statistics.median(others):.2f}.\n")
    figures = statistics.median(times + others), max(*times, *extra.values())
    found = dict(zip(LIMITS, (*figures, max(growths), max(memories)), strict=True))
    rows = [(name, f"{figure:.2f}", LIMITS[name]) for name, figure in found.items()]
    print(markdown_table(("Over the plain solve's", "Measured", "Limit"), rows))
    sys.exit(any(found[name] > LIMITS[name] for name in LIMITS))


if __name__ == "__main__":
    main()
