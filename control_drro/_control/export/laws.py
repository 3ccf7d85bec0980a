"""What each kind of policy puts into the C templates."""

from dataclasses import dataclass, field

import numpy as np

from ..._base.linalg import Array
from ..policy import Policy
from ..stationary_policy import StationaryPolicy

MAX_NUMBERS = 10_000_000  # in the tables: 200 MB of source


@dataclass(frozen=True, eq=False)
class CLaw:
    """A policy's template and tables. ``{name}`` and ``{NAME}`` in its text are the prefix."""

    template: str
    tables: dict[str, Array]
    sizes: dict[str, tuple[int, str]]  # each macro's value and meaning
    members: list[str]  # of the state
    fields: dict[str, str] = field(default_factory=dict)


def c_law(policy: Policy | StationaryPolicy) -> CLaw:
    """Lay a policy out for C."""
    return _finite(policy) if isinstance(policy, Policy) else _stationary(policy)


def update_tables(policy: StationaryPolicy) -> dict[str, Array]:
    """The change of the state, as ``drift x + B e + Bu (u - u0) + windup (u - wanted)``.

    ``A - I`` keeps the digits that tell a slow pole from an integrator. A row can take ``u``
    through either of the last two terms, and does so in the way that leaves its drift smaller:
    an observer then holds no high gains that cancel, and an integrator stays exact.
    """
    drift, windup = policy.A - np.eye(policy.memory_size), policy.windup
    smaller = np.abs(drift - windup @ policy.C).sum(axis=1) < np.abs(drift).sum(axis=1)
    Bu = windup * smaller[:, None]
    return {
        "drift": drift - Bu @ policy.C,
        "B": policy.B - Bu @ policy.D,
        "Bu": Bu,
        "windup": windup - Bu,
    }


def _stationary(policy: StationaryPolicy) -> CLaw:
    none = int(not policy.memory_size)  # C has no empty arrays, so a static gain gets an idle state
    tables = {
        name: np.pad(each, ((0, none), (0, none * (name == "drift"))))
        for name, each in update_tables(policy).items()
    } | {
        "C": np.pad(policy.C, ((0, 0), (0, none))),
        "D": policy.D,
        "y0": np.pad(policy.rest, (0, len(policy.setpoints))),
        "u0": policy.u0,
    }
    return CLaw(
        "stationary.c",
        tables,
        {"NX": (policy.memory_size + none, "the controller's states")},
        [
            "{name}_real x[{NAME}_NX];",
            "{name}_real carry[{NAME}_NX]; /* what rounding has dropped from x */",
        ],
    )


def _finite(policy: Policy) -> CLaw:
    T, ny, remembers = policy.horizon, policy.ny, policy.remembers
    tables, fields = {"initial_estimate": policy.initial_estimate}, {}
    for name in policy.shapes():
        if name not in ("gain", *tables):
            steps = getattr(policy, name)
            constant = (steps == steps[0]).all()
            tables[name] = steps[0] if constant else steps
            fields[name] = "{name}_" + name + ("" if constant else "[t]")
    widths = ny * (np.arange(T) * remembers + 1)
    count = policy.nu * int(widths.sum()) + sum(each.size for each in tables.values())
    if count > MAX_NUMBERS:
        raise ValueError(
            f"the controller is too large for C: its tables have {count:,} numbers, and the limit "
            f"is {MAX_NUMBERS:,}. Use a shorter horizon, or horizon=np.inf"
        )
    tables["gain"] = np.hstack([policy.gain[t, :, :width] for t, width in enumerate(widths)])
    fields["kept"] = "t * {NAME}_NY" if remembers else "0"
    fields["start"] = ("t * (t + 1) / 2" if remembers else "t") + " * {NAME}_NY"
    return CLaw(
        "finite.c",
        tables,
        {
            "NX": (policy.nx, "the plant's states"),
            "NE": (int(widths[-1]), "the innovations that are kept"),
            "HORIZON": (T, "the number of steps"),
        },
        [
            "long step; /* the number taken */",
            "{name}_real x[{NAME}_NX]; /* the estimate of the plant's state */",
            "{name}_real e[{NAME}_NE]; /* the innovations */",
        ],
        fields,
    )
