"""What a call takes for η, `tol` and ω where it is given none."""

import math

import numpy as np
from numpy.typing import NDArray

from tgce.errors import InputError
from tgce.medium.support import support
from tgce.model import Model

# A bound on the weight beyond each end of the default window, without the Lorentzian tails.
_LEFT_OUT = 1e-2


def eta(model: Model) -> float:
    """0.05, and with a unit 0.05 of the hopping."""
    return 0.05 * (model.energy_scale if model.unit else 1)


def tol(model: Model) -> float:
    """1e-4, and with a unit 1e-4 over the hopping."""
    return 1e-4 / (model.energy_scale if model.unit else 1)


def _ends(model: Model, eta: float) -> tuple[float, float]:
    particle = model.as_electron()
    below, above = support(particle, _LEFT_OUT)
    low, high = particle.lattice.band(particle.lattice.extremes) + np.array(
        [below - 10 * eta, above + 10 * eta]
    )
    return (-high, -low) if model.carrier == "hole" else (low, high)


def window(model: Model, eta: float) -> NDArray[np.float64]:
    """Frequencies that hold the weight at every momentum, η/2 apart."""
    low, high = (2 * end / eta for end in _ends(model, eta))
    return np.float64(eta / 2) * np.arange(
        math.floor(low + 1e-6), math.ceil(high - 1e-6) + 1, dtype=np.float64
    )


def require_overlap(model: Model, omega: NDArray[np.float64], eta: float) -> None:
    """Refuse frequencies that all miss the spectrum, where a unit or an on-site energy may have misled."""
    if not (model.unit or model.lattice.onsite):
        return
    low, high = _ends(model, eta)
    if omega.max() < low or omega.min() > high:
        unit = f" {model.unit}" if model.unit else ""
        raise InputError(
            f"omega runs from {omega.min():g} to {omega.max():g}{unit}, and misses the band: the spectrum "
            f"lies between {low:.4g} and {high:.4g}{unit}. Give a window there, or leave omega out."
        )
