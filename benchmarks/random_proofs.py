"""Whether `prove`, `recheck` or `judge` is ever wrong about a random model.

    python benchmarks/random_proofs.py [--count 20000] [--first 10000000] [--jobs 1] [--log FILE]
    python benchmarks/random_proofs.py --show SEED > model.py

Prints each fault with its seed, and then the shares of the outcomes. Exits with 1 on any fault.
With --log, each outcome is appended to the file, and a later run skips the seeds that it holds.
"""

import argparse
import collections
import dataclasses
import functools
import json
import multiprocessing
import re
import sys
import time
from pathlib import Path

from random_models import FAULTS, Outcome, random_model, script, try_model
from random_models.roundings import FIRST_SEED

from sptrade_cvx.common.silence import silenced

GROUPS = {"feasible": "open", "unsolved": "open"}
JUDGED_EVERY = 4


def run(seed, answers):
    start = time.process_time()
    if answers is None:
        answers = int(seed % JUDGED_EVERY == 0)
    with silenced():  # cvxpy's tests of some drawn matrices make LAPACK complain
        model = random_model(seed)
    outcome = try_model(model, answers)
    outcome.seconds = time.process_time() - start
    return outcome


def logged(path):
    """The outcomes in a log. A line that a stopped run cut short is left out."""
    lines = path.read_text().splitlines() if path and path.exists() else []
    return [Outcome(**json.loads(line)) for line in lines if line.endswith("}")]


def report(outcomes):
    count, seconds = len(outcomes), sum(o.seconds for o in outcomes)
    for o in outcomes:
        for kind, text in o.faults:
            print(f"seed {o.seed}, {kind}: {text}")
    print(f"\n{count} models, {1000 * seconds / count:.0f} ms of CPU time each")
    for kind in FAULTS:
        print(f"{kind}s: {sum(any(k == kind for k, _ in o.faults) for o in outcomes)}")
    groups = collections.Counter(GROUPS.get(o.status, o.status) for o in outcomes)
    for group in ("optimal", "infeasible", "unbounded", "open", "refused"):
        print(f"{group}: {groups[group]} ({groups[group] / count:.1%})")
    verdicts = collections.Counter(tuple(pair) for o in outcomes for pair in o.verdicts)
    for (right, given), number in sorted(verdicts.items()):
        print(f"{right} answers called {given}: {number}")

    causes = collections.defaultdict(list)
    for o in outcomes:
        if o.status == "refused" or o.status in GROUPS:
            cause = re.sub(r"`[^`]*`|-?\d[\d.e+-]*", "_", o.message)[:110].replace("\n", " ")
            causes[f"{o.standing}, {o.status}: {cause}"].append(o.seed)
    print("\nThe commonest reasons for a refusal or an open gap, with some seeds:")
    for cause, seeds in sorted(causes.items(), key=lambda item: -len(item[1]))[:25]:
        print(f"{len(seeds):5} {cause} {seeds[:5]}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument(
        "--answers",
        type=int,
        help=f"answers to judge for each model; by default, one for one model in {JUDGED_EVERY}",
    )
    parser.add_argument("--log", type=Path, metavar="FILE", help="keep outcomes here, and resume")
    parser.add_argument("--show", type=int, metavar="SEED", help="print one model as Python")
    options = parser.parse_args()
    if min(options.count, options.jobs) < 1 or min(options.first, options.show or 0) < 0:
        parser.error("the count and the jobs must be positive, and a seed must not be negative")
    if options.show is not None:
        print(script(random_model(options.show)))
        return 0

    seeds = range(options.first, options.first + options.count)
    outcomes = [outcome for outcome in logged(options.log) if outcome.seed in seeds]
    left = sorted(set(seeds) - {outcome.seed for outcome in outcomes})
    with multiprocessing.Pool(options.jobs) as pool:
        for outcome in pool.imap(functools.partial(run, answers=options.answers), left):
            outcomes.append(outcome)
            if options.log:
                with options.log.open("a") as file:
                    file.write(f"\n{json.dumps(dataclasses.asdict(outcome))}")
    report(outcomes)
    return int(any(outcome.faults for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
