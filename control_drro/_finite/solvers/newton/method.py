"""``method="newton"``: the choice between two structured Newton methods.

`gain_newton` works on the gain, by conjugate gradients, and is fast at any size while the worst
covariance is well conditioned. With few samples it is not. Then `interior_point`, which works on a
matrix of the nominal's rank, takes over. Each is the other's fallback.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...._base.errors import SolverFailure
from ...._base.limits import MAX_BYTES, Size, check_memory
from ...normal_form import NormalForm
from ..base import Candidate, Options
from . import gain_newton, interior_point


def check_size(size: Size) -> None:
    """Refuse a problem that is too large."""
    check_memory(
        2.0 * size.entries * size.columns + 14.0 * size.columns**2 + 10.0 * size.rows**2,
        f"a design with horizon {size.horizon:,}",
        "Use a shorter horizon, a longer sample time or fewer signals",
    )


def solve(form: NormalForm, options: Options) -> Iterator[Candidate]:
    """Yield the candidates of whichever method should be quicker, then those of the other."""
    (rows, _), rank = form.target.shape, form.factor.shape[1]
    count, unknowns = len(form.widths) + 1, rank * (rank + 1) / 2
    floats = unknowns**2 + count * rank * (3 * rows + 20 * rank)
    if 8 * floats < 0.6 * MAX_BYTES:
        # Rough counts of floating-point operations, each with an allowance for its overhead.
        controls = len(form.mask)
        product = 2 * controls * form.innovations * (5 * controls + form.innovations) + 1e6
        direct = 4 * unknowns**3 + count * (25 * rank**4 + 2e3 * rank**3 + 10 * rows**3 + 2e7)
        cheap = rank < form.innovations and direct < 1800 * product
        # Such a radius can hide a sparse nominal from the sensors, which stalls the gain's method.
        hidden = rank < 0.75 * form.innovations and form.radius > 0.05 and direct < 2e4 * product
        if not (rank and (cheap or hidden)):
            with suppress(SolverFailure, np.linalg.LinAlgError):
                patience = 20 if rank < form.innovations else 100
                patience = int(np.clip(direct / (100 * product), patience, 1000))
                yield from gain_newton.solve(form, options, patience)
        with suppress(SolverFailure, np.linalg.LinAlgError):
            yield from interior_point.solve(form, options)
    yield from gain_newton.solve(form, options)
