"""The pipeline behind every design: lift, solve, certify, realise."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.checks import as_radius, as_tolerance
from .._base.errors import SolverFailure, SynthesisError
from .._base.limits import check_lift
from .._base.picos_driver import check_solver
from .._base.progress import Progress
from .._control.certificate import Certificate
from .._control.controller import PurifiedOutputController
from .._control.storage import Record
from .._problem.problem import Problem
from .._uncertainty.bounded import Support, make_support
from .._uncertainty.nominal import Centre, make_centre
from . import solvers as _solvers
from .certify import Bounds, certify
from .lift import Lift, isotropic_deviation, make_lift
from .normal_form import NormalForm
from .realise import realise
from .solvers.base import Candidate, Options
from .solvers.best_response import best_response


@dataclass(frozen=True, eq=False)
class Solution:
    """The best candidate that the methods gave, with the best bounds."""

    candidate: Candidate
    bounds: Bounds
    method: str
    trouble: str = ""  # why the last method stopped short, if it said


def design(
    problem: Problem,
    radius: Any,
    nominal: Any,
    *,
    support: Any = None,
    method: Any = "auto",
    solver: Any = "cvxopt",
    tol: Any = 1e-6,
    executor: Any = None,
    progress: Any = None,
    name: Any = None,
    started: float,
) -> PurifiedOutputController:
    """Check the ball and the settings, and return the certified controller."""
    radius = as_radius(radius)
    check_executor(executor)
    check_name(name)
    options = Options(
        as_tolerance(tol), check_solver(solver), executor, Progress(progress, "synthesis")
    )
    centre = make_centre(nominal, problem.plant.layout, problem.scale)
    region = None
    if support is not None:
        region = make_support(support, nominal, problem.scale, str(problem.plant.layout))
    samples = 0 if region is None else len(region.points)
    size = problem.size(centre.factor.width, samples, bounded=region is not None)
    methods = _solvers.choose(method, size, radius)
    check_lift(size)

    isotropic = isotropic_deviation(centre, problem.scale) is not None
    lift = make_lift(problem, isotropic=isotropic, complete=region is not None and radius > 0)
    form = (
        lift.normal_form(centre, radius)
        if region is None
        else _confined(lift, centre, radius, region)
    )
    with options.progress:
        solution = solve(form, methods, options)
    return deliver(lift, centre, form, solution, radius, options.tol, name, started)


def solve(form: NormalForm, methods: list[str], options: Options) -> Solution:
    """Certify the methods' candidates until the gap meets the tolerance, or none are left."""
    best: Solution | None = None
    lower, trouble = 0.0, ""
    for method in methods:
        try:
            for candidate in _candidates(form, method, options):
                if not (np.isfinite(candidate.gain).all() and np.isfinite(candidate.offset).all()):
                    continue
                bounds = certify(form, candidate, options.tol)
                if not np.isfinite(bounds.upper):
                    continue
                lower = max(lower, bounds.lower)
                if best is None or bounds.upper < best.bounds.upper:
                    best = Solution(candidate, bounds, method)
                best = replace(best, bounds=replace(best.bounds, lower=lower))
                options.progress.advance(best.bounds.gap)
                if best.bounds.gap <= options.tol:
                    return best
        except (SolverFailure, np.linalg.LinAlgError) as error:
            trouble = str(error)
    if best is None:
        raise SynthesisError(
            f'method="{methods[-1]}" found no controller: {trouble or "it gave no finite gain"}'
            + _other_method(methods[-1], form)
        )
    return replace(best, trouble=trouble)


def deliver(
    lift: Lift,
    centre: Centre,
    form: NormalForm,
    solution: Solution,
    radius: float,
    tol: float,
    name: str | None,
    started: float,
) -> PurifiedOutputController:
    """The controller of a solution, raised inside a `SynthesisError` if its gap exceeds `tol`."""
    plant, bounds = lift.problem.plant, solution.bounds
    value = bounds.upper * form.value_unit
    replay_tol = 1.0 if bounds.upper <= bounds.zero else max(tol, bounds.gap, 1e-9)
    floor = bounds.zero * form.value_unit
    policy = realise(lift, centre, form, solution.candidate, max(value, floor), replay_tol)
    certificate = Certificate(
        value=float(value),
        lower_bound=float(min(bounds.lower, bounds.upper) * form.value_unit),
        gap=float(bounds.gap),
        method=solution.method,
        iterations=int(solution.candidate.iterations),
        solve_time=time.perf_counter() - started,
    )
    controller = PurifiedOutputController(
        Record(
            policy,
            certificate,
            criterion=lift.problem.criterion,
            radius=radius,
            control_indices=plant.control_indices,
            disturbance_indices=plant.disturbance_indices,
            dt=plant.dt,
            inputs=list(plant.output_labels),
            outputs=plant.control_labels,
            name=name,
        )
    )
    if bounds.gap > tol:
        trouble = f" ({solution.trouble})" if solution.trouble else ""
        raise SynthesisError(
            f'method="{solution.method}" certified a gap of {bounds.gap:.2e}, not tol={tol:g}'
            f"{trouble}. The best controller found is this error's `controller`; a larger tol "
            f"accepts it{_other_method(solution.method, form)}",
            controller,
        )
    return controller


def check_executor(executor: Any) -> None:
    """Refuse anything but an executor or None."""
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got {type(executor).__name__}; "
            "for a Dask client, pass client.get_executor()"
        )


def check_name(name: Any) -> None:
    """Refuse a name that python-control would refuse only once the work is done."""
    if name is not None and not isinstance(name, str):
        raise TypeError(f"name must be a string, got {name!r:.60}")
    if name is not None and "." in name:
        raise ValueError(f"name must not contain '.', which python-control reserves; got {name!r}")


def _confined(lift: Lift, centre: Centre, radius: float, support: Support) -> NormalForm:
    """The normal form with a support, which matters only if there is something to hedge."""
    form = lift.normal_form(centre, support.useful(radius))
    if not form.hedges:
        return form
    assert lift.basis is not None
    return replace(form, support=support.rotated(lift.basis, form.distance_unit))


def _candidates(form: NormalForm, method: str, options: Options) -> Iterator[Candidate]:
    """A method's candidates, or the closed form where there is nothing to hedge or to choose."""
    if form.hedges:
        yield from _solvers.load(method, bounded=form.support is not None).solve(form, options)
    else:
        gain = best_response(form, form.factor)[0]
        yield Candidate(gain, np.zeros(len(gain)), None, 0)


def _other_method(method: str, form: NormalForm) -> str:
    return "" if method == "newton" or form.support else '. method="newton" may do better'
