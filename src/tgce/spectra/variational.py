"""Select clouds for the lowest states, with bare surroundings, and estimate their errors.

Each set is a variational space, so the energy falls from round to round and is an upper bound. What it has
still to fall, and what Z, the phonons and the mass have still to change, is the rest of a geometric series
through the last three sets that were tried.
"""

import itertools
import time
from dataclasses import replace
from typing import Any

import numpy as np

from tgce.arrays import Reals
from tgce.clouds import growth, orbits
from tgce.clouds.sets import CloudSet
from tgce.machine import GB, available_memory
from tgce.model import Model
from tgce.model.symmetry import irreducible, symmetries
from tgce.progress import progress_bar
from tgce.solvers.base import Problem
from tgce.solvers.bound import lowest
from tgce.solvers.krylov.symmetric import RealForm
from tgce.spectra import ranking

_GROWTH, _STRIDE, _FEWEST_ROUNDS, _PILOTS = 1.4, 2, 6, 3
# The step in k from which the curvature is taken.
NUDGE = 0.01


def memory_of(problem: Problem) -> float:
    size = problem.size
    return 2.5e8 + 90 * size.entries + 400 * size.states + 130 * size.pairs


def remaining(values: Reals, least_ratio: float) -> Reals:
    """What a quantity may still change, from its values for the last set and two leading parts."""
    first, second = np.abs(np.diff(values, axis=0))
    ratio = np.clip(np.divide(first, second, out=np.ones_like(first), where=second > 0), least_ratio, 0.8)
    return np.asarray(1.5 * np.maximum(first, ratio * second) * ratio / (1 - ratio))


class Trial:
    """One set of clouds, and its lowest states as they are asked for."""

    def __init__(self, problem: Problem, precision: float, before: "Trial | None" = None) -> None:
        self.problem, self._form, self._precision = problem, RealForm(problem), precision
        self.found: dict[bytes, Reals] = {}
        self._guesses = before.found if before else {}

    def _solve(self, k: Reals) -> tuple[Any, Any]:
        core, name = self._form.at(k), k.tobytes()
        start = self._guesses[name][0] if name in self._guesses else None
        state = lowest(self.problem, core, k, start, self._precision)
        bosons = self.problem.operator.bosons[core.states]
        self.found[name] = np.array([state.E, state.Z, state.weight @ bosons])
        return core, state

    def at(self, momenta: Reals) -> Reals:
        """E, Z and the number of phonons, over (k, those)."""
        distinct, which = irreducible(momenta, self.problem.symmetries)
        for k in distinct:
            if k.tobytes() not in self.found:
                self._solve(k)
        return np.array([self.found[k.tobytes()] for k in distinct])[which]

    def next(self, pilots: Reals) -> "Trial":
        problem, basis, model = self.problem, self.problem.basis, self.problem.model
        wanted, most = growth.wanted_size(model, basis.clouds, _GROWTH)
        estimates = []
        for k in irreducible(pilots, problem.symmetries)[0]:
            core, state = self._solve(k)
            z = np.array([state.E - 1e-3 * (state.Z == 0) + 1e-9j])
            level, *rest = ranking.tables(self._form, problem, z)
            psi, source = (one[:, None].astype(np.complex64) for one in (state.psi, core.matrix @ state.psi))
            wave = growth.Wave(core.states, psi, source, level[core.states], *rest)
            share = len(symmetries(model)) // len(orbits.little_group(basis, symmetries(model), k))
            estimates.append(growth.children_of(basis, growth.steps_of(model), wave, most * share))
        assert isinstance(problem.cutoffs, CloudSet)
        return Trial(
            replace(problem, cutoffs=growth.grown(model, problem.cutoffs, estimates, wanted)),
            self._precision,
            self,
        )

    def curvature(self, k: Reals) -> Reals:
        """∂²E/∂k_a∂k_b."""
        start = self.at(k[None])[0, 0]

        def energy(momenta: Reals) -> Reals:
            distinct, which = irreducible(momenta, self.problem.symmetries)
            return np.array([lowest(self.problem, self._form.at(q), q, start, 3e-7).E for q in distinct])[
                which
            ]

        return _curvature(energy, k)


def _curvature(energy: Any, k: Reals) -> Reals:
    axes, pairs = np.eye(k.size), list(itertools.combinations(range(k.size), 2))
    steps = NUDGE * np.array([*axes, *(axes[a] + axes[b] for a, b in pairs)])
    values = energy(np.vstack([k + steps, k - steps, k]))
    along = (values[:-1].reshape(2, -1).sum(axis=0) - 2 * values[-1]) / NUDGE**2
    found = np.diag(along[: k.size])
    for (a, b), value in zip(pairs, along[k.size :], strict=True):
        found[a, b] = found[b, a] = (value - along[a] - along[b]) / 2
    return found


def with_continuum(values: Reals, frequency: float) -> tuple[Reals, Reals]:
    """The lowest states over (k, quantity) and their errors, from values over (set, k, quantity).

    The last momentum is the bare band's minimum. The polaron there, with one free phonon, has any momentum.
    """
    errors = np.stack([remaining(values[..., n], 0.3 if n == 0 else 0.45) for n in range(3)], axis=1)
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


def select(
    problem: Problem, accuracy: float, time_limit: float, mass: bool
) -> tuple[list[Trial], str, Reals]:
    """The last set and two leading parts, what ended the search, and its path of states and errors."""
    deadline, k, model = time.monotonic() + time_limit, problem.k, problem.model
    frequency = min(one.energy for one in model.species())
    everywhere = np.vstack([k, model.lattice.extremes[:1]])
    by_energy = np.argsort(model.band(k).round(9), kind="stable")
    pilots = np.vstack(
        [k[by_energy[np.linspace(0, len(k) - 1, _PILOTS).round().astype(int)]], everywhere[-1:]]
    )
    sets, path = [Trial(problem, min(accuracy / 5, 1e-4))], []
    # The result needs three sets at every momentum, and the mass some more with less symmetry.
    finishing = (len(irreducible(k, problem.symmetries)[0]) + mass * model.dimension**2) * 1.5
    with progress_bar(None, "selecting", "round", problem.progress) as bar:
        for rounds in itertools.count(1):
            started = time.monotonic()
            sets = [sets[0].next(pilots), *sets[: 2 * _STRIDE + 1]]
            if rounds <= _FEWEST_ROUNDS:
                continue
            # The newest set is not solved yet, and is kept for the next round.
            tried, seconds = sets[1::_STRIDE], time.monotonic() - started
            limit = problem.memory_limit or available_memory()
            late = (
                time.monotonic()
                + _GROWTH * seconds * (1 + finishing / len(irreducible(pilots, problem.symmetries)[0]))
                > deadline
            )
            obstacle = (
                "memory_limit"
                if 2 * memory_of(sets[0].problem) > limit * GB
                else "time_limit"
                if late
                else None
            )
            errors = with_continuum(np.array([one.at(pilots) for one in tried]), frequency)[1][:, 0]
            if errors.max() <= accuracy or obstacle:
                errors = with_continuum(np.array([one.at(everywhere) for one in tried]), frequency)[1][:-1, 0]
                pilots = np.vstack([k[errors.argmax()], pilots])
            path.append((tried[0].problem.states, errors.max()))
            bar.set_postfix_str(f"{path[-1][0]:,} states, error {errors.max():.2g} t", refresh=False)
            bar.update()
            if errors.max() <= accuracy or obstacle:
                break
    return tried, "accuracy" if errors.max() <= accuracy else str(obstacle), np.array(path)


def masses_of(sets: list[Trial], model: Model, k: Reals) -> dict[str, Reals]:
    """m*/m over the sets: from the mean curvature, and in a plane or a crystal along each principal axis."""
    bare = _curvature(sets[0].problem.model.band, model.lattice.extremes[0])
    cell = model.lattice.primitive_vectors
    # An orthonormal frame within the lattice's own plane.
    frame = np.linalg.cholesky(cell @ cell.T)
    bare, *dressed = (frame.T @ one @ frame for one in (bare, *(one.curvature(k) for one in sets)))
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {"mass": np.array([np.trace(bare) / np.trace(one) for one in dressed])}
        for number, axis in enumerate(np.linalg.eigh(dressed[0])[1].T[::-1] if k.size > 1 else (), start=1):
            found[f"mass_{number}"] = np.array(
                [(axis @ bare @ axis) / (axis @ one @ axis) for one in dressed]
            )
    return found
