"""The frequencies that a removal spectrum has where it is given none."""

import math

import numpy as np

from tgce.arrays import Reals
from tgce.equilibrium.contour import reach
from tgce.model import Model

# A bound on the weight beyond each end, without the Lorentzian tails.
_LEFT_OUT = 2e-2


def window(model: Model, eta: float) -> Reals:
    """Frequencies η/2 apart that hold the replicas, and the band up to a phonon's energy above its edge."""
    particle = model.as_electron()
    low, bottom, top = reach(particle, _LEFT_OUT)
    above = min(top - bottom, max(6 * model.temperature, *(mode.frequency for mode in model.modes)))
    ends = (
        np.array([low - 10 * eta, bottom + above + 10 * eta]) * (-2 if model.carrier == "hole" else 2) / eta
    )
    return np.arange(math.floor(ends.min() + 1e-6), math.ceil(ends.max() - 1e-6) + 1, dtype=float) * (eta / 2)
