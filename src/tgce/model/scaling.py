"""A model in its own unit of energy, so that the same physics in any units gives the very same numbers.

An iteration can turn a difference in the last digit into another choice, of a cloud or of a pole. So whatever
chooses works on numbers that are rounded after the unit has been divided out.
"""

from functools import lru_cache

from tgce.model.couplings import Coupling
from tgce.model.hamiltonian import Model
from tgce.model.modes import Mode


def rounded(value: float) -> float:
    return float(f"{value:.11g}") + 0.0


@lru_cache(maxsize=64)
def reduced(model: Model) -> Model:
    """The added particle's model over its `energy_scale`, without on-site energy. It has the same species."""
    model = model.as_electron()
    scale, lattice = model.energy_scale, model.lattice
    modes = [
        Mode(Coupling("branch", one.terms), rounded(one.frequency / scale), g=rounded(one.g / scale))
        for one in model.branches
    ]
    hoppings = {r: rounded(t / scale) for r, t in lattice.hoppings}
    return Model(modes, hoppings, rounded(model.temperature / scale))
