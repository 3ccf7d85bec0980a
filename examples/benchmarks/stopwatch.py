"""Timing one call in a process of its own, with a time cap and its peak memory. Unix only."""

import multiprocessing
import resource
import sys
import time
from typing import NamedTuple

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["control_drro", "cvxpy"])


class Measurement(NamedTuple):
    seconds: float  # the best of the repeats
    megabytes: float  # the rise of the process's peak resident memory
    result: object


def measure(function, *arguments, cap=600.0, patience=1.5):
    """Repeat a call for `patience` seconds; None if the first takes longer than `cap`."""
    ours, theirs = _CONTEXT.Pipe()
    process = _CONTEXT.Process(target=_repeat, args=(theirs, function, arguments, patience))
    process.start()
    theirs.close()
    try:
        ours.recv()  # the clock starts once the imports are done
        if not ours.poll(cap):
            return None
        if isinstance(refusal := ours.recv(), ValueError):
            raise refusal
        return ours.recv()
    finally:
        process.kill()
        process.join()


def _repeat(pipe, function, arguments, patience):
    before, times = _peak_megabytes(), []
    pipe.send("ready")
    while not times or sum(times) < patience:
        start = time.perf_counter()
        try:
            result = function(*arguments)
        except ValueError as refusal:
            return pipe.send(refusal)
        times.append(time.perf_counter() - start)
        if len(times) == 1:
            pipe.send("in time")
    pipe.send(Measurement(min(times), _peak_megabytes() - before, result))


def _peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)
