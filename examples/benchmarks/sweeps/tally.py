"""The loop, the table and the command line of a sweep over seeded problems."""

import argparse
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext

import numpy as np


def tally(run, seeds, workers, outcomes, quiet):
    """Print a row for each kind of problem, and a line for each outcome that is not `quiet`.

    ``run(seed)`` gives the kind, one of the `outcomes`, the details and the design's seconds.
    """
    counts, times = defaultdict(Counter), defaultdict(list)
    with ProcessPoolExecutor(workers) if workers > 1 else nullcontext() as pool:
        results = pool.map(run, seeds, chunksize=10) if pool else map(run, seeds)
        for seed, (kind, outcome, details, seconds) in zip(seeds, results, strict=True):
            counts[kind][outcome] += 1
            times[kind].append(seconds)
            if outcome not in quiet:
                print(f"seed {seed}: {outcome} ({kind}): {details:.160}", flush=True)
    print("| kind |", " | ".join(outcomes).lower(), "| median s | largest s |")
    print("|---|" + "--:|" * (len(outcomes) + 2))
    for kind, row in counts.items():
        cells = " | ".join(str(row[outcome]) for outcome in outcomes)
        print(f"| {kind} | {cells} | {np.median(times[kind]):.3f} | {max(times[kind]):.2f} |")
    return sum(counts.values(), Counter())


def command_line(description):
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    for name, default in (("count", 1000), ("first", 0), ("workers", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    return parser
