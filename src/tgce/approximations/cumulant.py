"""The retarded cumulant of second order (Kas, Rehr and Reining, Phys. Rev. B 90, 085112).

    G(t) = −i exp(−iεt + C(t)),    C(t) = ∫ β(Δ) dΔ (exp(−iΔt) + iΔt − 1) / Δ².

Its polaron has the energy of Rayleigh and Schrödinger's theory, and a replica for each number of phonons. It
is exact without hopping. With hopping it lets each phonon be emitted as if it were the first.
"""

import math

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from tgce.approximations.scattering import Scattering
from tgce.arrays import Complexes, Reals


def in_time(scattering: Scattering, weights: Reals, reach: float = 0.0) -> tuple[Reals, Complexes]:
    """Times, and exp(C − ηt) at them. They are close enough for frequencies within `reach` of ε."""
    middle, step = scattering.middle, scattering.step
    held = scattering.gaps[-1] + 8 * math.sqrt(weights.sum()) + 4 * scattering.highest + 40 * scattering.eta
    size = fft.next_fast_len(2 * scattering.steps(max(held, 1.5 * reach)))
    time = 2 * np.pi / (size * step) * np.arange(size // 2)
    gaps = np.where(scattering.gaps == 0, np.inf, scattering.gaps)
    lines = np.roll(np.pad(weights / gaps**2, (0, size - gaps.size)), -middle)
    exponent = fft.fft(lines)[: time.size] - lines.sum() + 1j * time * (weights / gaps).sum()
    exponent -= weights[middle] * time**2 / 2
    return time, np.exp(exponent - scattering.eta * time)


def green(scattering: Scattering, weights: Reals, energy: float, omega: Reals) -> Complexes:
    """G over ω of the state with this bare energy and these `Scattering.weights`."""
    eta, gaps = scattering.eta, omega - energy
    time, decay = in_time(scattering, weights, np.abs(gaps).max())
    # Less the free carrier, the integrand starts as t², so that a plain sum is of fourth order in the step.
    size = 2 * time.size
    rest = -1j * time[1] * size * fft.fftshift(fft.ifft(decay - np.exp(-eta * time), size))
    grid = 2 * np.pi * fft.fftshift(fft.fftfreq(size, time[1]))
    near = slice(np.searchsorted(grid, gaps.min()) - 4, np.searchsorted(grid, gaps.max()) + 4)
    return np.asarray(1 / (gaps + 1j * eta) + CubicSpline(grid[near], rest[near])(gaps))
