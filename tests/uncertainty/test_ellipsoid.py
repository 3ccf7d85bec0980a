import numpy as np
import pytest

from control_drro import Ellipsoid


@pytest.mark.parametrize("P", [2.0, [1, 2, 3], [[2, 1, 0], [1, 2, 0], [0, 0, 1]]])
@pytest.mark.parametrize("q", [0, 0.5, [1, -1, 0]])
def test_contains_follows_the_inequality(P, q):
    xi = np.random.default_rng(0).standard_normal((200, 3))
    matrix = P * np.eye(3) if np.ndim(P) < 2 else np.array(P)
    expected = np.sum(xi @ matrix * xi + 2 * xi * q, axis=1) - 3 <= 0
    assert 0 < expected.sum() < 200
    assert (Ellipsoid(P, q, -3).contains(xi) == expected).all()


def test_ball_gives_its_coefficients():
    ball = Ellipsoid.ball([1, 2], 3)
    assert (ball.P, ball.q.tolist(), ball.c, ball.center.tolist()) == (1, [-1, -2], -4, [1, 2])
    assert Ellipsoid.ball(0, 3).c == -9


def test_scalar_centre_fits_any_size():
    ball = Ellipsoid.ball(1, 2)
    assert ball.contains([3]) and ball.contains([2, 2, 2, 2]) and not ball.contains([2] * 5)
    assert repr(ball) == "Ellipsoid.ball(center=1, radius=2)"
    with pytest.raises(AttributeError, match="depends on the size"):
        _ = ball.c


def test_small_ball_far_from_the_origin_keeps_its_radius():
    ball = Ellipsoid.ball([1e9, 0], 1e-2)
    assert ball.contains([[1e9, 0.0099], [1e9, 0.0101]]).tolist() == [True, False]


def test_arguments_are_copied_and_read_only():
    P = np.eye(2)
    ellipsoid = Ellipsoid(P, 0, -1)
    P[0, 0] = 100
    assert ellipsoid.contains([1, 0])
    with pytest.raises(ValueError, match="read-only"):
        ellipsoid.P[0, 0] = 100


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Ellipsoid(np.eye(2), 0, 1), "empty"),
        (lambda: Ellipsoid(np.eye(2), [1, 0], 1), "single point"),
        (lambda: Ellipsoid(1, 0, 0), "single point"),
        (lambda: Ellipsoid(1, 1, 3).contains([0, 0]), "empty"),
        (lambda: Ellipsoid([1, 0], 0, -1), "P must be positive definite"),
        (lambda: Ellipsoid([[1, 2], [2, 1]], 0, -1), "P must be positive definite"),
        (lambda: Ellipsoid([[1, 0.5], [0, 1]], 0, -1), "P must be symmetric"),
        (lambda: Ellipsoid(np.eye(2), [1, 2, 3], -1), "q must be a scalar or have 2"),
        (lambda: Ellipsoid([], 0, -1), "must not be empty"),
        (lambda: Ellipsoid(1, 0, np.nan), "c must be finite"),
        (lambda: Ellipsoid.ball(0, 0), "radius must be positive"),
        (lambda: Ellipsoid.ball(0, -1), "radius must be positive"),
        (lambda: Ellipsoid.ball(np.eye(2), 1), "center must be a scalar or a vector"),
        (lambda: Ellipsoid.ball([0, 0], 1).contains([1, 2, 3]), "have 3 entries"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
