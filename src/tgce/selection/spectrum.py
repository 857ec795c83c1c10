"""The spectrum as a quantity to watch: each set is solved roughly at the true η, and judged by ∫|ΔA| dω."""

from dataclasses import replace

import numpy as np

from tgce.arrays import Complexes, Ints, Reals
from tgce.clouds.size import Size
from tgce.medium import slow
from tgce.medium.impurity import Impurity
from tgce.selection import ranking
from tgce.selection.rule import LARGEST_DISTANCE, Rule, distance
from tgce.selection.sets import Quantity
from tgce.solvers import backend, cost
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


def roughness(accuracy: float) -> float:
    return min(_ROUGHNESS * accuracy, 0.02)


def changes(trials: Complexes, omega: Reals, orbitals: int = 1) -> Reals:
    """d₁ and d₂ at each k, from G over (the set and two leading parts, k, ω), for each orbital."""
    return distance(trials[:-1], trials[1:], omega) / orbitals


def errors(trials: Complexes, omega: Reals, problem: Problem) -> Reals:
    """The error at each k. It is no less than what the closure of slow modes leaves out at every size."""
    model, floor = problem.model, 0.0
    if problem.system.medium.dressed:
        sites = {one.orbitals for one in Impurity.of(model)}
        floor = 2 * max((slow.Bath.of(model, problem.eta, site).echo for site in sites), default=0)
    return RULE.error(changes(trials, omega, model.lattice.size)).clip(floor, LARGEST_DISTANCE)


def direct_seconds(problem: Problem, solver: str) -> float:
    """Those that a direct solver will take, from the second of two points that it solves."""
    one, clock = problem.but(momenta=problem.grid.momenta[[0]]), problem.resources.clock
    backend(solver).check(one := replace(one, resources=replace(one.resources, progress=False)))
    for omega in problem.grid.omega[[0, problem.grid.omega.size // 2]]:
        started = clock.now()
        backend(solver).solve(one.but(omega=np.array([omega]), guess=None))
    return (clock.now() - started) * len(problem.k) * problem.grid.omega.size


class Spectrum(Quantity):
    """For a problem in reduced units, on frequencies that an integral can use.

    Args:
        result, solver: The problem that must be solved afterwards, if one must, and what will solve it. The
            set does not grow beyond what that can take.
    """

    def __init__(
        self, problem: Problem, accuracy: float, result: Problem | None = None, solver: str = "krylov"
    ) -> None:
        self._result, self._solver, self._direct = result, solver, dict[int, float]()
        goal = Overall(roughness(accuracy) * problem.model.lattice.size, float(np.ptp(problem.grid.omega)))
        self.problem = replace(problem.but(goal=goal, matrix=False), resources=problem.resources.quiet)
        self.broad = ranking.broadened(self.problem)
        distinct, self.which = problem.system.distinct(problem.k)
        first = np.unique(self.which, return_index=True)[1]
        self.pilots = np.unique(first[ranking.spread(problem.model, distinct, _PILOTS)])
        self.everywhere = self.pilots if len(distinct) <= _PILOTS else np.arange(len(problem.k))
        # Of a map, about a dozen momenta are solved along each line.
        solved = (
            len(distinct) if problem.grid.every_momentum else min(len(distinct), 12 * problem.model.dimension)
        )
        self.spreading = 1.2 * (len(distinct) > _PILOTS) * solved / self.pilots.size
        self.finishing = (result is not None) * _FINAL_COST * solved / self.pilots.size

    def memory(self, size: Size) -> float:
        own = super().memory(size)
        return own if "krylov" in self._solver else max(own, cost.estimate(self._solver, size).memory)

    def result_seconds(self, problem: Problem, pilots: float, step: float) -> float:
        if self._result is None or "krylov" in self._solver:
            return super().result_seconds(problem, pilots, step)
        if (states := problem.system.states) not in self._direct:
            self._direct[states] = direct_seconds(replace(self._result, system=problem.system), self._solver)
        return step**2 * self._direct[states]

    def values(self, problem: Problem, rows: Ints) -> Complexes:
        return krylov.solve(problem.but(momenta=problem.grid.momenta[rows])).G

    def errors(self, values: list[Complexes]) -> Reals:
        return errors(np.array(values), self.problem.grid.omega, self.problem)

    def at_every_row(self, values: list[Complexes]) -> Complexes:
        """From those at `everywhere`."""
        place = dict(zip(self.which[self.everywhere].tolist(), range(self.everywhere.size), strict=True))
        return np.array(values)[:, [place[one] for one in self.which.tolist()]]
