"""The self-energy Δ that a lead, the half chain beside a core, adds to the core's end site."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tgce.arrays import Complexes
from tgce.model import Model
from tgce.model.couplings import is_holstein


def is_local(model: Model, dressed: bool) -> bool:
    """Whether the surroundings' self-energy, if they have one, is one number at every k."""
    return not dressed or (model.is_scalar and all(is_holstein(branch.terms) for branch in model.branches))


def has_leads(model: Model, dressed: bool) -> bool:
    """Whether a function on a core's end sites stands for all outside it, in place of a block."""
    lattice = model.lattice
    return (
        model.is_scalar
        and is_local(model, dressed)
        and (not lattice.hopping_sum or (lattice.dimension == 1 and lattice.uniform is not None))
    )


@dataclass(frozen=True)
class Lead:
    """Δ(z) = (z − √(z−2t) √(z+2t)) / 2 for a bare lead, and Δ(z − Σ(z)) for one dressed by a local Σ."""

    hopping: float
    self_energy: Callable[[Complexes], Complexes] | None = None

    def __call__(self, z: Complexes) -> Complexes:
        if self.self_energy is not None:
            z = z - self.self_energy(z)
        edge = 2 * self.hopping
        # Two separate roots put the cut on the band. As a quotient, Δ keeps its digits at large |z|.
        return 2 * self.hopping**2 / (z + np.sqrt(z - edge) * np.sqrt(z + edge))
