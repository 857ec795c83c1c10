"""The spectrum as a quantity to watch: each set is solved roughly at the true η, and judged by ∫|ΔA| dω."""

from dataclasses import replace

import numpy as np

from tgce.arrays import Complexes, Ints, Reals
from tgce.selection import ranking
from tgce.selection.rule import LARGEST_DISTANCE, Rule, distance
from tgce.selection.sets import Quantity
from tgce.solvers.goals import Overall
from tgce.solvers.krylov import solver as krylov
from tgce.solvers.problem import Problem

# The error is max(1.5 d₁, 0.8 d₂).
RULE = Rule(8 / 15, 8 / 15, 21 / 16)
_PILOTS = 3
# A trial's own error, as a share of the accuracy. It is a bound, of which a trial has about a tenth.
_ROUGHNESS = 0.4
# The result takes about this many times as long as a trial.
_FINAL_COST = 5.0


def changes(trials: Complexes, omega: Reals, orbitals: int = 1) -> Reals:
    """d₁ and d₂ at each k, from G over (the set and two leading parts, k, ω), for each orbital."""
    return distance(trials[:-1], trials[1:], omega) / orbitals


class Spectrum(Quantity):
    """For a problem in reduced units, on frequencies that an integral can use."""

    def __init__(self, problem: Problem, accuracy: float) -> None:
        goal = Overall(
            min(_ROUGHNESS * accuracy, 0.02) * problem.model.lattice.size, float(np.ptp(problem.grid.omega))
        )
        self.problem = replace(problem.but(goal=goal, matrix=False), resources=problem.resources.quiet)
        self.broad = ranking.broadened(self.problem)
        distinct, self.which = problem.system.distinct(problem.k)
        first = np.unique(self.which, return_index=True)[1]
        self.pilots = np.unique(first[ranking.spread(problem.model, distinct, _PILOTS)])
        self.everywhere = self.pilots if len(distinct) <= _PILOTS else np.arange(len(problem.k))
        # Of a map, about a dozen momenta are solved along each line.
        solved = min(len(distinct), 12 * problem.model.dimension)
        self.finishing = (1.2 * (len(distinct) > _PILOTS) + _FINAL_COST) * solved / self.pilots.size

    def values(self, problem: Problem, rows: Ints) -> Complexes:
        return krylov.solve(problem.but(momenta=problem.grid.momenta[rows])).G

    def errors(self, values: list[Complexes]) -> Reals:
        return RULE.error(
            changes(np.array(values), self.problem.grid.omega, self.problem.model.lattice.size)
        ).clip(max=LARGEST_DISTANCE)

    def at_every_row(self, values: list[Complexes]) -> Complexes:
        """From those at `everywhere`."""
        place = dict(zip(self.which[self.everywhere].tolist(), range(self.everywhere.size), strict=True))
        return np.array(values)[:, [place[one] for one in self.which.tolist()]]
