"""The frequencies that hold a model's weight."""

import math

import numpy as np
from numpy.typing import NDArray

from tgce.medium.support import support
from tgce.model import Model

# A bound on the weight beyond each end of the default window, without the Lorentzian tails.
_LEFT_OUT = 1e-2


def ends(model: Model, eta: float) -> tuple[float, float]:
    particle = model.as_electron()
    below, above = support(particle, _LEFT_OUT)
    low, high = particle.lattice.band(particle.lattice.extremes) + np.array(
        [below - 10 * eta, above + 10 * eta]
    )
    return (-high, -low) if model.carrier == "hole" else (low, high)


def window(model: Model, eta: float) -> NDArray[np.float64]:
    """Frequencies that hold the weight at every momentum, η/2 apart."""
    low, high = (2 * end / eta for end in ends(model, eta))
    return np.float64(eta / 2) * np.arange(
        math.floor(low + 1e-6), math.ceil(high - 1e-6) + 1, dtype=np.float64
    )
