"""The named points of a lattice's Brillouin zone, and a path through them.

Lattices with right angles or with triangular planes have names of our own, which follow the user's axes. All
others have those of Setyawan and Curtarolo, Comput. Mater. Sci. 49, 299 (2010), from ASE.
"""

import itertools
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tgce.arrays import Reals
from tgce.model.lattice import Lattice

GAMMA = "Γ"
BREAK = "|"
# A cell that is typed with four digits still has its symmetry.
_ROUNDING = 1e-3
Point = tuple[float, ...]


class Zone(NamedTuple):
    """`points` are in fractions of the reciprocal axes. `tour` visits the chief ones, by name or place,
    with `BREAK` for a jump.
    """

    points: dict[str, Point]
    tour: tuple[str | Point, ...]


def _shear(lattice: Lattice) -> int | None:
    """0 for axes at right angles, and ±1 if (1, ±1) is the third bond of a triangular plane.

    It is `None` for any other lattice.
    """
    if lattice.bravais:
        return -1 if lattice.bravais == "triangular" else 0
    dimension = lattice.dimension
    if lattice.cell:
        axes = lattice.primitive_vectors
        lengths = np.linalg.norm(axes, axis=1)
        cosines = (axes @ axes.T / np.outer(lengths, lengths))[np.triu_indices(dimension, 1)]
        if np.abs(cosines[1:]).max(initial=0) > 1e-3:
            return None
        if abs(cosines[0]) < 1e-3:
            return 0
        if abs(abs(cosines[0]) - 0.5) < 1e-3 and abs(lengths[0] / lengths[1] - 1) < 1e-3:
            return -1 if cosines[0] > 0 else 1
        if dimension == 3:
            return None
    mirrors = [
        (lattice.point_group == np.diag(1 - 2 * axis)).all(axis=(1, 2)).any()
        for axis in np.eye(dimension, dtype=int)
    ]
    if all(mirrors) and not lattice.cell:
        return 0
    diagonals = [
        r[1] for r, t in lattice.hoppings if np.any(t) and r[:2] in ((1, 1), (1, -1)) and not any(r[2:])
    ]
    return diagonals[0] if len(diagonals) == 1 and all(mirrors[2:]) else None


def _metric(lattice: Lattice) -> Reals | None:
    """The products of the primitive vectors: from the cell, or else from a symmetry that leaves no choice."""
    if lattice.cell:
        return np.asarray(lattice.primitive_vectors @ lattice.primitive_vectors.T)
    group = lattice.point_group
    # The mean of (tr g)² is 1 just if no direction is special, as in a cubic crystal or a triangular plane.
    if round((np.trace(group, axis1=1, axis2=2) ** 2).mean()) > 1:
        return None
    return np.asarray(np.einsum("gia,gib->ab", group, group), float)


@lru_cache(maxsize=64)
def _standard(metric: tuple[tuple[float, ...], ...]) -> Zone | None:
    """The names and the path of a Bravais lattice, along the axes that have this metric."""
    from ase.cell import Cell

    dimension = len(metric)

    def cell(axes: Reals) -> Cell:
        return Cell(np.pad(np.linalg.cholesky(axes @ metric @ axes.T), (0, 3 - dimension)))

    axes = np.eye(dimension)
    if dimension == 2:  # ASE misplaces an oblique plane's corners, unless the axes are the shortest and acute
        axes = cell(axes).minkowski_reduce()[1][:2, :2].astype(float)
        axes = axes[np.argsort(np.diag(axes @ metric @ axes.T), kind="stable")]
        axes[1] *= np.copysign(1, axes[0] @ metric @ axes[1])
    try:
        found = cell(axes).bandpath(npoints=0, eps=_ROUNDING)
    except RuntimeError:  # ASE could not tell which lattice it is
        return None
    points = {
        name.replace("G", GAMMA): tuple((np.linalg.solve(axes, at[:dimension]).round(12) + 0.0).tolist())
        for name, at in found.special_points.items()
    }
    return Zone(points, tuple(re.findall(r"\D\d*", found.path.replace("G", GAMMA).replace(",", BREAK))))


def zone(lattice: Lattice) -> Zone:
    """The usual names, and only Γ where the lattice leaves them in doubt."""
    dimension, shear = lattice.dimension, _shear(lattice)
    origin = {GAMMA: (0.0,) * dimension}
    if dimension == 1:
        return Zone({**origin, "X": (0.5,)}, (GAMMA, "X"))
    if shear is None:
        if (metric := _metric(lattice)) is not None:
            metric = metric / np.linalg.det(metric) ** (1 / dimension)
            if standard := _standard(tuple(map(tuple, metric.tolist()))):
                return standard
        edges = [tuple(0.5 * (axis < n) for axis in range(dimension)) for n in range(1, dimension + 1)]
        return Zone(origin, (GAMMA, *edges[:2], GAMMA, *edges[2:]))
    if shear:
        plane = {"M": (0.5, 0.0), "M2": (0.0, 0.5), "M3": (0.5, -shear / 2)}
        plane["K"] = (2 / 3, 1 / 3) if shear < 0 else (1 / 3, 1 / 3)
        above = {"A": (0.0, 0.0), "L": plane["M"], "H": plane["K"]}
        tour = [GAMMA, "M", "K", GAMMA, *"ALH" * (dimension - 2)]
    else:
        plane = {"X": (0.5, 0.0), "Y": (0.0, 0.5), "M": (0.5, 0.5), "S": (0.5, 0.5)}
        above = {"Z": (0.0, 0.0), "U": plane["X"], "T": plane["Y"], "R": plane["M"]}
        at_x, at_y = lattice.levels(np.pi * np.eye(dimension)[:2])
        alike = abs(at_x - at_y).max() <= 1e-4 * lattice.hopping_sum
        tour = [GAMMA, "X", "M", *"Y" * (not alike), GAMMA, *"R" * (dimension - 2)]
    points = itertools.chain(
        origin.items(),
        ((name, (*point, 0.0)[:dimension]) for name, point in plane.items()),
        ((name, (*point, 0.5)) for name, point in above.items() if dimension == 3),
    )
    return Zone(dict(points), tuple(tour))
