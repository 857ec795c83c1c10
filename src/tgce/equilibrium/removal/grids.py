"""The frequencies that a removal spectrum has where it is given none."""

import math

import numpy as np

from tgce.arrays import Reals
from tgce.equilibrium.contour import reach
from tgce.medium.window import ends
from tgce.model import Model


def _reach(model: Model, left_out: float) -> tuple[float, float, float]:
    """`reach` for any model. On one site the removal spectrum is the added carrier's, mirrored."""
    if model.is_plain and model.is_flat:
        return reach(model, left_out)
    (bottom, top), (low, high) = model.lattice.levels(model.lattice.extremes)[[0, 1], [0, -1]], ends(model, 0)
    return low - (high - top), bottom, top


def window(model: Model, eta: float, left_out: float = 2e-2) -> Reals:
    """Frequencies η/2 apart that hold the replicas, and the band up to a phonon's energy above its edge.

    `left_out` bounds the weight beyond each end, without the Lorentzian tails.
    """
    low, bottom, top = _reach(model.as_electron(), left_out)
    thermal = model.temperature * (2 - math.log(left_out))
    above = max(thermal, min(top - bottom, max(mode.frequency for mode in model.modes)))
    high = bottom + min(above, top - low)
    edges = np.array([low - 10 * eta, high + 10 * eta]) * (-2 if model.carrier == "hole" else 2) / eta
    return np.arange(math.floor(edges.min() + 1e-6), math.ceil(edges.max() - 1e-6) + 1, dtype=float) * (
        eta / 2
    )
