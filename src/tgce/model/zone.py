"""The named points of a lattice's Brillouin zone, and a path through them."""

import itertools
from typing import NamedTuple

import numpy as np

from tgce.model.lattice import Lattice

GAMMA = "Γ"
Point = tuple[float, ...]


class Zone(NamedTuple):
    """`points` are in fractions of the reciprocal axes. `tour` visits the chief ones, by name or place."""

    points: dict[str, Point]
    tour: tuple[str | Point, ...]


def _shear(lattice: Lattice) -> int | None:
    """0 for axes at right angles, and ±1 if (1, ±1) is the third bond of a triangular plane.

    It is `None` for any other lattice, whose points have no names that all agree on.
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


def zone(lattice: Lattice) -> Zone:
    """The usual names, and only Γ where the lattice leaves them in doubt."""
    dimension, shear = lattice.dimension, _shear(lattice)
    origin = {GAMMA: (0.0,) * dimension}
    if dimension == 1:
        return Zone({**origin, "X": (0.5,)}, (GAMMA, "X"))
    if shear is None:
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
