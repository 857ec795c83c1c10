"""One site with one thermal Holstein oscillator, coupled to a bath that leaves it alone: the impurity of
DMFT.

With the Boltzmann weights p_n of its levels, and the bath's hybridisation Γ,

    G(z) = Σ_n p_n R_nn(z + nΩ),    R(ζ)⁻¹ = diag(ζ − nΩ − Γ(ζ − nΩ)) − g (b + b†).

This is the continued fraction of Ciuchi, de Pasquale, Fratini and Feinberg, Phys. Rev. B 56, 4494. It is a
plain thermal trace, and so shares nothing with the thermofield equations.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tgce.arrays import Complexes, Reals
from tgce.medium.born import exact_orbitals
from tgce.model import Model, matrices
from tgce.model.scaling import reduced

# A level is kept if its probability can exceed about exp(−depth).
_DEPTH = 18.0
# Those levels keep their Boltzmann weight further down, since a removal spectrum undoes that weight.
_WEIGHT_DEPTH = 26.0
# The medium has at most so many oscillators. One alone may have so many levels, and several fewer in all.
_MOST, _LEVELS, _FEWEST_LEVELS = 16, 8_000, 4_000
STENCIL = np.arange(-3, 5)


def stencils(starts: Reals) -> tuple[NDArray[np.int64], Reals]:
    """For places between two samples, the first sample that each needs and Lagrange's weights."""
    wholes = np.floor(starts + 1e-7)
    gaps = np.where(starts - wholes < 1e-7, 0, starts - wholes)[:, None] - STENCIL
    taps = [np.prod(gaps[:, n != STENCIL] / (n - STENCIL[n != STENCIL]), axis=1) for n in STENCIL]
    return wholes.astype(np.int64) + STENCIL[0], np.column_stack(taps)


def shifted(values: Complexes, start: float, length: int) -> Complexes:
    """`values[start : start + length]`, for a start that may lie between two samples."""
    (first,), (taps,) = stencils(np.array([start]))
    return np.asarray(sum(tap * values[first + j : first + j + length] for j, tap in enumerate(taps) if tap))


def thermal_factor(frequency: float, temperature: float) -> float:
    """2n + 1, which times g² is the variance of g (b + b†)."""
    return 1 / math.tanh(frequency / (2 * temperature)) if temperature else 1.0


def squares(model: Model) -> dict[int, float]:
    """g² of each branch that is solved exactly, by its index."""
    return {
        index: (branch.g * matrices.norm(branch.terms[0].sign)) ** 2
        for index, branch in enumerate(model.branches)
        if exact_orbitals(model, branch.terms)
    }


@dataclass(frozen=True, eq=False)
class Impurity:
    """One oscillator, which stands for some of a model's Holstein branches.

    Attributes:
        variance: That of g (b + b†).
        branches, orbitals: Their indices, and those on whose density they act.
    """

    frequency: float
    variance: float
    temperature: float
    branches: tuple[int, ...]
    orbitals: tuple[int, ...] = (0,)

    @staticmethod
    @lru_cache(maxsize=64)
    def of(model: Model) -> list["Impurity"]:
        """One for each frequency of each site's Holstein modes, rising: of several modes, the carrier sees
        one sum.

        Where that would take long, neighbours in frequency are pooled, and the slowest oscillators are made
        faster. Both keep the variance. The closure takes out what the medium has, so neither changes the
        spectrum that the clouds tend to.
        """
        own, scale = reduced(model), model.energy_scale
        members: Any = defaultdict(lambda: defaultdict(list))
        for index, square in squares(own).items():
            frequency, orbitals = (
                own.branches[index].frequency,
                exact_orbitals(own, own.branches[index].terms),
            )
            variance = square * thermal_factor(frequency, own.temperature)
            members[orbitals][frequency].append(
                Impurity(frequency, variance, own.temperature, (index,), orbitals)
            )
        return [
            replace(
                one,
                frequency=scale * one.frequency,
                variance=scale**2 * one.variance,
                temperature=model.temperature,
            )
            for site in members.values()
            for one in _thinned([_pooled(site[frequency]) for frequency in sorted(site)])
        ]

    @property
    def square(self) -> float:
        """g²."""
        return self.variance / thermal_factor(self.frequency, self.temperature)

    @property
    def levels(self) -> int:
        """How many are kept. The carrier displaces √n by up to 2g/Ω, and then the tails are Gaussian."""
        tails = math.sqrt(_DEPTH * (0.4 + self.temperature / self.frequency))
        return 1 + math.floor((2 * math.sqrt(self.square) / self.frequency + tails) ** 2)

    @cached_property
    def weights(self) -> Reals:
        """The Boltzmann weights of the levels that have any."""
        thermal = self.temperature / self.frequency
        count = max(math.ceil(_DEPTH * thermal), min(math.ceil(_WEIGHT_DEPTH * thermal), self.levels - 1))
        weights = np.array([1.0, *(math.exp(-n / thermal) for n in range(1, count))])
        return np.asarray(weights / weights.sum())

    def padding(self, step: float) -> tuple[int, int]:
        """How many samples of the bath `green` needs below and above the frequencies that it returns."""
        below, above = (math.ceil(n * self.frequency / step) for n in (self.levels, self.weights.size))
        return below + 3 * STENCIL.size, above + 3 * STENCIL.size

    def self_energy(self, bath: Complexes, step: float, tick: Callable[[], object]) -> Complexes:
        """σ from samples of z − Γ(z) at intervals of `step`, on all of them but the padding.

        It is σG over G. As z − Γ − 1/G it would hold all that the shifts lose of the bath, however weak the
        oscillator, and with many oscillators that error would grow from one iteration to the next.
        """
        from tgce.medium.fractions import thermal_trace

        tick()
        below, above = self.padding(step)
        first = below - STENCIL.size
        wholes, taps = stencils(first - self.frequency / step * np.arange(self.levels))
        both = thermal_trace(bath, self.square, self.weights, wholes, taps, bath.size - first - STENCIL.size)
        start = below - wholes[self.weights.size - 1]
        green, product = both[:, start : start + bath.size - below - above]
        return np.asarray(product / green)


def _thinned(found: list[Impurity]) -> list[Impurity]:
    """Few and fast enough oscillators for those of one site."""
    while len(found) > _MOST:  # Ward's rule: lose the least of the frequencies' spread
        frequency, variance = np.array([(one.frequency, one.variance + 1e-300) for one in found]).T
        at = int(np.argmin(np.diff(frequency) ** 2 / (1 / variance[1:] + 1 / variance[:-1])))
        found[at : at + 2] = [_pooled(found[at : at + 2])]
    most = max(_FEWEST_LEVELS, _LEVELS / max(len(found), 1))
    while sum(one.levels for one in found) > most:
        found[0] = replace(found[0], frequency=1.25 * found[0].frequency)
        while found[1:] and found[0].frequency >= found[1].frequency:
            found[:2] = [_pooled(found[:2])]
    return found


def _pooled(some: list[Impurity]) -> Impurity:
    """The oscillator with the variance of these, and with their mean square frequency."""
    variance, frequency = math.fsum(one.variance for one in some), some[0].frequency
    if variance and frequency != some[-1].frequency:
        frequency = math.sqrt(math.fsum(one.variance * one.frequency**2 for one in some) / variance)
    return replace(
        some[0], frequency=frequency, variance=variance, branches=sum((one.branches for one in some), ())
    )
