"""The public call for the polaron at T = 0."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from tgce import __version__, checks
from tgce.clouds import growth
from tgce.clouds.sets import SELECTED
from tgce.clouds.size import require_memory
from tgce.errors import ConvergenceWarning, InputError
from tgce.io.storage import FORMAT_VERSION
from tgce.medium.functions import Medium
from tgce.model import Model
from tgce.model.momenta import Momenta
from tgce.model.scaling import reduced
from tgce.spectra.posing import Request, finish, pose, require_model
from tgce.spectra.variational import NUDGE, Trial, masses_of, memory_of, remaining, select, with_continuum

# In units of the hopping.
DEFAULT_ACCURACY = 5e-5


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
        problem.size, memory_of(problem), problem.memory_limit, "ground-state", "Choose smaller cutoffs"
    )

    with threadpool_limits(1):
        sets, stopped_by, path = (
            select(problem, accuracy / scale, time_limit, mass)
            if is_selected
            else ([Trial(problem, 1e-8)] * 3, "", None)
        )
        everywhere = np.vstack([problem.k, particle.lattice.extremes[:1]])
        values = np.array([one.at(everywhere) for one in sets])
        best, errors = (
            one[:-1] for one in with_continuum(values, min(one.energy for one in particle.species()))
        )
        if not is_selected:  # a box has a continuum of its own, which is the one that its spectra show
            best, errors = values[0, :-1], errors * np.nan
        lowest_k = int(best[:, 0].argmin())
        masses = masses_of(sets, given.model, problem.k[lowest_k]) if checks.flag("mass", mass) else {}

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
            remaining(own[:, None], 0.45)[0] + NUDGE**2 * abs(own[0]) if is_selected else np.nan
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
