"""The CPU time and the peak memory of one call, in a process of its own. Unix only."""

import multiprocessing
import resource
import signal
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
    """Repeat a call for `patience` seconds; None if the first takes longer than `cap`.

    Both count the seconds of that process, so other work on the machine changes little.
    """
    ours, theirs = _CONTEXT.Pipe()
    process = _CONTEXT.Process(target=_repeat, args=(theirs, function, arguments, cap, patience))
    process.start()
    theirs.close()
    try:
        if isinstance(answer := ours.recv(), Exception):
            raise answer
        return answer
    except EOFError:
        process.join()
        if process.exitcode == -signal.SIGPROF:
            return None
        raise
    finally:
        process.kill()
        process.join()


def in_turn(run, *calls, rounds=3):
    """The best of each ``run(*call)`` over rounds in turn, so that the machine's drift cancels."""
    found = [[run(*call) for call in calls] for _ in range(rounds)]
    return [min(each, key=lambda one: one.seconds) for each in zip(*found, strict=True)]


def _repeat(pipe, function, arguments, cap, patience):
    before, times = _peak_megabytes(), []
    signal.setitimer(signal.ITIMER_PROF, cap)  # its signal ends the process
    while not times or sum(times) < patience:
        start, own = time.process_time(), time.thread_time()
        try:
            result = function(*arguments)
        except (ValueError, RuntimeError) as refusal:
            return pipe.send(refusal)
        # While the timer is set, Linux moves the process's clock only at ticks, but not a thread's.
        times.append(max(time.process_time() - start, time.thread_time() - own))
        signal.setitimer(signal.ITIMER_PROF, 0)
    pipe.send(Measurement(min(times), _peak_megabytes() - before, result))


def _peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)
