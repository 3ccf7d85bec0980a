"""How a design is to be run and delivered, whatever its problem."""

import time
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from .checks import as_tolerance
from .picos_driver import check_solver
from .progress import Progress


@dataclass(frozen=True, eq=False)
class Settings:
    """The checked settings of one call."""

    method: str  # each horizon checks it against its own methods
    solver: str
    tol: float
    executor: Executor | None
    progress: Progress
    name: str | None
    started: float  # by time.perf_counter


def take_settings(arguments: dict[str, Any]) -> Settings:
    """Check the settings among a public call's `arguments`, and remove them from there."""
    started = time.perf_counter()
    executor, name = arguments.pop("executor"), arguments.pop("name")
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got {type(executor).__name__}; "
            "for a Dask client, pass client.get_executor()"
        )
    # python-control would refuse these names only once the work is done.
    if name is not None and not isinstance(name, str):
        raise TypeError(f"name must be a string, got {name!r:.60}")
    if name is not None and "." in name:
        raise ValueError(f"name must not contain '.', which python-control reserves; got {name!r}")
    return Settings(
        method=arguments.pop("method"),
        solver=check_solver(arguments.pop("solver")),
        tol=as_tolerance(arguments.pop("tol")),
        executor=executor,
        progress=Progress(arguments.pop("progress"), "synthesis"),
        name=name,
        started=started,
    )
