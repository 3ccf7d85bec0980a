import numpy as np
import pytest
from scipy.linalg import null_space

from control_drro._finite.solvers.elimination.projection import (
    solve_projection,
    solve_triangular_projection,
)

SEEDS = range(60)


def low_rank(rng, rows, columns):
    """A matrix of random rank, 0 included, and of any magnitude."""
    rank = rng.integers(min(rows, columns) + 1) if rng.random() < 0.5 else rows
    matrix = rng.standard_normal((rows, rank)) @ rng.standard_normal((rank, columns))
    return matrix * 10 ** rng.uniform(-6, 6)


def instance(rng, heights, widths):
    """A symmetric P, with U and V."""
    size = rng.integers(max(sum(heights), sum(widths)), sum(heights) + sum(widths) + 3) + 1
    P = rng.standard_normal((size, size))
    return P + P.T, low_rank(rng, sum(heights), size), low_rank(rng, sum(widths), size)


def slack(P, U, V, heights, widths):
    """The least eigenvalue of P on the subspaces of the lemma; inf if they are all trivial."""
    U, V = U / (np.linalg.norm(U) or 1), V / (np.linalg.norm(V) or 1)
    least = np.inf
    for top, stop in zip(np.cumsum([0, *heights]), np.cumsum([0, *widths]), strict=True):
        basis = null_space(np.vstack([U[top:], V[:stop], np.zeros(len(P))]), rcond=1e-10)
        least = min(least, np.linalg.eigvalsh(basis.T @ P @ basis).min(initial=np.inf))
    return least


def shifted(P, U, V, heights, widths, margin):
    """P moved so that the tightest of the lemma's conditions holds by this margin."""
    least = slack(P, U, V, heights, widths)
    return P if least == np.inf else P + (margin - least) * np.eye(len(P))


def least_eigenvalue(P, U, V, Y):
    return np.linalg.eigvalsh(P + U.T @ Y @ V + V.T @ Y.T @ U)[0]


def blocks(rng):
    return rng.integers(3, size=(2, rng.integers(2, 5))).tolist()


@pytest.mark.parametrize("margin", [1, 1e-6])
def test_projection_lemma_solves_feasible_instances(margin):
    for rng in map(np.random.default_rng, SEEDS):
        sizes = rng.integers(1, 5, size=(2, 1))
        P, U, V = instance(rng, *sizes)
        P = shifted(P, U, V, *sizes, margin)
        assert least_eigenvalue(P, U, V, solve_projection(P, U, V)) > 0


@pytest.mark.parametrize("margin", [-1, -1e-6])
def test_projection_lemma_refuses_infeasible_instances(margin):
    for rng in map(np.random.default_rng, SEEDS):
        sizes = rng.integers(1, 5, size=(2, 1))
        P, U, V = instance(rng, *sizes)
        with pytest.raises(np.linalg.LinAlgError, match="no solution"):
            solve_projection(shifted(P, U, V, *sizes, margin), U, V)


@pytest.mark.parametrize("margin", [1, 1e-4])
def test_triangular_lemma_solves_feasible_instances(margin):
    for rng in map(np.random.default_rng, SEEDS):
        heights, widths = blocks(rng)
        P, U, V = instance(rng, heights, widths)
        P = shifted(P, U, V, heights, widths, margin)
        Y = solve_triangular_projection(P, U, V, heights, widths)
        assert least_eigenvalue(P, U, V, Y) > 0
        steps = np.arange(len(heights))
        assert not Y[np.repeat(steps, heights)[:, None] < np.repeat(steps, widths)].any()


@pytest.mark.parametrize("margin", [-1, -1e-4])
def test_triangular_lemma_refuses_infeasible_instances(margin):
    for rng in map(np.random.default_rng, SEEDS):
        heights, widths = blocks(rng)
        P, U, V = instance(rng, heights, widths)
        P = shifted(P, U, V, heights, widths, margin)
        with pytest.raises(np.linalg.LinAlgError, match="no solution"):
            solve_triangular_projection(P, U, V, heights, widths)


@pytest.mark.parametrize("corner", [0.99, 1.01])
def test_only_the_triangular_form_needs_the_mixed_condition(corner):
    # Z + Y is to be a contraction: a free Y cancels Z, and a triangular one leaves its corner.
    Z = np.array([[5.0, corner], [-3.0, 2.0]])
    P, U, V = np.block([[np.eye(2), Z.T], [Z, np.eye(2)]]), np.eye(4)[2:], np.eye(4)[:2]
    assert np.linalg.norm(Z + solve_projection(P, U, V), 2) < 1
    if corner < 1:
        assert np.linalg.norm(Z + solve_triangular_projection(P, U, V, [1, 1], [1, 1]), 2) < 1
    else:
        with pytest.raises(np.linalg.LinAlgError, match="no solution"):
            solve_triangular_projection(P, U, V, [1, 1], [1, 1])


def test_a_hidden_triangular_solution_is_enough_and_the_data_are_left_alone():
    rng = np.random.default_rng(0)
    U, V, root = rng.standard_normal((6, 9)), rng.standard_normal((6, 9)), rng.random((9, 9))
    term = U.T @ np.tril(10 * rng.standard_normal((6, 6))) @ V
    P = root @ root.T + 1e-3 * np.eye(9) - term - term.T
    for matrix in (P, U, V):
        matrix.flags.writeable = False
    assert np.linalg.eigvalsh(P)[0] < -1
    assert least_eigenvalue(P, U, V, solve_triangular_projection(P, U, V, [1] * 6, [1] * 6)) > 0
