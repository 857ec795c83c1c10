"""One site with one thermal Holstein oscillator, coupled to a bath that leaves it alone: the impurity of
DMFT.

With the Boltzmann weights p_n of its levels, and the bath's hybridisation Γ,

    G(z) = Σ_n p_n R_nn(z + nΩ),    R(ζ)⁻¹ = diag(ζ − nΩ − Γ(ζ − nΩ)) − g (b + b†).

This is the continued fraction of Ciuchi, de Pasquale, Fratini and Feinberg, Phys. Rev. B 56, 4494. It is a
plain thermal trace, and so shares nothing with the thermofield equations.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tgce.arrays import Complexes, Reals
from tgce.errors import TooLargeError
from tgce.model import Model
from tgce.model.couplings import is_holstein
from tgce.model.scaling import rounded

# A level is kept if its probability can exceed about exp(−depth).
_DEPTH = 18.0
_MAX_LEVELS = 20_000
STENCIL = np.arange(-3, 5)


def stencils(starts: Reals) -> tuple[NDArray[np.int64], Reals]:
    """For places between two samples, the first sample that each needs and Lagrange's weights."""
    wholes = np.floor(starts + 1e-7)
    gaps = np.where(starts - wholes < 1e-7, 0, starts - wholes)[:, None] - STENCIL
    taps = [np.prod(gaps[:, n != STENCIL] / (n - STENCIL[n != STENCIL]), axis=1) for n in STENCIL]
    return wholes.astype(np.int64) + STENCIL[0], np.column_stack(taps)


@dataclass(frozen=True, eq=False)
class Impurity:
    """The oscillator of one frequency.

    Attributes:
        square: g².
        levels: How many of its levels are kept.
        weights: The Boltzmann weights of those that have any.
    """

    frequency: float
    square: float
    levels: int
    weights: Reals

    @classmethod
    def of(cls, model: Model) -> list["Impurity"]:
        """One for each frequency of the Holstein modes.

        Of several with one, the carrier sees one combination.
        """
        squares: dict[float, float] = defaultdict(float)
        spellings: dict[float, float] = {}
        for branch in model.branches:
            if is_holstein(branch.terms):
                frequency = spellings.setdefault(
                    rounded(branch.frequency / model.energy_scale), branch.frequency
                )
                squares[frequency] += (branch.g * branch.terms[0].sign) ** 2
        found = []
        for frequency, square in squares.items():
            # The carrier displaces √n by up to 2g/Ω. Beyond, thermal and quantum tails fall as Gaussians.
            thermal = model.temperature / frequency
            levels = 1 + math.floor(
                (2 * math.sqrt(square) / frequency + math.sqrt(_DEPTH * (0.4 + thermal))) ** 2
            )
            if levels > _MAX_LEVELS:
                raise TooLargeError(
                    f"dressed=True needs over {_MAX_LEVELS:,} levels of the mode with Ω={frequency:g} in "
                    f"{model}; use a higher frequency, a weaker coupling, or dressed=False."
                )
            weights = np.array(
                [1.0, *(math.exp(-n / thermal) for n in range(1, math.ceil(_DEPTH * thermal)))]
            )
            found.append(cls(frequency, square, levels, weights / weights.sum()))
        return found

    def padding(self, step: float) -> tuple[int, int]:
        """How many samples of the bath `green` needs below and above the frequencies that it returns."""
        below, above = (math.ceil(n * self.frequency / step) for n in (self.levels, self.weights.size))
        return below + 3 * STENCIL.size, above + 3 * STENCIL.size

    def green(self, bath: Complexes, step: float) -> Complexes:
        """G from samples of z − Γ(z) at intervals of `step`, on all of them but the padding."""
        from tgce.medium.fractions import thermal_trace

        below, above = self.padding(step)
        first = below - STENCIL.size
        wholes, taps = stencils(first - self.frequency / step * np.arange(self.levels))
        green = thermal_trace(bath, self.square, self.weights, wholes, taps, bath.size - first - STENCIL.size)
        start = below - wholes[self.weights.size - 1]
        return np.asarray(green[start : start + bath.size - below - above])
