"""The integral of a correlation to infinite time, from its values up to a horizon.

Six overlapping bumps, cos² in shape, add up to one until shortly before the horizon. They average out what
oscillates, and the integrals of an exponential under them are a geometric series, whose rest is the *tail*.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tgce.arrays import Array, Complexes, Reals

_BUMPS = 6
# A current that falls by less than this from one bump to the next shows no sign of ending.
_SLOWEST = 0.97
# The error is the most that the estimate moved over the last two bumps, times the first number, which covers
# a tail that falls as 1/t². The second is the share of the tail that is never taken on trust.
_SAFETY, _DOUBT = 1.5, 0.05


@dataclass(frozen=True, eq=False)
class Tail:
    """That of a real series over (…, time), at even times from 0 to the horizon."""

    series: Reals
    time: Reals

    @cached_property
    def _bumps(self) -> Reals:
        """Over (bump, time), with the weights of the trapezoid rule."""
        place = _BUMPS * self.time / self.time[-1] - np.arange(_BUMPS)[:, None]
        bumps = self.time[1] * np.cos(np.pi / 2 * place.clip(-1, 1)) ** 2
        bumps[:, 0] /= 2
        return np.asarray(bumps)

    @cached_property
    def _parts(self) -> Reals:
        return np.asarray(self.series @ self._bumps.T)

    @cached_property
    def _ratios(self) -> Reals:
        """Of each part to the one before."""
        later, earlier = self._parts[..., 1:], self._parts[..., :-1]
        ratios = np.divide(later, earlier, out=np.zeros_like(later), where=earlier != 0)
        return np.asarray(ratios.clip(0, _SLOWEST))

    @cached_property
    def _rests(self) -> Reals:
        return self._parts[..., 1:] * self._ratios / (1 - self._ratios)

    @property
    def within(self) -> Reals:
        """The integral up to the horizon."""
        return np.asarray(self._parts.sum(axis=-1))

    @property
    def rest(self) -> Reals:
        """What the integral gains beyond the horizon."""
        return self._rests[..., -1]

    @property
    def integral(self) -> Reals:
        return self.within + self.rest

    @property
    def error(self) -> Reals:
        gained = self.integral[..., None] - self._parts.cumsum(axis=-1)[..., -3:-1]
        # Before a revival a ratio foretells nothing, and it is better to have expected no more.
        moved = np.minimum(np.abs(gained - self._rests[..., -3:-1]), np.abs(gained)).max(axis=-1)
        doubt = np.where(self._ratios[..., -1] < _SLOWEST, _DOUBT, 3) * np.abs(self.rest)
        return np.asarray(np.maximum(_SAFETY * moved, doubt))

    def transform(self, series: Array, nu: Reals) -> Reals:
        """Re ∫ exp(iνt) series dt over (…, ν), for a series with this tail."""
        waves: Complexes = np.exp(1j * np.outer(self.time, nu))
        ratio = self._ratios[..., -1:].clip(min=1e-9)
        last = self._bumps[-1] * ratio ** (_BUMPS * self.time / self.time[-1])
        turn = ratio * np.exp(1j * nu * self.time[-1] / _BUMPS)
        rest = self._parts[..., -1:] * (last @ waves) / last.sum(axis=-1, keepdims=True) * turn / (1 - turn)
        return np.asarray(((series * self._bumps.sum(axis=0)) @ waves + rest).real)
