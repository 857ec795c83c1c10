"""Decide which maximum is the polaron peak, by continuity in momentum from a guide.

At T > 0 the polaron peak is not the lowest (thermal satellites lie below it), and at large k it is not the
tallest (the weight is in the continuum).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tgce.analysis.heads import Array, Head, Line
from tgce.analysis.lineshape import fit_line
from tgce.analysis.table import Peak, no_peak

# The longest step in k across which a peak is followed without a guide.
LONGEST_STEP = 0.15 * np.pi
# In units of the lowest Ω. Satellites and replicas lie one Ω away, so past REACH a peak is one of those.
REACH = 0.45
SLACK = 0.1


@dataclass(frozen=True)
class Guide:
    """What is known of the band before the fit. Each array lies over k, and is NaN where nothing is known.

    Attributes:
        expected: Where the peak should be: a seed, the fit at the temperature below, or the T = 0 band.
        ground: The T = 0 band, from which the peak cannot stray by more than `REACH`.
        threshold: The T = 0 ground state plus the lowest Ω, above which lies the continuum.
        frequency: The lowest Ω, or None without a model.
        trusted: The caller gave `expected`, so neighbouring momenta do not correct it.
    """

    expected: Array
    ground: Array
    threshold: float
    frequency: float | None
    hopping: float
    temperature: float | None
    trusted: bool = False


def _coldest(lines: Sequence[Line], temperature: float | None) -> tuple[int, float] | None:
    """Without any guide: the momentum and the frequency of the peak that looks most like a ground state.

    By detailed balance, A(ω) exp(−ω/2T) of one site is symmetric about the polaron and largest there. As
    T → 0 that picks the lowest maximum. If T is unknown too, the tallest one is all that is left.
    """

    def rank(head: Head) -> float:
        if temperature == 0:
            return -head.position
        return math.log(head.prominence) - (0 if temperature is None else head.position / (2 * temperature))

    ranked = [(rank(head), index, head.position) for index, line in enumerate(lines) for head in line.heads]
    return max(ranked)[1:] if ranked else None


def _predict(k: Array, index: int, trail: list[tuple[int, float]], guide: Guide) -> tuple[float, float]:
    """Where to look at momentum `index`, and how uncertain that is, from the peaks found on the way there."""
    expected = guide.expected[index]
    if not trail or abs(k[index] - k[trail[-1][0]]) > LONGEST_STEP:
        return expected, 0.0
    last, energy = trail[-1]
    if np.isfinite(expected):
        shift = energy - guide.expected[last]
        return expected + (0.0 if guide.trusted or np.isnan(shift) else shift), 0.0
    step = k[index] - k[last]
    if len(trail) == 1 or k[last] == k[trail[-2][0]]:
        return energy, abs(2 * guide.hopping * (np.cos(k[index]) - np.cos(k[last])))
    velocity = (energy - trail[-2][1]) / (k[last] - k[trail[-2][0]])
    return energy + velocity * step, abs(guide.hopping) * step**2 + abs(velocity * step) / 2


def _choose(line: Line, index: int, expected: float, doubt: float, guide: Guide) -> Head | None:
    """The most prominent maximum near `expected`, each weighted by a Gaussian of its distance."""
    slack = line.eta + doubt + SLACK * (guide.frequency or 0.0)
    reach = math.inf if guide.frequency is None else max(REACH * guide.frequency, 2 * line.eta)
    ground = guide.ground[index]
    if guide.temperature == 0 and np.isfinite(ground):
        # Nothing lies below a ground state, and the guide's small cloud can only have placed it too high.
        lowest = line.heads[0]
        return lowest if lowest.position <= ground + slack else None
    best, best_score = None, 0.0
    for head in line.heads:
        distance = abs(head.position - expected) / (slack + min(head.half_width, reach / 2))
        astray = abs(head.position - ground) > reach or head.position > max(guide.threshold, ground) + slack
        if distance > 2.5 or (astray and np.isfinite(ground)):
            continue
        score = head.prominence * math.exp(-(distance**2) / 2)
        if score > best_score:
            best, best_score = head, score
    return best


def _fit_near(line: Line, index: int, expected: float, doubt: float, guide: Guide) -> Peak:
    if not np.isfinite(line.values).all():
        return no_peak("the spectrum holds NaN or infinity")
    if not line.heads:
        return no_peak("the spectrum has no maximum")
    if np.isnan(expected):
        return no_peak("no fitted momentum is near enough to follow the peak from; give a seed")
    if not line.omega[0] <= expected <= line.omega[-1]:
        return no_peak(f"the peak is expected at {expected:.4g}, outside the omega grid")
    head = _choose(line, index, expected, doubt, guide)
    if head is None:
        return no_peak(f"there is no maximum near {expected:.4g}; to fit another peak, give a seed")
    return fit_line(line, head, math.inf if guide.frequency is None else REACH * guide.frequency)


def follow(k: Array, lines: Sequence[Line], guide: Guide) -> list[Peak]:
    """Fit the polaron peak at each of the rising momenta `k`, outwards from the bottom of the band."""
    if np.isfinite(guide.expected).any():
        bottom = int(np.nanargmin(guide.expected))
        start = float(guide.expected[bottom])
    else:
        bottom, start = _coldest(lines, guide.temperature) or (0, math.nan)
    peaks = {bottom: _fit_near(lines[bottom], bottom, start, 0.0, guide)}
    for way in (range(bottom + 1, k.size), range(bottom - 1, -1, -1)):
        trail = [(bottom, peaks[bottom].E)] if np.isfinite(peaks[bottom].E) else []
        for index in way:
            peaks[index] = _fit_near(lines[index], index, *_predict(k, index, trail, guide), guide)
            if np.isfinite(peaks[index].E):
                trail.append((index, peaks[index].E))
    return [peaks[index] for index in range(k.size)]
