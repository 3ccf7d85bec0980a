"""``method="newton"``: the structured solver."""

from collections.abc import Iterator

from .._limits import Size, check_memory
from .._problem.normal_form import NormalForm
from . import gain_newton
from .base import Candidate, Options


def check_size(size: Size) -> None:
    """Refuse a problem that is too large."""
    check_memory(
        2.0 * size.entries * size.columns + 14.0 * size.columns**2 + 10.0 * size.rows**2,
        f"a design with horizon {size.horizon:,}",
        "Use a shorter horizon, a longer sample time or fewer signals",
    )


def solve(form: NormalForm, options: Options) -> Iterator[Candidate]:
    """Yield candidates."""
    yield from gain_newton.solve(form, options)
