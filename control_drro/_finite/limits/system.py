"""The interior-point method's linear system, solved by conjugate gradients.

docs/limits.md has the formulas, with the same symbols. All is in the coordinates of the
objective's `Model`.
"""

from typing import NamedTuple

import numpy as np

from ..._base.linalg import Array, cholesky, invert_lower, squared_norm, triangle
from .cones import Scaling, dot, join
from .objectives import Model
from .rows import Rows

_STIFF = 1.0  # a row's term of rank one is solved for directly once it is this large
_MAX_PRODUCTS, _MAX_FLOATS = 1500, 20_000_000  # for the directions of one system


class Step(NamedTuple):
    """A direction: in the model's coordinates, in the slacks and in the duals."""

    D: Array
    ds: Array
    dz: Array


class System:
    """Newton's equations at one point, with the slacks and the duals eliminated."""

    def __init__(self, rows: Rows, model: Model, scaling: Scaling, careful: bool) -> None:
        self.model, self.scaling, self.mask = model, scaling, rows.mask
        self.G, self.head = rows.lever @ model.left, model.right[:, 0]
        self.maps = model.right[:, 1:] @ (rows.weights[:, None, None] * rows.maps)
        w0 = scaling.w[..., 0]
        n = 2 * w0**2 - 1
        self.alpha, self.theta = scaling.eta**-2, n / (n + 1)
        self.give = 1 / (self.alpha * n)
        self.delta = 1 / self.give.sum(axis=0)
        self.c = (2 * w0 / n)[..., None] * scaling.w[..., 1:]
        self.along = self.c @ self.maps.mT
        self.normal = self.head + self.along.sum(axis=0)
        self.lefts = self.G.T @ (self.alpha[..., None] * self.G)
        self.rights = self.maps @ self.maps.mT
        self.precondition = _Preconditioner(self, careful)
        size = int(self.mask.sum())
        self._basis = np.empty((2, min(size, _MAX_PRODUCTS, max(_MAX_FLOATS // size, 50)), size))
        self.products = 0

    def residual(self, z: Array, drift: float = 0.0) -> Array:
        """The Lagrangian's gradient for the duals `z`, once ``mu`` has changed by `drift`."""
        on_gain = (z[..., 1:] @ self.maps.mT).sum(axis=0)
        pull = self.G.T @ (on_gain - z[0, :, :1] * self.head)
        return self.model.gradient + drift * self.model.drift - pull * self.mask

    def solve(self, aim: Array, debt: Array, drift: float, goal: float) -> Step:
        """The step with ``ds + W^2 dz = aim`` that takes `debt` off the sums of the slacks' heads.

        Conjugate gradients go on until the squared residual is below `goal`.
        """
        gradient = self.residual(self.scaling.z + self._duals(aim, debt), drift)
        D = self._conjugate(-gradient[self.mask], goal)
        moved = self.G @ D
        ds = join(np.zeros(1), moved @ self.maps)
        rest = aim - ds
        dz = self._duals(rest, debt + moved @ self.head)
        ds[..., 0] = rest[..., 0] - dot(self.c, rest[..., 1:]) - self.give * dz[..., 0]
        return Step(D, ds, dz)

    def _conjugate(self, residual: Array, goal: float) -> Array:
        """Solve for a right side, given by its free entries, with directions that stay conjugate.

        Each new one is made conjugate to all before it, which round-off would otherwise undo for
        the few very stiff directions. Those of an earlier right side are used again.
        """
        solution, D = np.zeros_like(residual), np.zeros(self.mask.shape)
        while True:
            directions, products = self._basis[:, : self.products]
            lengths = directions @ residual
            solution, residual = solution + lengths @ directions, residual - lengths @ products
            if squared_norm(residual) <= goal or self.products == self._basis.shape[1]:
                break
            D[self.mask] = residual
            direction = self.precondition(D)[self.mask]
            overlaps = products @ direction
            D[self.mask] = direction = direction - overlaps @ directions
            product = self._apply(D)[self.mask]
            if not (curvature := direction @ product) > 1e-12 * squared_norm(overlaps):
                break
            self._basis[:, self.products] = np.array([direction, product]) / np.sqrt(curvature)
            self.products += 1
        D[self.mask] = solution
        return D

    def _duals(self, aim: Array, debt: Array) -> Array:
        """``dz`` where only the slacks' heads move. A row's cones share the dual's head."""
        along = dot(self.c, aim[..., 1:])
        price = self.delta * (debt + (aim[..., 0] - along).sum(axis=0))
        across = self.alpha * self.theta * along + price
        return join(price, self.alpha[..., None] * aim[..., 1:] - across[..., None] * self.c)

    def _apply(self, D: Array) -> Array:
        """The product with the whole Hessian."""
        moved = self.G @ D
        forces = (self.delta * dot(moved, self.normal))[:, None] * self.normal
        for weight, along in zip(self.alpha * self.theta, self.along, strict=True):
            forces -= (weight * dot(moved, along))[:, None] * along
        product = self.G.T @ forces + (self.lefts @ D @ self.rights).sum(axis=0)
        return self.model.hessian(D) + product * self.mask


class _Preconditioner:
    """An inverse of ``D + sum_k lefts[k] D rights[k]`` plus the stiff terms of rank one.

    The sum of the left matrices is factored causally, and each is then taken for its diagonal.
    That leaves one right matrix a row, and rows that are alike share a factor of it. Unless
    `careful`, small shares count as alike. No norm acts on the first column, which is the offset.
    """

    def __init__(self, system: System, careful: bool) -> None:
        self.mask, count = system.mask, system.mask.shape[1]
        sizes = np.trace(system.rights, axis1=1, axis2=2) / count
        total = np.eye(len(self.mask)) + np.tensordot(sizes, system.lefts, 1)
        try:
            factor = cholesky(total[::-1, ::-1])
        except np.linalg.LinAlgError:
            root = np.sqrt(sizes @ system.alpha)[:, None] * system.G
            factor = triangle(np.vstack([np.eye(len(total)), root])[:, ::-1]).T
        self.left = invert_lower(factor).T[::-1, ::-1].copy()
        G = system.G @ self.left
        shares = np.vstack([dot(self.left.T, self.left.T), system.alpha @ G**2])
        levels = np.log10(shares * np.append(1, sizes)[:, None] + (1e-12 if careful else 0.05))
        kinds = np.round(levels / 1.5).T @ 100.0 ** np.arange(len(levels))
        self.groups = []
        for kind in np.unique(kinds):
            members = np.flatnonzero(kinds == kind)
            share = shares[:, members].mean(axis=1)
            right = np.tensordot(share[1:], system.rights, 1)
            right.flat[:: count + 1] = right.diagonal() * (1 + 1e-13) + share[0]
            right[0, 0] = 1.0
            self.groups.append((members, invert_lower(cholesky(right))))

        normal = np.sqrt(system.delta)[:, None] * system.normal
        first = system.G * normal[:, :1]
        normal[:, 0] = 0.0
        normals = [normal @ right.T for _, right in self.groups]
        stiffness = dot(first, first)
        for (members, _), each in zip(self.groups, normals, strict=True):
            stiffness += dot(G[:, members] ** 2 @ self.mask[members], each**2)
        self.stiff = stiffness > _STIFF
        self.G, self.first = G[self.stiff], first[self.stiff]
        self.normals = [each[self.stiff] for each in normals]
        self.inverse = self._invert_stiff()

    def __call__(self, residual: Array) -> Array:
        mixed, first = self.left.T @ residual, residual[:, 0]
        parts = [mixed[members] @ right.T * self.mask[members] for members, right in self.groups]
        along = self.first @ first
        for (members, _), part, normals in zip(self.groups, parts, self.normals, strict=True):
            along += dot(self.G[:, members] @ part, normals)
        along = self.inverse.T @ (self.inverse @ along)
        for (members, right), part, normals in zip(self.groups, parts, self.normals, strict=True):
            taken = (self.G[:, members].T * along) @ normals
            mixed[members] = (part - taken * self.mask[members]) @ right
        guess = self.left @ mixed
        guess[:, 0] = first - along @ self.first
        return guess

    def _invert_stiff(self) -> Array:
        """The inverse factor of ``I + V V'``, for Woodbury's identity with stiff terms ``V``."""
        gram = self.first @ self.first.T
        widths = self.mask.sum(axis=1)
        for (members, _), normals in zip(self.groups, self.normals, strict=True):
            for start in range(0, len(members), 8):
                # These rows all see the first columns, whose part is a product of two Grams.
                block = members[start : start + 8]
                G, shared = self.G[:, block], widths[block[0]]
                gram += (G @ G.T) * (normals[:, :shared] @ normals[:, :shared].T)
                row, column = np.nonzero(self.mask[block, shared:])
                stairs = G[:, row] * normals[:, shared + column]
                gram += stairs @ stairs.T
        gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + 1e-14) + 1
        return invert_lower(cholesky(gram))
