"""One site with thermal Holstein phonons, coupled to a bath that leaves them alone: the impurity of DMFT.

With phonon states |s⟩ of energy E_s and Boltzmann weight p_s, and the bath's hybridisation Γ,

    G(z) = Σ_s p_s R_ss(z + E_s),    R(ζ)⁻¹ = diag(ζ − E_s − Γ(ζ − E_s)) − Σ_modes g (b + b†).

R⁻¹ is block tridiagonal in the total phonon number. For one mode the blocks are numbers, and this is the
continued fraction of Ciuchi, de Pasquale, Fratini and Feinberg, Phys. Rev. B 56, 4494. It is a plain thermal
trace, and so shares nothing with the thermofield equations.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import barycentric_interpolate

from tgce.errors import TooLargeError
from tgce.medium.leads import Complexes
from tgce.model import Model

Reals = NDArray[np.float64]

# A phonon state is kept if its probability can exceed about exp(−depth). More modes cost far more for each.
_DEPTH_ONE_MODE, _DEPTH_MORE_MODES = 18.0, 13.0
_MAX_STATES = 20_000
_ELEMENTS_AT_ONCE = 2_000_000
STENCIL = np.arange(-3, 5)


@lru_cache(maxsize=4096)
def _taps(fraction: float) -> Reals:
    return np.asarray(barycentric_interpolate(STENCIL, np.eye(STENCIL.size), fraction))


def _window(values: Complexes, start: float, length: int) -> Complexes:
    """`values[start : start + length]` for a start that may lie between two samples."""
    whole = math.floor(start + 1e-7)
    if start - whole < 1e-7:
        return values[whole : whole + length]
    wider = values[whole + STENCIL[0] : whole + length + STENCIL[-1]]
    return np.convolve(wider, _taps(round(start - whole, 9))[::-1], mode="valid")


def _inverse(blocks: Complexes) -> Complexes:
    return 1 / blocks if blocks.shape[-1] == 1 else np.linalg.inv(blocks)


def _between(outer: Complexes, inner: Complexes) -> Complexes:
    """outer · inner · outerᵀ for stacks of matrices."""
    if outer.shape[-2:] == (1, 1):
        return outer * outer * inner
    return outer @ inner @ outer.swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class Impurity:
    """The phonon states of one site, in blocks of equal total number.

    Attributes:
        energies: Those of each block's states.
        weights: Their Boltzmann weights, for the blocks that have any.
        raising: The coupling from each block to the next, over (upper state, lower state).
    """

    energies: list[Reals]
    weights: list[Reals]
    raising: list[Reals]

    @classmethod
    def of(cls, model: Model) -> "Impurity":
        # Of several modes with one frequency, the carrier couples to a single combination.
        squares: dict[float, float] = defaultdict(float)
        for mode in model.modes:
            squares[mode.frequency] += mode.strength(model.hopping) ** 2
        depth = _DEPTH_ONE_MODE if len(squares) == 1 else _DEPTH_MORE_MODES
        states: dict[tuple[int, ...], float] = {(): 0.0}
        for frequency, square in squares.items():
            # The carrier displaces √n by up to 2g/Ω. Beyond, thermal and quantum tails fall as Gaussians.
            reach, variance = 2 * math.sqrt(square) / frequency, 0.4 + model.temperature / frequency
            grown: dict[tuple[int, ...], float] = {}
            for state, used in states.items():
                top = math.floor((reach + math.sqrt(max(depth - used, 0) * variance)) ** 2)
                if len(grown) + top > _MAX_STATES:
                    raise TooLargeError(
                        f"dressed=True needs over {_MAX_STATES:,} phonon states on one site for {model}; use "
                        "fewer distinct frequencies, weaker couplings, or dressed=False."
                    )
                grown |= {
                    (*state, n): used + max(math.sqrt(n) - reach, 0) ** 2 / variance for n in range(top + 1)
                }
            states = grown

        blocks: list[list[tuple[int, ...]]] = [[] for _ in range(1 + max(map(sum, states)))]
        for state in states:
            blocks[sum(state)].append(state)
        raising = []
        for lower, upper in pairwise(blocks):
            row_of = {state: row for row, state in enumerate(upper)}
            matrix = np.zeros((len(upper), len(lower)))
            for column, state in enumerate(lower):
                for index, square in enumerate(squares.values()):
                    raised = (*state[:index], state[index] + 1, *state[index + 1 :])
                    if raised in row_of:
                        matrix[row_of[raised], column] = math.sqrt(square * raised[index])
            raising.append(matrix)
        energies = [np.array(block) @ np.array(list(squares)) for block in blocks]
        weights = [np.ones(1)]
        for energy in energies[1:]:
            occupied = energy < depth * model.temperature
            if not occupied.any():
                break
            weights.append(np.exp(-energy / model.temperature) * occupied)
        total = sum(weight.sum() for weight in weights)
        return cls(energies, [weight / total for weight in weights], raising)

    def padding(self, step: float) -> tuple[int, int]:
        """How many samples of the bath `green` needs below and above the frequencies that it returns."""
        highest = max(energy.max() for energy in self.energies)
        thermal = max(
            energy[weight > 0].max() for energy, weight in zip(self.energies, self.weights, strict=False)
        )
        return math.ceil(highest / step) + 2 * STENCIL.size, math.ceil(thermal / step) + 2 * STENCIL.size

    def green(self, bath: Complexes, step: float) -> Complexes:
        """G from samples of z − Γ(z) at intervals of `step`, on all of them but the padding."""
        below, above = self.padding(step)
        first, stop = below - STENCIL.size, bath.size - STENCIL.size
        chunk = max(1, _ELEMENTS_AT_ONCE // sum(energy.size**2 for energy in self.energies))
        pieces = [self._diagonal(bath, step, at, min(chunk, stop - at)) for at in range(first, stop, chunk)]
        green = np.zeros(bath.size - below - above, complex)
        for block, (energies, weights) in enumerate(zip(self.energies, self.weights, strict=False)):
            diagonal = np.concatenate([piece[block] for piece in pieces])
            for state in np.flatnonzero(weights):
                green += weights[state] * _window(
                    diagonal[:, state], STENCIL.size + energies[state] / step, green.size
                )
        return green

    def _diagonal(self, bath: Complexes, step: float, start: int, length: int) -> list[Complexes]:
        """R_ss at `length` samples from `start`, for the blocks with thermal weight."""
        from_above: list[Complexes] = []
        for block in reversed(range(len(self.energies))):
            energies = self.energies[block]
            matrix = (
                -_between(self.raising[block].T, from_above[0])
                if from_above
                else np.zeros((length, energies.size, energies.size), complex)
            )
            for state, energy in enumerate(energies):
                matrix[:, state, state] += _window(bath, start - energy / step, length)
            from_above.insert(0, _inverse(matrix))
        whole = [from_above[0]]
        for block in range(1, len(self.weights)):
            own = from_above[block]
            whole.append(own + _between(own, _between(self.raising[block - 1], whole[-1])))
        return [matrix.diagonal(axis1=1, axis2=2).copy() for matrix in whole]
