"""The bosons of one site: their exact on-site evolution, and the small basis in which a state holds them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.linalg
from tenpy.networks.site import BosonSite


@dataclass(frozen=True)
class Oscillator:
    """One species on one site: H = energy b†b + g n (b + b†) on `levels` levels, n counting the carrier."""

    energy: float
    g: float
    levels: int


@cache
def _propagator(oscillator: Oscillator, occupied: bool, time: float) -> np.ndarray:
    site = BosonSite(Nmax=oscillator.levels - 1, conserve=None)
    hamiltonian = oscillator.energy * site.N + oscillator.g * occupied * (site.B + site.Bd)
    return scipy.linalg.expm(-1j * time * hamiltonian.to_ndarray())


def vacuum(oscillators: tuple[Oscillator, ...]) -> np.ndarray:
    """The basis that holds only the state with no bosons, as [Fock state, 1]."""
    return np.eye(int(np.prod([o.levels for o in oscillators])), 1, dtype=complex)


def propagate(
    basis: np.ndarray, oscillators: tuple[Oscillator, ...], occupied: bool, time: float
) -> np.ndarray:
    """Evolve each column of `basis`, with or without the carrier on the site. The species commute."""
    shape, before = basis.shape, 1
    for oscillator in oscillators:
        basis = _propagator(oscillator, occupied, time) @ basis.reshape(before, oscillator.levels, -1)
        before *= oscillator.levels
    return basis.reshape(shape)
