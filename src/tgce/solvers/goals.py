"""How close a solver must come: at every frequency, or on the whole."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tgce.arrays import Complexes, Reals


@dataclass(frozen=True)
class Pointwise:
    """An absolute error of `tol` in G at every (k, ω)."""

    tol: float
    # The samples that a map begins with.
    first_samples = 7

    def over(self, factor: float) -> "Pointwise":
        return Pointwise(self.tol / factor)

    def excess(self, error: Reals) -> Reals:
        """How many times too large an error over (…, ω) is."""
        return np.asarray(error.max(axis=-1) / self.tol)

    def floor(self, misfit: Reals, G: Complexes) -> Any:
        """What the poles add to the error that `excess` judges."""
        return misfit * np.abs(G.imag)

    def amplified(self, error: Reals, gain: Reals) -> Reals:
        """A sample's error where |G|² is `gain` times larger. Samples get a tenth of the tolerance."""
        return 10 * error * gain

    def joined(self, tested: Reals, carried: Reals) -> Reals:
        """The error of an interpolation, from what its test showed and what its samples' errors may add."""
        return tested + carried

    def misfits(self, height: Reals, eta: float, attempt: int) -> Reals:
        """What the poles may have, given a guess at |Im G|. It cannot exceed 1/η, which a retry assumes."""
        # Even at that ceiling, a third of the tolerance is left for the recurrence and the interpolation.
        return 0.67 * self.tol / np.minimum(height + (np.inf if attempt else 0), 1 / eta)


@dataclass(frozen=True)
class Overall:
    """An error of `distance` in ∫|ΔA| dω, over evenly spaced frequencies that cover `span`."""

    distance: float
    span: float
    first_samples = 5

    def over(self, factor: float) -> "Overall":
        return Overall(self.distance / factor, self.span)

    def excess(self, error: Reals) -> Reals:
        # The estimates of the recurrence are at least twice too large.
        return np.asarray(error.mean(axis=-1) * self.span / np.pi / (2 * self.distance))

    def floor(self, misfit: Reals, G: Complexes) -> Any:
        return 0

    def amplified(self, error: Reals, gain: Reals) -> Reals:
        # Of all the frequencies at which |G| peaks somewhere, one momentum has only a few.
        return error * (1 + 0.1 * gain)

    def joined(self, tested: Reals, carried: Reals) -> Reals:
        # Over many frequencies, the test shows the samples' errors as they really are.
        return np.maximum(tested, carried)

    def misfits(self, height: Reals, eta: float, attempt: int) -> Reals:
        """∫|ΔA| dω is at most ∫ misfit · A dω, and a fit mostly stays far below what it may have."""
        weight = height if np.isfinite(height).all() else np.ones(height.size)
        return 3 * self.distance * (weight.mean() / (weight + 1e-300)).clip(1, None)


Goal = Pointwise | Overall
