"""Transient localisation: the carrier in frozen phonons, whose interference is cut off at a rate p.

With the eigenstates of a torus in which each oscillator has a random, thermal displacement,

    C(t) = exp(−pt) ⟨Σ_nm exp(−βE_n) |j_nm|² exp(i(E_n − E_m)t)⟩ / ⟨Z⟩,    μ = β Re ∫₀^∞ C dt.

This is the relaxation-time approximation of Ciuchi, Fratini and Mayou, Phys. Rev. B 83, 081202, in which
μ = β p L²/2. Holstein modes that are too fast to freeze narrow the band instead, after Lang and Firsov.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tgce import checks
from tgce.approximations import bloch
from tgce.arrays import Array, Complexes, Reals
from tgce.errors import InputError
from tgce.model import Branch, Model

# By dimension: the states of the larger torus, and how many tori are drawn.
_STATES, _SAMPLES = (256, 576, 729), (200, 40, 24)
_BINS_PER_RATE, _MOST_BINS = 20, 2**18


class Localised(NamedTuple):
    """Tensors for one carrier, with their two axes last. Neither scatter covers the approximation itself.

    Attributes:
        mobility_scatter: The standard error of the mean over the tori.
        mobility_size_effect: The mobility less that on tori of half as many sites. It has scatter too.
        attrs: What was chosen, for the result's attributes.
    """

    C: Complexes
    sigma: Reals
    mobility: Reals
    mobility_scatter: Reals
    mobility_size_effect: Reals
    attrs: dict[str, Any]


def _split(model: Model) -> tuple[list[Branch], list[Branch]]:
    """The branches to freeze, and the Holstein ones above 2T. If those are all there is, they are frozen."""

    def is_fast(branch: Branch) -> bool:
        (psi, phi, weight), *others = bloch.table(branch.terms, model.lattice)
        local = not (others or psi.any() or phi.any() or branch.hops or branch.profile)
        return (
            local
            and branch.frequency > 2 * model.temperature
            and not (weight - np.diag(weight.diagonal().real)).any()
        )

    coupled = [one for one in model.every_branch if one.g]
    slow = [one for one in coupled if not is_fast(one)]
    return (slow, [one for one in coupled if is_fast(one)]) if slow else (coupled, [])


def _rate(model: Model, slow: Sequence[Branch]) -> float:
    """The mean frequency, weighted by the reorganisation energy."""
    weights = [
        one.g**2
        / one.frequency
        * sum((abs(w) ** 2).sum() for _, _, w in bloch.table(one.terms, model.lattice))
        for one in slow
    ]
    return float(np.average([one.frequency for one in slow], weights=weights))


def _narrowing(model: Model, fast: Sequence[Branch]) -> tuple[Reals, Reals, Reals]:
    """The factors on a hop within a cell and on one between cells, and each orbital's polaron shift."""
    size = model.lattice.size
    within, between, shift = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    for one in fast:
        g = one.g * bloch.table(one.terms, model.lattice)[0][2].diagonal().real
        factor = (bloch.occupation(one.frequency, model.temperature) + 0.5) / one.frequency**2
        within += factor * (g[:, None] - g) ** 2
        between += factor * (g[:, None] ** 2 + g**2)
        shift -= g**2 / one.frequency
    return np.exp(-within), np.exp(-between), shift


class _Torus:
    """Draws H and the currents j = i[H, x], the latter without their i."""

    def __init__(self, model: Model, side: int) -> None:
        self.model, lattice = model, model.lattice
        self.shape = (side,) * model.dimension
        self.cells = np.indices(self.shape).reshape(model.dimension, -1).T
        slow, fast = _split(model)
        self.within, self.between, self.shift = _narrowing(model, fast)
        # Oscillators with one vertex add up to one Gaussian field, of variance ⟨|g b_q|²⟩ = g² (n_q + ½).
        q = self.cells.astype(float) * (2 * np.pi / side)
        self.variances: dict[Any, Any] = {}
        for one in slow:
            square = one.g**2 * (bloch.occupation(one.dispersion(q), model.temperature) + 0.5)
            square = square * (one.profile.at(q, lattice) ** 2 if one.profile else 1)
            self.variances[one.terms] = self.variances.get(one.terms, 0) + square.reshape(self.shape)

    def _hops(self, random: np.random.Generator) -> list[tuple[Array, Array]]:
        """Pairs of R and the matrices of c†(i) c(i + R) over the cells i. H is these and their adjoints."""
        lattice = self.model.lattice
        found = [(r, block[None] / 2) for r, block in zip(*bloch.blocks(lattice), strict=True)]
        for terms, variance in self.variances.items():
            noise = random.normal(size=(2, *self.shape))
            field = np.fft.ifftn(np.sqrt(variance / 2) * np.fft.fftn(noise[0] + 1j * noise[1]))
            for psi, phi, weight in bloch.table(terms, lattice):
                there = np.roll(field, -phi, range(field.ndim)).ravel()
                found.append((psi, there[:, None, None] * weight))
        return found

    def draw(self, random: np.random.Generator) -> tuple[Array, Array]:
        count, size, side = len(self.cells), len(self.shift), self.shape[0]
        # Periodic or antiperiodic at random along each axis, which evens out the levels and keeps H real.
        twist, axes = random.integers(2, size=len(self.shape)), self.model.lattice.primitive_vectors
        places = self.model.lattice.positions @ axes
        half = np.zeros((1 + axes.shape[1], count, count, size, size), complex)
        for r, values in self._hops(random):
            turns, ends = np.divmod(self.cells + r, side)
            values = (
                values * (self.between if r.any() else self.within) * (-1.0) ** (turns @ twist)[:, None, None]
            )
            steps = np.moveaxis(r @ axes + places - places[:, None], -1, 0)
            factors = np.concatenate([np.ones((1, size, size)), steps])
            half[:, np.arange(count), np.ravel_multi_index(tuple(ends.T), self.shape)] += (
                factors[:, None] * values
            )
        half = half.transpose(0, 1, 3, 2, 4).reshape(-1, count * size, count * size)
        adjoint = half.conj().transpose(0, 2, 1)
        h, currents = half[0] + adjoint[0] + np.diag(np.tile(self.shift, count)), half[1:] - adjoint[1:]
        if max(np.abs(h.imag).max(), np.abs(currents.imag).max()) <= 1e-13 * np.abs(h).max():
            return h.real, currents.real.copy()
        return h, currents


def _lines(torus: _Torus, samples: int, rate: float, random: np.random.Generator) -> tuple[Reals, ...]:
    """The gaps E_m − E_n on a grid, the weight of j j at each, the mobility and its standard error."""
    beta, sums = 1 / torus.model.temperature, []
    for sample in range(samples):
        h, currents = torus.draw(random)
        energies, states = np.linalg.eigh(h)
        if not sample:
            reach = 2 * np.ptp(energies) + 10 * rate
            step = max(rate / _BINS_PER_RATE, 2 * reach / _MOST_BINS)
            gaps = step * np.arange(-math.ceil(reach / step), math.ceil(reach / step) + 1)
            floor, total = energies[0], np.zeros((len(currents), len(currents), gaps.size))
        weights = np.exp(-beta * (energies - energies[0]))
        kept = weights > 1e-12
        j = states[:, kept].conj().T @ currents @ states
        apart = energies - energies[kept, None]
        products = (j[:, None] * j.conj()).real * weights[kept, None]
        place = ((apart - gaps[0]) / step).ravel().clip(0, gaps.size - 1.5)
        binned = [bloch.deposit(place, one.ravel(), gaps.size) for one in products.reshape(-1, place.size)]
        before, floor = floor, min(floor, energies[0])
        total *= math.exp(-beta * (before - floor))
        total += math.exp(-beta * (energies[0] - floor)) * np.reshape(binned, total.shape)
        sums.append(
            (energies[0], weights.sum(), beta * (products * (rate / (rate**2 + apart**2))).sum(axis=(2, 3)))
        )
    lowest, z, mobilities = (np.array(column) for column in zip(*sums, strict=True))
    # Dilute carriers share one chemical potential over all the tori, so each counts by its Z.
    share = np.exp(-beta * (lowest - floor))
    total, share = total / (share @ z), share / (share @ z)
    mobility = np.tensordot(share, mobilities, 1)
    pulls = share[:, None, None] * (mobilities - z[:, None, None] * mobility)
    left_out = pulls / np.maximum(1 - share * z, 1e-3)[:, None, None]  # the jackknife
    scatter = np.sqrt((samples - 1) * left_out.var(axis=0))
    return gaps, total, mobility, scatter, 1 / ((share * z) ** 2).sum()


def transport(
    model: Model,
    time: Reals,
    omega: Reals,
    eta: float = 0.0,
    relaxation_time: float | None = None,
    *,
    sites: int | None = None,
    samples: int | None = None,
    seed: int = 0,
) -> Localised:
    """C over `time`, σ over `omega` and the mobility, with ħ = e = 1 and the lengths of the cell.

    Args:
        model: An added particle's, at T > 0.
        eta: The half width that impurities give a level. It adds 2η to the rate.
        relaxation_time: 1/p; by default one over the mean frequency of the frozen modes.
        sites: The cells along each axis of the torus.
        samples: How many tori.
    """
    if not model.temperature:
        raise InputError(
            "temperature=0 has no mobility by transient localisation; give a temperature above 0."
        )
    slow, fast = _split(model)
    if not slow:
        raise InputError("No mode couples to the carrier, so nothing localises it; give a coupling above 0.")
    dimension, size = model.dimension, model.lattice.size
    own = (
        _rate(model, slow)
        if relaxation_time is None
        else 1 / checks.positive("relaxation_time", relaxation_time)
    )
    rate = own + 2 * eta
    sites = max(4, round((_STATES[dimension - 1] / size) ** (1 / dimension))) if sites is None else sites
    sites = checks.integer("sites", sites, least=4)
    samples = _SAMPLES[dimension - 1] if samples is None else checks.integer("samples", samples, least=2)
    random = np.random.default_rng(seed)
    gaps, weights, mobility, scatter, counted = _lines(_Torus(model, sites), samples, rate, random)
    smaller = _lines(_Torus(model, round(sites / 2 ** (1 / dimension))), samples, rate, random)[2]

    used = weights.any(axis=(0, 1))
    gaps, weights = gaps[used], weights[..., used]
    C = np.array([weights @ np.exp(-1j * gaps * t - rate * abs(t)) for t in time])
    # From Re C alone, as its authors do: the Lorentzian's tails would break detailed balance.
    beta = 1 / model.temperature
    sigma = [
        weights
        @ (rate / (rate**2 + (gaps - nu) ** 2) + rate / (rate**2 + (gaps + nu) ** 2))
        * (math.tanh(beta * nu / 2) / nu if nu else beta / 2)
        for nu in omega
    ]
    attrs = {
        "relaxation_rate": rate,
        "sites": sites,
        "samples": samples,
        "effective_samples": round(float(counted), 1),
        "frozen_modes": len({one.mode for one in slow}),
        "narrowing_modes": len({one.mode for one in fast}),
    }
    shape = (-1, *mobility.shape)
    return Localised(C.reshape(shape), np.reshape(sigma, shape), mobility, scatter, mobility - smaller, attrs)
