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
from tgce.solvers.base import Problem
from tgce.solvers.krylov.records import Sample

# A goal of `recurrence`, with the momentum as its first argument.
GoalAt = Callable[[Reals, Complexes, Reals], float]
# Solves momenta to a goal, or to `tol`, beginning with the poles of some attempt.
Converge = Callable[[Reals, GoalAt | None, int], list[Sample]]

_FIRST, _PAIR, _MOST_LINES = 5, 2, 12
# A sample takes this much longer than a momentum that need only meet `tol` itself.
_SAMPLE_COST = 1.5
_MOST_SAMPLES = (33, 120, 200)
# The share of `tol` for the samples' errors.
_NOISE = 0.1
# A rough solve takes the estimates of its errors to be at least this many times too large.
_OVERSTATED = 2


class _Map:
    """G at distinct momenta, of which the first `wanted` are asked for. The others have records."""

    def __init__(self, problem: Problem, k: Reals, wanted: int, converge: Converge) -> None:
        self.problem, self.k, self.converge = problem, k, converge
        lattice, shape = problem.model.lattice, (len(k), problem.omega.size)
        self.band = lattice.band(k) - lattice.onsite
        self.G, self.error, self.steps = np.zeros(shape, complex), np.zeros(shape), np.zeros(len(k), int)
        self.open = np.arange(len(k)) < wanted
        self.samples: dict[int, Sample] = {}
        self.attempt = 0

    def excess(self, error: Reals) -> Reals:
        """How many times too large an error over (…, ω) is."""
        if self.problem.rough:
            return np.asarray(
                error.mean(axis=-1) * np.ptp(self.problem.omega) / np.pi / (_OVERSTATED * self.problem.rough)
            )
        return np.asarray(error.max(axis=-1) / self.problem.tol)

    def floor(self, misfit: Reals, G: Complexes) -> Any:
        """What the poles add to the error. A rough solve's own goal leaves room for that."""
        return 0 if self.problem.rough else misfit * np.abs(G.imag)

    def accept(self, row: Any, G: Complexes, error: Reals, steps: int) -> None:
        self.G[row], self.error[row], self.steps[row], self.open[row] = G, error, steps, False

    def solve_the_rest(self) -> None:
        rows = np.flatnonzero(self.open)
        goal = (lambda k, G, error: float(self.excess(error))) if self.problem.rough else None
        for row, sample in zip(rows, self.converge(self.k[rows], goal, self.attempt), strict=True):
            self.accept(row, *sample[:3])

    def sample(self, rows: Ints) -> None:
        """Solve these so well that their Σ serves where |G| is largest, at whatever momentum that is."""
        z, lattice = self.problem.z, self.problem.model.lattice
        low, high = self.band.min(), self.band.max()

        def goal(k: Reals, G: Complexes, error: Reals) -> float:
            pole = 1 / G + (lattice.band([k])[0] - lattice.onsite)
            away = np.maximum(np.maximum(low - pole.real, pole.real - high) - 0.1 * (high - low), 0)
            gain = np.maximum(1 / (away**2 + np.maximum(pole.imag, z.imag) ** 2) / np.abs(G) ** 2, 1)
            # Of all the frequencies at which |G| peaks somewhere, one momentum has only a few.
            return float(
                self.excess(error * (1 + 0.1 * gain) if self.problem.rough else error * gain / _NOISE)
            )

        new = [row for row in rows.tolist() if row not in self.samples]
        for row, sample in zip(new, self.converge(self.k[new], goal, self.attempt), strict=True):
            error = sample.error + self.floor(sample.misfit, sample.G)
            if not self.problem.rough and self.excess(error) > 1:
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
        return best, least + self.floor(misfit, best)

    def fill(self, rows: Ints, recorded: Ints, k: Reals) -> None:
        """Interpolate over these rows, which lie at k, with more samples for as long as that is cheaper."""
        model = self.problem.model
        is_line = np.linalg.matrix_rank(k - k[0], 1e-8) == 1
        most = min(
            _MOST_SAMPLES[0 if is_line else model.dimension - 1], int(self.open[rows].sum() / _SAMPLE_COST)
        )
        if most < _FIRST + _PAIR:
            return
        basis = stars(model.lattice, self.problem.symmetries, k, most)
        order = nested(basis, np.flatnonzero(np.isin(rows, [*recorded, *self.samples])))
        count = _FIRST + _PAIR * (not self.problem.rough)
        while count <= order.size:
            self.sample(rows[order[:count]])
            G, error = self.estimates(rows, basis, order[:count], is_line)
            good = self.open[rows] & (self.excess(error) <= 1)
            count += _PAIR * (1 + count // 30)
            # A momentum that passes while its neighbours fail may have passed by chance.
            if (self.open[rows] & ~good).sum() <= _PAIR or count > order.size:
                good &= good.sum() >= 0.75 * self.open[rows].sum()
                self.accept(rows[good], G[good], error[good], 0)
                return


class _PolesTooFewError(Exception):
    """|Im G| exceeds the guess for which the poles were fitted."""


def solve(problem: Problem, distinct: Reals, recorded: Reals, converge: Converge) -> tuple[Any, ...]:
    """G, its error, the steps and whether it was solved, for each of the problem's `distinct` momenta."""
    which = problem.distinct_momenta()[1]
    same = np.abs(recorded[:, None] - distinct).max(axis=2) < 1e-10
    extra = recorded[~same.any(axis=1)] if distinct.shape[1] == 1 else recorded[:0]
    k = np.concatenate([distinct, extra])
    known = np.concatenate([np.flatnonzero(same.any(axis=0)), np.arange(len(distinct), len(k))])
    for attempt in (0, 1):
        found = _Map(problem, k, len(distinct), converge)
        found.attempt = attempt
        try:
            for run in () if problem.every_momentum else lines(problem.k, _MOST_LINES):
                rows, first = np.unique(which[run], return_index=True)
                rows = np.concatenate([rows, np.arange(len(distinct), len(k))])
                found.fill(rows, known, np.concatenate([problem.k[run[first]], extra]))
            break
        except _PolesTooFewError:
            continue
    found.solve_the_rest()
    count = len(distinct)
    return found.G[:count], found.error[:count], found.steps[:count], found.steps[:count] > 0
