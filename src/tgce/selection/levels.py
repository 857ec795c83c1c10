"""A map on several levels: a small set at many momenta, and the large ones at a few.

What a larger set changes in Σ is small, and smoother in k than Σ. So the map is solved with a leading part of
the set, its *base*, and the rest is interpolated from the pilots. The set before the last is also solved at
the momenta that the pilots say least about. These first test the interpolation, and then join it. What they
were missed by enters the error, and where that is too much the base grows.
"""

from typing import Any

import numpy as np

from tgce.arrays import Complexes, Ints, Reals
from tgce.model.interpolation import stars
from tgce.selection.rule import distance
from tgce.selection.sets import APART, SetSearch
from tgce.selection.spectrum import Spectrum, Trial

_TESTS = 2
# A change in Σ is taken as a series of so many stars, each expected to be this share of the one before.
_STARS, _DECAY = 12, 0.6
# The interpolation may always have this share of the error, and is expected to miss that share of a change.
_SHARE, _EXPECTED_MISS = 0.45, 0.4
# Below this share of the accuracy, the clouds leave enough for a larger base to be worth a try.
_NEARLY = 0.9
# Fixed costs leave nothing to gain from a base with fewer states than these.
_SMALLEST_BASE = 1000


def _through(basis: Reals, nodes: Ints) -> tuple[Reals, Reals]:
    """The weights over (row, node) of the smallest series through the nodes, and its doubt at each row."""
    weights = basis @ np.linalg.pinv(basis[nodes], rcond=1e-7)
    return weights, np.linalg.norm(basis - weights @ basis[nodes], axis=1)


class MapSearch(SetSearch):
    """The search for a `Spectrum` of a scalar model at many momenta."""

    quantity: Spectrum

    def __init__(self, quantity: Spectrum, accuracy: float, *more: Any) -> None:
        super().__init__(quantity, accuracy, *more)
        problem, self._accuracy = quantity.problem, accuracy
        basis = stars(problem.model.lattice, problem.system.symmetries, problem.k, _STARS)
        self._basis = basis * np.append(10, _DECAY ** np.arange(basis.shape[1] - 1))
        self._maps: dict[int, list[Trial]] = {}

    def tried_everywhere(self, rounds: int) -> bool:
        return rounds in self._maps

    def values(self, rows: Ints) -> list[Trial]:
        if rows is not self.everywhere:
            return super().values(rows)
        if self.round not in self._maps:
            clock = self.quantity.problem.resources.clock
            started = clock.now()
            self._maps[self.round] = self._layered()
            self.seconds["everywhere", self.round] = clock.now() - started
        return self._maps[self.round]

    def _layered(self) -> list[Trial]:
        omega, at_pilots = self.quantity.problem.grid.omega, super().values(self.pilots)
        clouds = float(self.quantity.errors(at_pilots).max())
        room = max(np.sqrt(max(self._accuracy**2 - clouds**2, 0)), _SHARE * max(self._accuracy, clouds))
        base = self.round
        while self.path.get(base - APART, (0,))[0] >= _SMALLEST_BASE and (
            _EXPECTED_MISS * distance(at_pilots[0].G, self.value(base - APART, self.pilots).G, omega).max()
            <= room
        ):
            base -= APART
        while self._misses(found := self._on_base(base, at_pilots), room) and base < self.round:
            base += APART
        return found

    def _misses(self, found: list[Trial], room: float) -> bool:
        """Whether the interpolation takes more than its room, or alone would make the whole set grow."""
        rest = self.quantity.errors([found[0]._replace(missed=0.0), *found[1:]]).max()
        tips = rest < _NEARLY * self._accuracy and self.quantity.errors(found).max() > self._accuracy
        return bool(found[0].missed.max() > room or tips)

    def _on_base(self, base: int, at_pilots: list[Trial]) -> list[Trial]:
        """The three sets at every momentum."""
        problem, pilots = self.quantity.problem, self.pilots
        (weights, doubt), nodes = _through(self._basis, pilots), pilots
        for _ in range(_TESTS):
            nodes = np.append(nodes, _through(self._basis, nodes)[1].argmax())
        tests, doubt = nodes[pilots.size :], (doubt / (doubt.max() or 1)).round(6)
        whole, (top, second, third) = self.value(base, self.everywhere), (1 / one.G for one in at_pilots)
        tested = self.value(self.round - APART, tests)

        def green(inverse: Complexes) -> Complexes:
            return 1 / (inverse.real + 1j * np.maximum(inverse.imag, problem.eta))

        def apart(first: Complexes, other: Complexes) -> float:
            return float(distance(green(first), green(other), problem.grid.omega).max()) + 1e-12

        # 1/G of the set before the last, and the last change, at every momentum.
        inverse, last = 1 / whole.G, weights @ (top - second)
        middle = inverse - last * (base == self.round)
        middle += (
            _through(self._basis, nodes)[0]
            @ (np.vstack([second, 1 / tested.G]) - middle[nodes])
            * (base < self.round)
        )
        # The test is of the step from a smaller set, and the last step is taken to be missed in proportion.
        if base < self.round - APART:
            lower = inverse[nodes]
        else:
            lower = np.vstack([third, 1 / self.value(self.round - 2 * APART, tests).G])
        before, there = np.split(lower, [pilots.size])
        miss = apart(there + weights[tests] @ (second - before), 1 / tested.G)
        step = apart(second, before)
        missed = miss * np.hypot(
            base < self.round - APART, (base < self.round) * min(apart(top, second) / step, 2)
        )
        # Between the pilots the clouds err as at the worst of them, times what the test says of those
        # momenta.
        between = float(self.quantity.errors(at_pilots).max()) * min(apart(1 / tested.G, there) / step, 2)

        G, error = green(middle + last), whole.error * np.abs(green(middle + last) / whole.G) ** 2
        solved, steps = (
            (whole.solved, whole.steps) if base == self.round else (0 * whole.solved, 0 * whole.steps)
        )
        result = Trial(G, error, steps.copy(), solved.astype(bool), missed * doubt, between * np.sqrt(doubt))
        for field in range(4):
            result[field][pilots] = at_pilots[0][field]
        smaller = (middle, middle - weights @ (second - third))
        return [result, *(result._replace(G=green(one)) for one in smaller)]
