"""The mean over the Brillouin zone, on even meshes that hold Γ.

The integrands are smooth and periodic, so the error falls exponentially with the points along an axis, and
the change from the mesh with half as many covers it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tgce.arrays import Array, Ints, Reals
from tgce.model import Model
from tgce.model.symmetry import irreducible, symmetries


def point_group(model: Model) -> Ints:
    """The matrices that keep the model. A momentum, as a row, is multiplied by them from the right."""
    return np.array([one.matrix for one in symmetries(model)])


@dataclass(frozen=True, eq=False)
class Mesh:
    """One momentum for each class of an even mesh.

    Attributes:
        points: Along each axis.
        k: The momenta as rows.
        which: The row of each point of the whole mesh, over its axes.
    """

    points: int
    k: Reals
    which: Ints

    @classmethod
    def of(cls, model: Model, points: int) -> "Mesh":
        shape = (points,) * model.dimension
        whole: Reals = np.indices(shape, float).reshape(model.dimension, -1).T * (2 * np.pi / points)
        k, which = irreducible(whole, point_group(model))
        return cls(points, k, which.reshape(shape))

    def shares(self, stride: int = 1) -> Reals:
        """The share of the zone that each row stands for, on the mesh of every `stride`-th point."""
        rows = self.which[(slice(None, None, stride),) * self.which.ndim]
        return np.bincount(rows.ravel(), minlength=len(self.k)) / rows.size

    def mean(self, values: Array) -> tuple[Array, Array]:
        """The mean of values over (k, …), and that on the mesh with half the points.

        The mean of a tensor still has to be averaged over the point group.
        """
        return np.tensordot(self.shares(), values, 1), np.tensordot(self.shares(2), values, 1)


def zone_mean(
    model: Model,
    integrand: Callable[[Reals], Array],
    error_of: Callable[[Array, Array], float],
    accuracy: float,
    points: int = 8,
    most: int = 200,
) -> tuple[Array, float, Mesh]:
    """The mean, its error and the last mesh. The points are doubled, and no momentum is computed twice.

    Args:
        integrand: From momenta as rows to values over (k, …).
        error_of: The error that matters to the caller, from the means on a mesh and on half of it.
        points: Along each axis of the first mesh; an even number.
        most: No later mesh has more classes than this, so the error may stay above `accuracy`.
    """
    known: dict[bytes, Any] = {}
    mesh = Mesh.of(model, points)
    while True:
        names = [(k.round(9) + 0.0).tobytes() for k in mesh.k]
        new = [row for row, name in enumerate(names) if name not in known]
        known |= zip((names[row] for row in new), integrand(mesh.k[new]), strict=True)
        mean, coarse = mesh.mean(np.array([known[name] for name in names]))
        error = error_of(mean, coarse)
        if error <= accuracy or len((finer := Mesh.of(model, 2 * mesh.points)).k) > most:
            return mean, error, mesh
        mesh = finer
