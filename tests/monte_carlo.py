"""G(k, τ) = ∫ A(k, ω) exp(−ωτ) dω of Holstein modes on any lattice, by path-integral Monte Carlo.

The phonons are integrated out exactly, and time is continuous, so the only error is statistical:

    G(k, τ) = exp((2 Σ|t_R| − onsite) τ) ⟨ sign · cos(k·r(τ)) · exp(S) ⟩,
    S = Σ_modes g² ∫∫_{0 < u < v < τ} δ(r(u), r(v)) [ (1 + n) exp(−Ω(v − u)) + n exp(Ω(v − u)) ].

The mean is over free paths, which hop by each ±R at the rate |t_R|, and `sign` is that of the product of
their hoppings. The paths are independent, so their standard error needs no binning. They take only the
parameters from tgce: no thermofield double, no clouds and no medium.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from tgce.jit import compiled

# The standard error of a mean that fewer paths carry than this is itself unreliable.
FEWEST_PATHS = 1000


class Estimate(NamedTuple):
    """Both over (k, τ)."""

    value: np.ndarray
    error: np.ndarray


@compiled
def _sample(random, paths, hops, amplitudes, energies, strengths, k, times):
    """The sums over paths of the estimator and its square, and of the weight exp(S) and its square."""
    rates = np.cumsum(np.abs(amplitudes))
    sums, weights = np.zeros((2, len(k), len(times))), np.zeros((2, len(times)))
    room = 100 + int(10 * rates[-1] * times[-1])
    # Each site that the path has visited, with ∫ exp(Eu) du over its stays there, for E = ±Ω of each mode.
    visited, memory = np.zeros(room, np.int64), np.zeros((room, len(energies)))
    r, grown = np.zeros(hops.shape[1], np.int64), np.ones(len(energies))
    for _ in range(paths):
        r[:], visited[0], memory[0], grown[:] = 0, 0, 0.0, 1.0
        count, site, now, action, sign, measured = 1, 0, 0.0, 0.0, 1.0, 0
        leaves = random.exponential() / rates[-1] if rates[-1] else np.inf
        while measured < len(times):
            stay = min(leaves, times[measured]) - now
            for s, energy in enumerate(energies):
                rise = math.expm1(energy * stay)
                fall = rise / (1 + rise)
                earlier = memory[site, s] * fall / (grown[s] * energy)
                action += strengths[s] * (earlier + (energy * stay - fall) / energy**2)
                memory[site, s] += grown[s] * rise / energy
                grown[s] *= 1 + rise
            if times[measured] <= leaves:
                now, weight = times[measured], math.exp(action)
                for point in range(len(k)):
                    phase = 0.0
                    for axis in range(len(r)):
                        phase += k[point, axis] * r[axis]
                    value = sign * weight * math.cos(phase)
                    sums[0, point, measured] += value
                    sums[1, point, measured] += value**2
                weights[0, measured] += weight
                weights[1, measured] += weight**2
                measured += 1
                continue
            hop = np.searchsorted(rates, random.random() * rates[-1], side="right")
            now, sign, key = leaves, sign * np.sign(amplitudes[hop]), 0
            leaves += random.exponential() / rates[-1]
            for axis in range(len(r)):
                r[axis] += hops[hop, axis]
                key = (key << 20) + r[axis]
            visited[count], site = key, 0
            while visited[site] != key:
                site += 1
            if site == count:
                memory[site], count = 0.0, count + 1
    return sums, weights


def sample(model, k, times, paths, seed):
    """G(k, τ) and its standard error. `k` has a row for each momentum, and `times` ascend."""
    if any(mode.coupling.name != "holstein" for mode in model.modes) or model.carrier != "electron":
        raise ValueError("These paths are for an electron with Holstein modes.")
    times = np.array(times, float)
    if (np.diff(times, prepend=0) < 0).any():
        raise ValueError("The times must ascend from zero or later.")
    vectors, amplitudes = (np.array(column) for column in zip(*model.lattice.hoppings, strict=True))
    terms = []
    for branch in model.branches:
        n = 1 / math.expm1(branch.frequency / model.temperature) if model.temperature else 0.0
        terms += [(branch.frequency, branch.g**2 * (1 + n)), (-branch.frequency, branch.g**2 * n)]
    energies, strengths = np.array(terms).T.copy()
    hops, amplitudes = np.vstack([vectors, -vectors]), np.tile(amplitudes, 2)
    k = np.array(k, float).reshape(-1, model.dimension)

    sums, weights = _sample(
        np.random.default_rng(seed), paths, hops, amplitudes, energies, strengths, k, times
    )
    carrying = (weights[0] ** 2 / weights[1]).min()
    if not carrying >= FEWEST_PATHS:
        raise ValueError(f"Only about {carrying:.0f} paths carry the mean; take more, or earlier times.")
    mean, square = sums / paths
    scale = np.exp((abs(amplitudes).sum() - model.lattice.onsite) * times)
    return Estimate(scale * mean, scale * np.sqrt(np.maximum(square - mean**2, 0) / (paths - 1)))


def from_spectrum(green, omega, eta, times, edge=0.25, probe=1.0):
    """The same G(k, τ) from G(k, ω + iη) over (k, omega), on an even grid in steps of η/3 or less.

    A's Lorentzian tails have no Laplace transform. But G is analytic off the real axis, so for any entire f
    that vanishes at both ends, the spectrum A₀ with no broadening has

        ∫ A₀(ω) f(ω) dω = −Im ∫ G(ω + iη) f(ω + iη) dω / π.

    Here f is exp(−ωτ) times a window, whose flanks are error functions of width `edge` just inside the grid.
    The error is the change on moving both flanks inwards by `probe`, which should be the largest Ω. It shows
    weight beyond the grid, and noise in G, which exp(−ωτ) magnifies at the lower end.
    """
    omega, times = np.asarray(omega), np.asarray(times, float)
    step = np.diff(omega)
    if np.ptp(step) > 1e-6 * step[0] or not 0 < step[0] <= eta / 3 * (1 + 1e-6):
        raise ValueError("The frequencies must ascend evenly, in steps of eta/3 or less.")
    z = omega[:, None] + 1j * eta
    # At both ends f must be exp(−16) of its value in the middle, and the lower flank works against exp(−ωτ).
    low, high = omega[0] + edge * np.sqrt(16 + times * np.ptp(omega) / 2), omega[-1] - 4 * edge

    def transform(inset):
        window = erfc((low + inset - z) / edge) * erfc((z - high + inset) / edge) / 4
        return -(np.asarray(green) @ (window * np.exp(-z * times))).imag * step[0] / np.pi

    value = transform(0.0)
    return Estimate(value, abs(value - transform(probe)))
