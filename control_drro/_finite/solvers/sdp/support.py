"""``method="sdp"`` with a support: Section 3.2's SDP, with the gain and the offset as variables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import picos

from ...._base import picos_driver as driver
from ...._base.limits import Size
from ...._base.linalg import Array
from ...._uncertainty import support_lmis
from ...._uncertainty.bounded import BoundedWorstCase, bounded_squares
from ...normal_form import NormalForm
from ..base import Adversary, Candidate, Options
from ..best_response import best_response
from .program import candidates, gain_of, response_expression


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
    """Yield the SDP's solution at one accuracy after another."""
    support = form.support
    assert support is not None
    # A first guess sets the units. It spreads the radius evenly, as far as the support lets it.
    reach = np.minimum(support.lengths, form.radius) / np.sqrt(len(form.factor))
    guess = best_response(form, np.hstack([form.factor, support.directions * reach]))[0]
    worst, response = worst_case_of(form, guess, np.zeros(len(guess))), form.response(guess)
    gain_unit, offset_unit = float(np.linalg.norm(response, 2)), worst.value**0.5

    M = response_expression(form, response / gain_unit)
    h = picos.RealVariable("h", len(guess))
    # The clairvoyant's rows hold no variable, so they enter as a quadratic and add no LMI rows.
    fixed = response[: form.fixed]
    program = support_lmis.SupportProgram(
        support,
        form.radius,
        fixed.T @ fixed,
        (support.points @ fixed.T + form.fixed_mean) @ fixed,
        worst.value,
        worst.multiplier + gain_unit**2,
        (M[form.fixed :, :] * (gain_unit / offset_unit), h),
    )

    def read(iterations: int) -> Candidate:
        gain = gain_of(form, driver.value(M)) * gain_unit
        offset = driver.value(h).ravel() * offset_unit
        return Candidate(gain, offset, Moves(*program.moves()), iterations)

    return candidates(program.problem, read, options)
