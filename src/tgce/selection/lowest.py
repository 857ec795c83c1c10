"""The lowest states as a quantity to watch, with bare surroundings.

Each set is a variational space, so the energy falls from round to round and is an upper bound.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from tgce.arrays import Ints, Reals
from tgce.clouds.sets import CloudSet
from tgce.clouds.size import Size
from tgce.model import mass
from tgce.model.momenta import Momenta
from tgce.selection import ranking
from tgce.selection.rule import Rule
from tgce.selection.sets import Quantity
from tgce.solvers.bound import lowest
from tgce.solvers.forms import Forms
from tgce.solvers.problem import Problem

# For E, and for all else.
ENERGY, OTHERS = Rule(0.3, 0.8, 1.5), Rule(0.45, 0.8, 1.5)
_PILOTS = 3


def memory_of(size: Size) -> float:
    return 2.5e8 + 90 * size.entries + 400 * size.states + 130 * size.pairs


def with_continuum(values: Reals, frequency: float) -> tuple[Reals, Reals]:
    """The lowest states over (k, quantity) and their errors, from values over (set, k, quantity).

    One of the momenta is the bare band's minimum. The polaron there, with one free phonon, has any momentum.
    """
    errors = np.column_stack([ENERGY.of(values[..., 0]), OTHERS.of(values[..., 1:])])
    best, least = values[0].copy(), int(values[0, :, 0].argmin())
    threshold = best[least, 0] + frequency
    above = best[:, 0] >= threshold
    # A state may yet come down through the threshold, with about the Z that it has now.
    reach = (threshold - best[above, 0] + errors[above, 0]).clip(min=0)
    errors[above] = np.column_stack(
        [reach + errors[least, 0], best[above, 1] * (reach > 0), (reach > 0) + errors[least, 2]]
    )
    best[above] = threshold, 0, best[least, 2] + 1
    return best, errors


class Lowest(Quantity):
    """E, Z and the number of phonons at the problem's momenta, and last at the bare band's minimum."""

    stride, growth = 1, 1.4

    def __init__(self, problem: Problem, precision: float, with_mass: bool) -> None:
        model, count = problem.model, len(problem.k)
        momenta = Momenta.of(np.vstack([problem.k, model.lattice.extremes[:1]]), model.lattice)
        self.problem = replace(problem.but(momenta=momenta), resources=problem.resources.quiet)
        self.frequency, self._precision = min(one.energy for one in model.species()), precision
        self.pilots = np.union1d(ranking.spread(model, problem.k, _PILOTS), count)
        self.everywhere = np.arange(count + 1)
        # The result needs three sets at every momentum, and the mass some more with less symmetry.
        solved = len(problem.system.distinct(problem.k)[0]) + with_mass * model.dimension**2
        self.finishing = 1.5 * solved / len(problem.system.distinct(momenta.vectors[self.pilots])[0])
        self._found: dict[tuple[int, bytes], Reals] = {}
        self._energies: dict[bytes, float] = {}
        self._system: Any = None

    def _states(self, problem: Problem, momenta: Reals) -> list[Any]:
        """The form and the state at each momentum. Those of the last set are kept for its ranking."""
        if self._system is not problem.system:
            self._system, self._forms, self._solved = (
                problem.system,
                Forms(problem.system),
                dict[bytes, Any](),
            )
        for k in momenta:
            if (name := k.tobytes()) not in self._solved:
                problem.resources.clock.watch()
                form = self._forms.at(k)
                state = lowest(problem.model, form, k, self._energies.get(name), self._precision)
                self._solved[name], self._energies[name] = (form, state), state.E
                phonons = state.weight @ problem.system.operator.bosons[form.states]
                self._found[problem.system.states, name] = np.array([state.E, state.Z, phonons])
        return [self._solved[k.tobytes()] for k in momenta]

    def values(self, problem: Problem, rows: Ints) -> Reals:
        distinct, which = problem.system.distinct(problem.k[rows])
        for k in distinct:
            if (problem.system.states, k.tobytes()) not in self._found:
                self._states(problem, k[None])
                if rows.size > self.pilots.size:  # a whole band's states would fill the memory
                    del self._solved[k.tobytes()]
        return np.array([self._found[problem.system.states, k.tobytes()] for k in distinct])[which]

    def errors(self, values: list[Reals]) -> Reals:
        return with_continuum(np.array(values), self.frequency)[1][:, 0]

    def grown(self, problem: Problem, pilots: Ints) -> tuple[CloudSet, tuple[Ints, Reals]]:
        momenta, waves = problem.system.distinct(problem.k[pilots])[0], []
        for k, (form, state) in zip(momenta, self._states(problem, momenta), strict=True):
            tables = ranking.tables(
                self._forms, problem.system, np.array([state.E - 1e-3 * (state.Z == 0) + 1e-9j])
            )
            waves.append((k, form.states, state.psi[:, None], (form.matrix @ state.psi)[:, None], tables))
        return ranking.grown(
            problem.system, self.growth, [ranking.weigh(problem.system, self.growth, *one) for one in waves]
        )

    def memory(self, size: Size) -> float:
        return 2 * memory_of(size)

    def curvature(self, problem: Problem, row: int) -> Reals:
        """∂²E/∂k_a∂k_b of one set."""
        start, forms = self.values(problem, np.array([row]))[0, 0], Forms(problem.system)

        def energy(momenta: Reals) -> Reals:
            distinct, which = problem.system.distinct(momenta)
            return np.array([lowest(problem.model, forms.at(q), q, start, 3e-7).E for q in distinct])[which]

        return mass.curvature(energy, problem.k[row])
