"""The local maxima of one spectrum, which are the candidates for the polaron peak."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks, peak_widths

from tgce.arrays import Reals

# White noise on a few thousand points makes maxima of up to seven standard deviations.
_NOISE_MAXIMA = 8.0


@dataclass(frozen=True)
class Head:
    """A maximum of A. `left` and `right` are where it has dropped by half its prominence."""

    index: int
    position: float
    height: float
    prominence: float
    left: float
    right: float

    @property
    def half_width(self) -> float:
        return (self.right - self.left) / 2


@dataclass(frozen=True)
class Line:
    """A(ω) at one momentum, with the standard deviation of its noise and the maxima that stand above it."""

    omega: Reals
    values: Reals
    eta: float
    noise: float
    heads: tuple[Head, ...]


def _noise(values: Reals) -> float:
    """A sixth difference removes whatever is smooth, and multiplies the variance of noise by C(12, 6)."""
    if values.size < 40:
        return 0.0
    return float(np.median(abs(np.diff(values, 6)))) / (0.6745 * np.sqrt(924))


def _summit(omega: Reals, values: Reals, index: int) -> tuple[float, float]:
    """Interpolate a maximum through three points. For a Lorentzian, 1/A is exactly a parabola."""
    x, y = omega[index - 1 : index + 2] - omega[index], values[index - 1 : index + 2]
    if y.min() > 0:
        a, b, c = np.polyfit(x, 1 / y, 2)
        if a > 0 and (lowest := c - b * b / (4 * a)) > 0:
            return float(omega[index] - b / (2 * a)), float(1 / lowest)
    return float(omega[index]), float(values[index])


def survey(omega: Reals, values: Reals, eta: float, error: float) -> Line:
    """Find the maxima that neither noise nor an absolute `error` in A could have made."""
    if omega.size < 3 or not np.isfinite(values).all() or values.max() <= 0:
        return Line(omega, values, eta, 0.0, ())
    noise = _noise(values)
    floor = max(2 * error, _NOISE_MAXIMA * noise, 1e-7 * values.max())
    indices, found = find_peaks(values, prominence=floor, height=floor)
    bases = (found["prominences"], found["left_bases"], found["right_bases"])
    _, _, left, right = peak_widths(values, indices, prominence_data=bases)
    left, right = (np.interp(side, np.arange(omega.size), omega) for side in (left, right))
    heads = tuple(
        Head(int(index), *_summit(omega, values, index), float(prominence), float(low), float(high))
        for index, prominence, low, high in zip(indices, found["prominences"], left, right, strict=True)
    )
    return Line(omega, values, eta, noise, heads)
