"""What a call takes for η, `tol` and ω where it is given none."""

import math

import numpy as np
from numpy.typing import NDArray

from tgce.model import Model


def eta(model: Model) -> float:
    """0.05, and with a unit 0.05 of the hopping."""
    return 0.05 * (model.energy_scale if model.unit else 1)


def tol(model: Model) -> float:
    """1e-4, and with a unit 1e-4 over the hopping."""
    return 1e-4 / (model.energy_scale if model.unit else 1)


def window(model: Model, eta: float) -> NDArray[np.float64]:
    """Frequencies that hold the weight at every momentum, at most η/2 apart."""
    species = model.species()
    spread = math.sqrt(sum((one.g * sum(abs(term.sign) for term in one.terms)) ** 2 for one in species))
    margin = 3 * spread + max(one.energy for one in species) + 10 * eta
    low, high = model.band(model.lattice.extremes) + np.array([-margin, margin])
    return np.linspace(low, high, math.ceil(2 * (high - low) / eta) + 1)
