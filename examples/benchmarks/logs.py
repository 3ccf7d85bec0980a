"""Time and memory of reading a log, against its length.

python -m examples.benchmarks.logs [--rows 10000 100000 1000000] [--forms parsed text]
"""

import argparse
import time
import tracemalloc

import numpy as np
import pandas as pd

import control_drro as drro

HORIZON = 288  # a day
FORMS = {
    "parsed": lambda log: log,
    "text": lambda log: log.set_axis(log.index.astype(str)),
    "named": lambda log: log.set_axis(log.index.strftime("%d-%b-%y %I:%M:%S %p CDT")),
    "groupby": lambda log: log.groupby(np.arange(len(log)) // HORIZON),
}
TITLES = {
    "parsed": "parsed times",
    "text": "text like `2026-01-13 00:05:00`",
    "named": "text like `13-Jan-26 12:05:00 AM CDT`",
    "groupby": f"a `groupby` of {HORIZON} rows a run",
}


def make_log(rows):
    """Two signals and a column of text, every five minutes, in whole runs."""
    rows -= rows % HORIZON
    values = np.random.default_rng(0).standard_normal((rows, 2))
    times = pd.date_range("2026-01-13", periods=rows, freq="5min")
    return pd.DataFrame(values, times, ["load", "leak"]).assign(note="fine")


def read(log):
    runs = drro.cut_windows(log, HORIZON) if isinstance(log, pd.DataFrame) else log
    return drro.RecordedNoise(runs, 1, 1)


def measure(log):
    """Seconds of CPU, and the peak of memory in bytes; apart, since tracing is slow."""
    started = time.process_time()
    read(log)
    seconds = time.process_time() - started
    tracemalloc.start()
    read(log)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10**4, 10**5, 10**6])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    options = parser.parse_args()
    print("| log |", " | ".join(f"{rows:,} rows" for rows in options.rows), "|")
    print("|---" * (1 + len(options.rows)) + "|")
    for form in options.forms:
        read(FORMS[form](make_log(2 * HORIZON)))  # pandas loads some parts on first use
        figures = [measure(FORMS[form](make_log(rows))) for rows in options.rows]
        cells = [f"{1e3 * seconds:,.0f} ms, {1e-6 * peak:,.1f} MB" for seconds, peak in figures]
        print(f"| {TITLES[form]} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
