"""The polaron at T = 0, from selected clouds with bare surroundings.

Each set is a variational space, so the energy falls from round to round and is an upper bound. What it has
still to fall, and what Z, the phonons and the mass have still to change, is the rest of a geometric series
through the last three sets that were tried.
"""

import itertools
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from tgce import __version__, checks
from tgce.clouds import growth, orbits
from tgce.clouds.sets import SELECTED, CloudSet
from tgce.clouds.size import GB, available_memory, require_memory
from tgce.errors import ConvergenceWarning, InputError
from tgce.io.storage import FORMAT_VERSION
from tgce.medium.functions import Medium
from tgce.model import Model
from tgce.model.momenta import Momenta
from tgce.model.scaling import reduced
from tgce.model.symmetry import irreducible, symmetries
from tgce.progress import progress_bar
from tgce.solvers.base import Problem, Reals
from tgce.solvers.bound import lowest
from tgce.solvers.krylov.symmetric import RealForm
from tgce.spectra import ranking
from tgce.spectra.posing import Request, finish, pose, require_model

# In units of the hopping.
DEFAULT_ACCURACY = 5e-5
_GROWTH, _STRIDE, _FEWEST_ROUNDS, _PILOTS = 1.4, 2, 6, 3
# The step in k from which the curvature is taken.
_NUDGE = 0.01


def _memory(problem: Problem) -> float:
    size = problem.size
    return 2.5e8 + 90 * size.entries + 400 * size.states + 130 * size.pairs


def _remaining(values: Reals, least_ratio: float) -> Reals:
    """What a quantity may still change, from its values for the last set and two leading parts."""
    first, second = np.abs(np.diff(values, axis=0))
    ratio = np.clip(np.divide(first, second, out=np.ones_like(first), where=second > 0), least_ratio, 0.8)
    return np.asarray(1.5 * np.maximum(first, ratio * second) * ratio / (1 - ratio))


class _Set:
    """One set of clouds, and its lowest states as they are asked for."""

    def __init__(self, problem: Problem, precision: float, before: "_Set | None" = None) -> None:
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

    def next(self, pilots: Reals) -> "_Set":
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
        return _Set(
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
    steps = _NUDGE * np.array([*axes, *(axes[a] + axes[b] for a, b in pairs)])
    values = energy(np.vstack([k + steps, k - steps, k]))
    along = (values[:-1].reshape(2, -1).sum(axis=0) - 2 * values[-1]) / _NUDGE**2
    found = np.diag(along[: k.size])
    for (a, b), value in zip(pairs, along[k.size :], strict=True):
        found[a, b] = found[b, a] = (value - along[a] - along[b]) / 2
    return found


def _with_continuum(values: Reals, frequency: float) -> tuple[Reals, Reals]:
    """The lowest states over (k, quantity) and their errors, from values over (set, k, quantity).

    The last momentum is the bare band's minimum. The polaron there, with one free phonon, has any momentum.
    """
    errors = np.stack([_remaining(values[..., n], 0.3 if n == 0 else 0.45) for n in range(3)], axis=1)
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


def _select(
    problem: Problem, accuracy: float, time_limit: float, mass: bool
) -> tuple[list[_Set], str, Reals]:
    """The last set and two leading parts, what ended the search, and its path of states and errors."""
    deadline, k, model = time.monotonic() + time_limit, problem.k, problem.model
    frequency = min(one.energy for one in model.species())
    everywhere = np.vstack([k, model.lattice.extremes[:1]])
    by_energy = np.argsort(model.band(k).round(9), kind="stable")
    pilots = np.vstack(
        [k[by_energy[np.linspace(0, len(k) - 1, _PILOTS).round().astype(int)]], everywhere[-1:]]
    )
    sets, path = [_Set(problem, min(accuracy / 5, 1e-4))], []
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
                if 2 * _memory(sets[0].problem) > limit * GB
                else "time_limit"
                if late
                else None
            )
            errors = _with_continuum(np.array([one.at(pilots) for one in tried]), frequency)[1][:, 0]
            if errors.max() <= accuracy or obstacle:
                errors = _with_continuum(np.array([one.at(everywhere) for one in tried]), frequency)[1][
                    :-1, 0
                ]
                pilots = np.vstack([k[errors.argmax()], pilots])
            path.append((tried[0].problem.states, errors.max()))
            bar.set_postfix_str(f"{path[-1][0]:,} states, error {errors.max():.2g} t", refresh=False)
            bar.update()
            if errors.max() <= accuracy or obstacle:
                break
    return tried, "accuracy" if errors.max() <= accuracy else str(obstacle), np.array(path)


def _masses(sets: list[_Set], model: Model, k: Reals) -> dict[str, Reals]:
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


def ground_state(
    model: Model,
    k: Any = None,
    *,
    accuracy: float | str | None = None,
    time_limit: float | None = None,
    cloud: Any = SELECTED,
    mass: bool = True,
    memory_limit: float | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The polaron at T = 0: its energy, its weight Z, its mean number of phonons and its mass, with errors.

    Args:
        model: It must have a temperature of 0.
        k: Momenta, in any form that `tgce.spectrum` takes; by default Γ.
        accuracy: The error in E to reach at every k; by default 5e-5 of the largest hopping.
        time_limit: The seconds that it aims to keep within; 600 by default.
        cloud: "selected", or a box, whose errors are NaN.
        mass: Whether to compute the mass, which in a crystal takes longer than the rest.
        memory_limit: The gigabytes that it may plan to use; by default what is free.
        progress: Show a progress bar; by default on a terminal only.

    Returns:
        A dataset with `E`, `Z` and `phonons` over k, each with its `_error`. E is an upper bound on the true
        energy. Where no state lies below the polaron and a free phonon, E is that threshold and Z is 0.
        `mass` is m*/m at the momentum of the lowest E, where m is the bare band's at its minimum; in a plane
        or a crystal, `mass_1`, … are those along its principal axes, the lightest first. If a budget ran out,
        the attribute `converged` is 0 and there is a `ConvergenceWarning`.

    Example:
        >>> import tgce
        >>> model = tgce.Model(tgce.Mode("holstein", frequency=1.0, lam=0.5))
        >>> round(tgce.ground_state(model).E.item(), 4)
        -2.4697
    """
    if require_model(model).temperature:
        raise InputError(
            f"temperature={model.temperature:g} has no ground state; give model.replace(temperature=0), or "
            "fit the peak of tgce.spectrum."
        )
    particle, scale = reduced(model), model.energy_scale
    is_selected = isinstance(cloud, str) and cloud.strip().lower() == SELECTED
    request = Request(
        accuracy=None if accuracy is None else model.energy("accuracy", accuracy), time_limit=time_limit
    )
    request.refuse(() if is_selected else ("accuracy", "time_limit"), cloud)
    accuracy, time_limit = request.budget(DEFAULT_ACCURACY * scale)
    first = growth.first_set(particle) if is_selected else cloud
    given = pose(
        model,
        first,
        np.zeros((1, model.dimension)) if k is None else k,
        memory_limit=memory_limit,
        progress=progress,
    )
    momenta = Momenta.of(given.k, particle.lattice)
    problem = replace(given, model=particle, momenta=momenta, medium=Medium(particle, 1.0))
    require_memory(
        problem.size, _memory(problem), problem.memory_limit, "ground-state", "Choose smaller cutoffs"
    )

    with threadpool_limits(1):
        sets, stopped_by, path = (
            _select(problem, accuracy / scale, time_limit, mass)
            if is_selected
            else ([_Set(problem, 1e-8)] * 3, "", None)
        )
        everywhere = np.vstack([problem.k, particle.lattice.extremes[:1]])
        values = np.array([one.at(everywhere) for one in sets])
        best, errors = (
            one[:-1] for one in _with_continuum(values, min(one.energy for one in particle.species()))
        )
        if not is_selected:  # a box has a continuum of its own, which is the one that its spectra show
            best, errors = values[0, :-1], errors * np.nan
        lowest_k = int(best[:, 0].argmin())
        masses = _masses(sets, given.model, problem.k[lowest_k]) if checks.flag("mass", mass) else {}

    best[:, 0], errors[:, 0] = scale * best[:, 0] + given.model.lattice.onsite, scale * errors[:, 0]
    data = xr.Dataset(coords=given.momenta.coords(), attrs=dict(given.momenta.attrs))
    for column, (name, meaning) in enumerate(
        {"E": "energy", "Z": "weight", "phonons": "mean number of phonons"}.items()
    ):
        data[name], data[f"{name}_error"] = (
            ("k", best[:, column], {"long_name": meaning}),
            ("k", errors[:, column]),
        )
    for name, own in masses.items():
        own = own if best[lowest_k, 1] else own * np.nan
        data[name] = ((), own[0], {"long_name": "effective mass over the bare one"})
        data[f"{name}_error"] = (
            _remaining(own[:, None], 0.45)[0] + _NUDGE**2 * abs(own[0]) if is_selected else np.nan
        )
    data.attrs |= {
        "cloud": problem.cutoffs.label,
        "states": sets[0].problem.states,
        "converged": int(stopped_by in ("", "accuracy")),
    }
    data.attrs |= {"tgce_version": __version__, "format_version": FORMAT_VERSION}
    if path is not None:
        data = data.assign(
            path_states=("step", path[:, 0].astype(int)), path_error=("step", scale * path[:, 1])
        )
        data.attrs |= {
            "accuracy": accuracy,
            "accuracy_reached": float(errors[:, 0].max()),
            "stopped_by": stopped_by,
        }
    if not data.converged:
        warnings.warn(
            f"The ground state did not converge: {stopped_by} stopped it at {data.states:,} states, with "
            f"an estimated error of {data.accuracy_reached:.2g} against accuracy={accuracy:g}. "
            f"Raise {stopped_by} or accuracy.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return finish(data, model)
