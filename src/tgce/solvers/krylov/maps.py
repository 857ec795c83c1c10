"""Choose which momenta of a map to solve, and fill in the others from Σ = z − ε − 1/G.

The samples are nested. Each new pair first tests the interpolation through those before it, and then joins
it. The error at a momentum is the largest of what the last pair changed there and what the pair itself was
missed by, plus what the samples' own errors and the poles add. Wherever that exceeds `tol`, the momentum is
solved. Over a plane or a volume, the last third of the samples takes the place of the pair, and counts twice.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from tgce.arrays import Complexes, Ints, Reals
from tgce.model.interpolation import interpolate, lines, nested, stars
from tgce.solvers.krylov.records import Sample
from tgce.solvers.problem import Problem, Solution

# A goal of `recurrence`, with the momentum as its first argument.
GoalAt = Callable[[Reals, Complexes, Reals], float]
# Solves momenta to a goal, or to `tol`, beginning with the poles of some attempt.
Converge = Callable[[Reals, GoalAt | None, int], list[Sample]]

_FEWEST, _PAIR, _MOST_LINES = 7, 2, 12
# A sample takes this much longer than a momentum that need only meet `tol` itself.
_SAMPLE_COST = 1.5
_MOST_SAMPLES = (33, 120, 200)


class _Map:
    """G at distinct momenta, of which the first `wanted` are asked for. The others have records."""

    def __init__(self, problem: Problem, k: Reals, wanted: int, converge: Converge) -> None:
        self.problem, self.goal, self.k, self.converge = problem, problem.grid.goal, k, converge
        lattice, shape = problem.model.lattice, (len(k), problem.z.size)
        self.band = lattice.band(k) - lattice.onsite
        self.G, self.error, self.steps = np.zeros(shape, complex), np.zeros(shape), np.zeros(len(k), int)
        self.open = np.arange(len(k)) < wanted
        self.samples: dict[int, Sample] = {}
        self.attempt = 0

    def accept(self, row: Any, G: Complexes, error: Reals, steps: int) -> None:
        self.G[row], self.error[row], self.steps[row], self.open[row] = G, error, steps, False

    def solve_the_rest(self) -> None:
        rows = np.flatnonzero(self.open)
        for row, sample in zip(rows, self.converge(self.k[rows], None, self.attempt), strict=True):
            self.accept(row, *sample[:3])

    def sample(self, rows: Ints) -> None:
        """Solve these so well that their Σ serves where |G| is largest, at whatever momentum that is."""
        z, lattice = self.problem.z, self.problem.model.lattice
        low, high = self.band.min(), self.band.max()

        def goal(k: Reals, G: Complexes, error: Reals) -> float:
            pole = 1 / G + (lattice.band([k])[0] - lattice.onsite)
            away = np.maximum(np.maximum(low - pole.real, pole.real - high) - 0.1 * (high - low), 0)
            gain = np.maximum(1 / (away**2 + np.maximum(pole.imag, z.imag) ** 2) / np.abs(G) ** 2, 1)
            return float(self.goal.excess(self.goal.amplified(error, gain)))

        new = [row for row in rows.tolist() if row not in self.samples]
        for row, sample in zip(new, self.converge(self.k[new], goal, self.attempt), strict=True):
            error = sample.error + self.goal.floor(sample.misfit, sample.G)
            if self.goal.excess(self.goal.floor(sample.misfit, sample.G) + 0 * error) > 0.9:
                raise _PolesTooFewError
            self.samples[row] = sample
            self.accept(row, sample.G, error, sample.steps)

    def estimates(self, rows: Ints, basis: Reals, chosen: Ints, is_line: bool) -> tuple[Complexes, Reals]:
        """G and its error at the `rows`, from the `chosen` among them."""
        # Off a line the terms come in shells of about one length, which fall off slowly and unevenly.
        held, margin = (_PAIR, 1) if is_line else (max(_PAIR, chosen.size // 3), 2)
        samples = [self.samples[row] for row in rows[chosen]]
        G, error = (np.array([one[field] for one in samples]) for field in (0, 1))
        free = self.problem.z - self.band[rows, None]
        sigma, noise = free[chosen] - 1 / G, error / np.abs(G) ** 2
        misfit = np.max([one.misfit for one in samples], axis=0)
        best, least = np.zeros(free.shape, complex), np.full(free.shape, np.inf)
        for share in (0, 0.25, 0.5):
            old = interpolate(basis, chosen[:-held], sigma[:-held], noise[:-held], share).sigma
            new = interpolate(basis, chosen, sigma, noise, share)
            missed = np.abs(old[chosen[-held:]] - sigma[-held:]).max(axis=0)
            green = 1 / (free - new.sigma)
            change = (margin * np.maximum(np.abs(new.sigma - old), missed) + new.noise) * np.abs(green)
            own = np.where(change < 0.5, np.abs(green) * change / (1 - change.clip(max=0.5)), np.inf)
            # The form is chosen for each ω as a whole: at one momentum, two interpolations may cross by
            # chance.
            better = own.max(axis=0) < least.max(axis=0)
            best[:, better], least[:, better] = green[:, better], own[:, better]
        return best, least + self.goal.floor(misfit, best)

    def fill(self, rows: Ints, recorded: Ints, k: Reals) -> None:
        """Interpolate over these rows, which lie at k, with more samples for as long as that is cheaper."""
        model = self.problem.model
        is_line = np.linalg.matrix_rank(k - k[0], 1e-8) == 1
        most = min(
            _MOST_SAMPLES[0 if is_line else model.dimension - 1], int(self.open[rows].sum() / _SAMPLE_COST)
        )
        if most < _FEWEST:
            return
        basis = stars(model.lattice, self.problem.system.symmetries, k, most)
        order = nested(basis, np.flatnonzero(np.isin(rows, [*recorded, *self.samples])))
        count = self.goal.first_samples
        while count <= order.size:
            self.sample(rows[order[:count]])
            G, error = self.estimates(rows, basis, order[:count], is_line)
            good = self.open[rows] & (self.goal.excess(error) <= 1)
            count += _PAIR * (1 + count // 30)
            # A momentum that passes while its neighbours fail may have passed by chance.
            if (self.open[rows] & ~good).sum() <= _PAIR or count > order.size:
                good &= good.sum() >= 0.75 * self.open[rows].sum()
                self.accept(rows[good], G[good], error[good], 0)
                return


class _PolesTooFewError(Exception):
    """|Im G| exceeds the guess for which the poles were fitted."""


def solve(problem: Problem, recorded: Reals, converge: Converge) -> Solution:
    """The whole map. The `recorded` momenta cost nothing, and so are preferred as samples."""
    distinct, which = problem.system.distinct(problem.k)
    same = np.abs(recorded[:, None] - distinct).max(axis=2) < 1e-10
    extra = recorded[~same.any(axis=1)] if distinct.shape[1] == 1 else recorded[:0]
    k = np.concatenate([distinct, extra])
    known = np.concatenate([np.flatnonzero(same.any(axis=0)), np.arange(len(distinct), len(k))])
    for attempt in (0, 1):
        found = _Map(problem, k, len(distinct), converge)
        found.attempt = attempt
        try:
            for run in () if problem.grid.every_momentum else lines(problem.k, _MOST_LINES):
                rows, first = np.unique(which[run], return_index=True)
                rows = np.concatenate([rows, np.arange(len(distinct), len(k))])
                found.fill(rows, known, np.concatenate([problem.k[run[first]], extra]))
            break
        except _PolesTooFewError:
            continue
    found.solve_the_rest()
    return Solution(found.G[which], found.error[which], found.steps[which], found.steps[which] > 0)
