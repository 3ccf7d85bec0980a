"""``method="sdp"`` with a support: Section 3.2's SDP, with the gain and the offset as variables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import picos

from .._limits import Size
from .._linalg import Array
from .._problem.normal_form import NormalForm
from .._uncertainty.bounded import BoundedWorstCase, bounded_squares
from . import picos_driver as driver
from . import support_lmis
from .base import Adversary, Candidate, Options, SolverFailure
from .best_response import best_response


@dataclass(frozen=True, eq=False)
class Moves(Adversary):
    """An adversary that moves sample ``i`` by ``shift[i] + spread[i] e``, for a white ``e``."""


def check_size(size: Size) -> None:
    """Refuse a problem that is too large."""
    controls = size.horizon * size.nu
    support_lmis.check_size(
        size.samples,
        1 + size.columns + controls,
        size.gains + controls,
        f"a design at horizon {size.horizon:,}",
        "use a shorter horizon, or leave out support, which can only raise the value",
    )


def worst_case_of(form: NormalForm, gain: Array, offset: Array) -> BoundedWorstCase:
    """The worst case of one controller, on the form's support."""
    assert form.support is not None
    M, h = form.response(gain * form.mask), np.concatenate([form.fixed_mean, offset])
    return bounded_squares(M, h, form.radius, form.support)


def solve(form: NormalForm, options: Options) -> Iterator[Candidate]:
    """Yield the SDP's solution at one accuracy after another, each scaled by the best so far."""
    assert form.support is not None
    # The first guess spreads the radius over all directions, as far as the support lets it.
    reach = np.minimum(form.support.lengths, form.radius) / np.sqrt(len(form.factor))
    gain = best_response(form, np.hstack([form.factor, form.support.directions * reach]))[0]
    best = Candidate(gain, np.zeros(len(gain)), None, 0)
    worst = worst_case_of(form, best.gain, best.offset)
    iterations, failure = 0, None
    for accuracy in driver.accuracies(options.tol):
        try:
            candidate = _improve(form, best, worst, options.solver, accuracy, iterations)
        except SolverFailure as error:
            failure = error
            continue
        yield candidate
        iterations = candidate.iterations
        its_worst = worst_case_of(form, candidate.gain, candidate.offset)
        if its_worst.value < worst.value:
            best, worst = candidate, its_worst
    if failure is not None:
        raise failure


def _improve(
    form: NormalForm,
    guess: Candidate,
    worst: BoundedWorstCase,
    solver: str,
    accuracy: float,
    iterations: int,
) -> Candidate:
    """Solve the SDP in units where the `guess`, whose worst case is `worst`, is of order 1."""
    assert form.support is not None
    response, size = form.response(guess.gain), np.sqrt(worst.value)
    gain_unit = float(np.linalg.norm(response, 2))
    M = driver.response_expression(form, response / gain_unit)
    h = picos.RealVariable("h", len(guess.offset)) + picos.Constant(guess.offset / size)
    # The clairvoyant's rows hold no variable, so they enter as a quadratic and add no LMI rows.
    fixed = response[: form.fixed]
    program = support_lmis.SupportProgram(
        form.support,
        form.radius,
        fixed.T @ fixed,
        (form.support.points @ fixed.T + form.fixed_mean) @ fixed,
        worst.value,
        worst.multiplier + gain_unit**2,
        (M[form.fixed :, :] * (gain_unit / size), h),
    )
    iterations += driver.run(program.problem, solver, accuracy)
    gain = driver.gain_of(form, driver.value(M)) * gain_unit
    return Candidate(gain, driver.value(h).ravel() * size, Moves(*program.moves()), iterations)
