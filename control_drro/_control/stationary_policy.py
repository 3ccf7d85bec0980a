"""The arithmetic of a controller that runs without end."""

from dataclasses import dataclass

from .._base.linalg import Array


@dataclass(frozen=True, eq=False)
class StationaryPolicy:
    """A time-invariant law from ``m = y - direct @ applied`` and the set points ``r`` to ``u``.

    From ``s[0] = 0``, with ``applied`` the input that the plant really got::

        e[t]   = col(m[t] - (y0 - direct @ u0), r[t])
        u[t]   = u0 + C s[t] + D e[t]
        s[t+1] = A s[t] + B e[t] + windup @ (applied[t] - u[t])

    `y0` is 0 in the `setpoints` outputs, so that ``r`` is in the same terms as ``y``.
    """

    A: Array  # (ns, ns)
    B: Array  # (ns, ny + len(setpoints))
    C: Array  # (nu, ns)
    D: Array  # (nu, ny + len(setpoints))
    windup: Array  # (ns, nu), with A - windup @ C stable
    direct: Array  # (ny, nu): the direct term of the design's plant
    y0: Array  # (ny,)
    u0: Array  # (nu,)
    setpoints: tuple[int, ...] = ()  # the outputs that r sets
