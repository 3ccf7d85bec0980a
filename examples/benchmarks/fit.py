"""Time and memory of `fit_noise`, against the log's length.

python -m examples.benchmarks.fit [--rows 10000 100000 1000000]
"""

import argparse
import time
import tracemalloc

import control as ct
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import control_drro as drro

PLANT = ct.ss(0.9, [[0.5, 0.1, 1]], 1, 0, dt=300, inputs=["valve", "load", "leak"])


def make_logs(rows):
    rng = np.random.default_rng(0)
    inputs = lfilter([1], [1, -0.8], rng.standard_normal((3, rows))).T
    log = pd.DataFrame(inputs, pd.date_range("2026-01-13", periods=rows, freq="5min"))
    log.columns = PLANT.input_labels
    log["y[0]"] = lfilter([0, 1], [1, -0.9], inputs @ PLANT.B[0]) + rng.normal(0, 0.1, rows)
    loop = log[["valve", "y[0]"]]
    return {
        "`w`": log[["load", "leak"]],
        "`u` and `y`": loop,
        "`u` and `y`, 1% missing at random": loop[rng.random(rows) > 0.01],
    }


def fit(log):
    return drro.fit_noise(PLANT, log, 0.01, control_indices=["valve"], missing="drop")


def measure(log):
    """CPU time, and the peak of memory; apart, since tracing is slow."""
    started = time.process_time()
    fit(log)
    seconds = time.process_time() - started
    tracemalloc.start()
    fit(log)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.2f} s, {1e-6 * peak:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10**4, 10**5, 10**6])
    lengths = parser.parse_args().rows
    logs = [make_logs(rows) for rows in lengths]
    print("| log |", " | ".join(f"{rows:,} rows" for rows in lengths), "|")
    print("|---" * (1 + len(lengths)) + "|")
    for form in logs[0]:
        print(f"| {form} |", " | ".join(measure(each[form]) for each in logs), "|", flush=True)


if __name__ == "__main__":
    main()
