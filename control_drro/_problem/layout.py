"""Where ``x[0]``, ``w`` and ``v`` sit in the stacked ``xi``, and the units of its entries."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import as_array, as_vector
from .._base.linalg import Array


@dataclass(frozen=True)
class Layout:
    """The shape of ``xi = col(x[0], w[0] .. w[T-1], v[0] .. v[T-1])``."""

    nx: int
    nw: int
    ny: int
    horizon: int

    @property
    def driving(self) -> int:
        """The number of entries that move the state: those of ``x[0]`` and ``w``."""
        return self.nx + self.horizon * self.nw

    @property
    def size(self) -> int:
        """The length of ``xi``."""
        return self.driving + self.horizon * self.ny

    def __str__(self) -> str:
        return (
            f"{self.nx} of x[0], then {self.horizon} steps of {self.nw} of w, "
            f"then {self.horizon} steps of {self.ny} of v"
        )

    def split(self, xi: Array) -> tuple[Array, Array, Array]:
        """``x0 (nx, ...)``, ``w (T, nw, ...)`` and ``v (T, ny, ...)`` from ``xi (size, ...)``."""
        rest = xi.shape[1:]
        return (
            xi[: self.nx],
            xi[self.nx : self.driving].reshape(self.horizon, self.nw, *rest),
            xi[self.driving :].reshape(self.horizon, self.ny, *rest),
        )

    def repeat(self, x0: Array, w: Array, v: Array) -> Array:
        """The ``xi`` that has the same ``w`` and ``v`` at every step."""
        xi = np.empty(self.size)
        for part, value in zip(self.split(xi), (x0, w, v), strict=True):
            part[...] = value
        return xi

    def name(self, index: int) -> str:
        """What one entry of ``xi`` is, for messages."""
        if index < self.nx:
            return f"x0[{index}]"
        if index < self.driving:
            step, signal = divmod(index - self.nx, self.nw)
            return f"w[{signal}] at step {step}"
        step, signal = divmod(index - self.driving, self.ny)
        return f"v[{signal}] at step {step}"


def make_scale(scale: Any, layout: Layout) -> Array:
    """The user's ``scale`` as one value for each entry of ``xi``."""
    if scale is None:
        return np.ones(layout.size)
    if not isinstance(scale, Mapping):
        raise TypeError(
            f"scale must be a dict such as {{'x0': 1, 'w': [2, 0.1], 'v': 0.5}}, got {scale!r:.60}"
        )
    sizes = {"x0": layout.nx, "w": layout.nw, "v": layout.ny}
    if unknown := [key for key in scale if key not in sizes]:
        raise ValueError(f"scale takes the keys 'x0', 'w' and 'v', got {unknown[0]!r}")
    parts = []
    for key, size in sizes.items():
        name = f"scale[{key!r}]"
        part = as_vector(as_array(scale.get(key, 1.0), name), name, size, "one a signal")
        if (part < 0).any():
            raise ValueError(f"{name} must be at least 0, got {part.min():g}")
        parts.append(part)
    return layout.repeat(*parts)
