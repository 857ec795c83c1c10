"""An oscillator of any coupling as one scatterer, in the self-consistent Born approximation.

If B is the matrix by which creating a boson of energy E moves the carrier, that species adds

    σ(z) = g² Bᵀ G(z − E) B

on the few sites from which the carrier can create it. The medium's Σ is the sum of σ over all sites.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tgce.model import Model, Species
from tgce.model.couplings import components, is_holstein
from tgce.model.lattice import Vector, forward


class Path(NamedTuple):
    """The carrier creates the boson from `start`, moves by `through`, and has absorbed it again at `end`.

    The two sites are counted from the boson's. The path adds `weight` · G(through; z − E) to σ(start, end).
    """

    start: Vector
    end: Vector
    through: Vector
    weight: float


def paths(species: Species) -> Iterator[Path]:
    terms = [(np.array(components(psi)), np.array(components(phi)), sign) for psi, phi, sign in species.terms]
    for psi, phi, sign in terms:
        for other_psi, other_phi, other_sign in terms:
            start, end, through = (
                tuple(r.tolist()) for r in (psi - phi, other_psi - other_phi, phi - other_phi)
            )
            yield Path(start, end, forward(through), species.g**2 * sign * other_sign)


@lru_cache(maxsize=64)
def hoppings(model: Model) -> dict[tuple[Vector, float, Vector], float]:
    """The factor of each G(through; z − E) in Σ(r), by (r, E, through), for all but the Holstein modes."""
    found: dict[tuple[Vector, float, Vector], float] = defaultdict(float)
    for species in model.species():
        for start, end, through, weight in () if is_holstein(species.terms) else paths(species):
            r = tuple(a - b for a, b in zip(start, end, strict=True))
            if r == forward(r):
                found[r, species.energy, through] += weight
    return dict(found)


def near_vectors(model: Model) -> list[Vector]:
    """Those at which the scatterers need G, with the origin first."""
    return sorted({(0,) * model.dimension, *(through for _, _, through in hoppings(model))})
