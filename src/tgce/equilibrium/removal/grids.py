"""The frequencies that a removal spectrum has where it is given none."""

import math

import numpy as np

from tgce.approximations.reduction import reduce
from tgce.arrays import Reals
from tgce.equilibrium.contour import reach
from tgce.model import Model

# The accuracy to which broad modes are taken for this.
_ROUGH = 0.2


def window(model: Model, eta: float, left_out: float = 2e-2) -> Reals:
    """Frequencies η/2 apart that hold the replicas, and the band up to a phonon's energy above its edge.

    `left_out` bounds the weight beyond each end, without the Lorentzian tails.
    """
    model = model if model.is_plain else reduce(model, _ROUGH, "removal", eta).model
    low, bottom, top = reach(model.as_electron(), left_out)
    thermal = model.temperature * (2 - math.log(left_out))
    above = max(thermal, min(top - bottom, max(mode.frequency for mode in model.modes)))
    high = bottom + min(above, top - low)
    ends = np.array([low - 10 * eta, high + 10 * eta]) * (-2 if model.carrier == "hole" else 2) / eta
    return np.arange(math.floor(ends.min() + 1e-6), math.ceil(ends.max() - 1e-6) + 1, dtype=float) * (eta / 2)
