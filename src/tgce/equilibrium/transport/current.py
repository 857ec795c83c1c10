"""The current j = i[H, x], with x along the lattice's own axes, and the symmetry of its correlation.

An element of H that moves the carrier by r is an element −i r H of j. So a vertex that moves the carrier
carries a current too, the phonon-assisted one.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tgce.arrays import Complexes, Reals
from tgce.clouds.basis import Basis
from tgce.clouds.equations import HOP
from tgce.clouds.packing import unpack
from tgce.equilibrium.zone import point_group
from tgce.model import Model, Species
from tgce.model.couplings import components
from tgce.model.lattice import Vector
from tgce.solvers.assembly import Operator


def hops(model: Model) -> dict[Vector, Complexes]:
    """The band's current for each move r of the carrier, over the axes."""
    moves = [(sign * np.array(r), t) for r, t in model.lattice.hoppings if t for sign in (1, -1)]
    return {tuple(r.tolist()): 1j * r * t for r, t in moves}


def velocity(model: Model, k: Reals) -> Reals:
    """∂ε/∂k at one momentum."""
    return sum((np.exp(-1j * k @ r) * j for r, j in hops(model).items()), np.zeros(k.size)).real


class Leg(NamedTuple):
    """A term that creates a boson at the origin: the carrier's site before and after, and its weight."""

    before: Vector
    after: Vector
    strength: float

    @property
    def current(self) -> Complexes:
        """What turns it into a term of j, over the axes. Absorption has the opposite sign."""
        return -1j * np.subtract(self.after, self.before)


def legs(species: Species) -> Iterator[Leg]:
    for psi, phi, sign in species.terms:
        after = -np.array(components(phi))
        yield Leg(tuple((after + components(psi)).tolist()), tuple(after.tolist()), species.g * sign)


def between_cores(model: Model, basis: Basis, operator: Operator, k: Reals) -> list[sparse.csr_array]:
    """For each axis, j on the no-boson state and from cloud to cloud. Hops within a cloud are left out."""
    row = np.repeat(np.arange(operator.size), np.diff(operator.indptr))
    place = unpack(4 * basis.sites - basis.centre[basis.cloud_of], model.dimension) / 4
    moves = place[row] - place[operator.column] - operator.shift / 4
    values = operator.value * np.exp(0.25j * operator.shift @ k) * (operator.kind != HOP)
    places = np.append(row, 0), np.append(operator.column, 0)
    found = []
    for move, speed in zip(moves.T, velocity(model, k), strict=True):
        found.append(sparse.csr_array((np.append(-1j * move * values, speed), places), (operator.size,) * 2))
        found[-1].eliminate_zeros()
    return found


class Invariants(NamedTuple):
    """The symmetric tensors that the point group allows, of which a square or cubic lattice has one.

    The mean of a tensor F over the group is Σ_m `shape[m]` (`probe[m]` : F). So one momentum of each class is
    enough, and only the numbers `probe[m]` : F are ever computed. Both are over (m, axis, axis).
    """

    probe: Reals
    shape: Reals


@lru_cache(maxsize=16)
def invariants(model: Model) -> Invariants:
    group, d = point_group(model), model.dimension
    mean = np.einsum("gac,gbd->abcd", group, group) / len(group)
    shape, size, probe = np.linalg.svd(((mean + mean.transpose(1, 0, 2, 3)) / 2).reshape(d * d, d * d))
    kept = size > 1e-9
    return Invariants(probe[kept].reshape(-1, d, d), (shape * size).T[kept].reshape(-1, d, d))
