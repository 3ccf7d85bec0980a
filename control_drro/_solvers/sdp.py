"""``method="sdp"``: a small equivalent of the paper's SDP, solved through PICOS.

With ``H = M La`` split into groups of columns ``H_j``, it is

    min  gamma r^2 + sum_j tr X_j
    s.t. [I - Z, M; M', gamma I] >= 0,   [X_j, H_j'; H_j, Z] >= 0.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import picos

from .._limits import Size
from .._linalg import Array, semidefinite_factor
from .._problem.normal_form import NormalForm
from .._uncertainty.worst_case import worst_case
from . import picos_driver as driver
from .base import Adversary, Candidate, Options, SolverFailure
from .best_response import hedged_gain

# Wider groups add variables; narrower ones add LMIs, each with its own overhead in the solver.
_GROUP = 5


def seconds(size: Size) -> float:
    """A rough estimate of the time that CVXOPT takes."""
    variables = size.gains + size.rows**2 / 2 + _GROUP * size.rank / 2
    entries = (size.rows + size.columns) ** 2 + size.rank / _GROUP * (size.rows + _GROUP) ** 2
    return 3e-7 * variables * entries + 6e-10 * variables**2 * entries


def check_size(size: Size) -> None:
    """Refuse a problem that is too large."""
    driver.check_seconds(
        seconds(size), f'method="sdp" at horizon {size.horizon}', 'Use method="newton"'
    )


def solve(form: NormalForm, options: Options) -> Iterator[Candidate]:
    """Yield the SDP's solution at one accuracy after another."""
    program = _Program(form)
    iterations, failure = 0, None
    for accuracy in driver.accuracies(options.tol):
        try:
            iterations += driver.run(program.problem, options.solver, accuracy)
            yield program.candidate(iterations)
        except SolverFailure as error:
            failure = error
    if failure is not None:
        raise failure


class _Program:
    """The SDP, scaled by a first guess so that ``M``, ``gamma`` and the optimum are near 1."""

    def __init__(self, form: NormalForm) -> None:
        self.form = form
        guess = form.response(hedged_gain(form))
        mean = np.concatenate([form.fixed_mean, np.zeros(len(guess) - form.fixed)])
        worst = worst_case(guess, guess @ form.factor, mean, form.radius)
        self.gain_unit = float(np.linalg.norm(guess, 2))
        self.distance_unit = np.sqrt(worst.value) / self.gain_unit
        # gamma is `price` times its variable, and I - Z is `slack` over `price`.
        self.price = worst.multiplier / self.gain_unit**2
        rows, columns = guess.shape

        self.problem = picos.Problem()
        self.gamma = picos.RealVariable("gamma")
        self.M = driver.response_expression(form, guess / self.gain_unit)
        slack = picos.SymmetricVariable("slack", rows)
        self.contraction = self._add(slack, self.M, self.gamma * picos.I(columns))
        Z = picos.I(rows) - slack / self.price
        objective = self.price * (form.radius / self.distance_unit) ** 2 * self.gamma

        factor = form.factor / self.distance_unit
        self.groups = []
        for start in range(0, factor.shape[1], _GROUP):
            group = factor[:, start : start + _GROUP]
            X = picos.SymmetricVariable(f"X{start}", group.shape[1])
            self.groups.append(self._add(Z, self.M * picos.Constant(group), X))
            objective += picos.trace(X)
        if form.fixed_mean.any():
            fixed_mean = form.fixed_mean[:, None] / (self.gain_unit * self.distance_unit)
            beta = picos.RealVariable("beta")
            self.mean = self._add(Z[: form.fixed, : form.fixed], picos.Constant(fixed_mean), beta)
            objective += beta
        self.problem.minimize = objective

    def _add(self, first: Any, corner: Any, second: Any) -> Any:
        return self.problem.add_constraint(picos.block([[first, corner], [corner.T, second]]) >> 0)

    def candidate(self, iterations: int) -> Candidate:
        """The gain from the solved variables, and the adversary from the multipliers."""
        form, rows = self.form, len(self.form.target)
        gain = driver.gain_of(form, driver.value(self.M)) * self.gain_unit
        multiplier = driver.value(self.gamma).item() * self.price * self.gain_unit**2

        G = driver.dual(self.contraction)
        pulls = np.hstack([np.zeros((rows, 0))] + [_corner(lmi, rows) for lmi in self.groups])
        move = G[rows:, :rows] @ np.linalg.pinv(G[:rows, :rows], 1e-13, hermitian=True) / self.price
        shift = move @ pulls
        scatter = G[rows:, rows:] / self.price - shift @ shift.T
        if form.fixed_mean.any():
            mean_shift = move[:, : form.fixed] @ _corner(self.mean, form.fixed)
            scatter -= mean_shift @ mean_shift.T
        unit = self.distance_unit
        adversary = Adversary(unit * shift, unit * semidefinite_factor(scatter))
        return Candidate(gain, form.offset(gain, multiplier), adversary, iterations)


def _corner(lmi: Any, rows: int) -> Array:
    """The off-diagonal block of an LMI's multiplier."""
    return driver.dual(lmi)[:rows, rows:]
