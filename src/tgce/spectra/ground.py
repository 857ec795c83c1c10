"""The public call for the polaron at T = 0."""

from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from tgce import __version__, checks
from tgce.approximations.reduction import Reduction, reduce
from tgce.clouds import growth
from tgce.clouds.sets import SELECTED
from tgce.clouds.size import require_memory
from tgce.errors import InputError
from tgce.io.storage import FORMAT_VERSION
from tgce.model import Model
from tgce.model.mass import NUDGE, curvature, masses
from tgce.model.scaling import reduced
from tgce.selection import loop
from tgce.selection.lowest import OTHERS, Lowest, memory_of, with_continuum
from tgce.selection.sets import APART, SetSearch
from tgce.spectra import approximate, reducing
from tgce.spectra.posing import Request, finish, in_reduced_units, pose, require_model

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
    method: str = approximate.CLOUDS,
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
        method: "clouds", or the approximation "coherent", which takes any model. Its result has the attribute
            `approximate` = 1, and no errors.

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
    if (model if isinstance(model, Model) else require_model(model)).temperature:
        raise InputError(
            f"temperature={model.temperature:g} has no ground state; give model.replace(temperature=0), or "
            "fit the peak of tgce.spectrum."
        )
    is_selected = isinstance(cloud, str) and cloud.strip().lower() == SELECTED
    k = np.zeros((1, model.dimension)) if k is None else k
    if approximate.chosen(method, ("coherent",), accuracy=accuracy, cloud=not is_selected):
        return approximate.ground_state(model, k, checks.flag("mass", mass))
    request = Request(
        accuracy=None if accuracy is None else model.energy("accuracy", accuracy), time_limit=time_limit
    )
    request.refuse(() if is_selected else ("accuracy", "time_limit"), cloud)
    require_model(model)
    asked, mass = request.target(DEFAULT_ACCURACY * model.energy_scale), checks.flag("mass", mass)
    reduction = reduce(model, asked, "energy") if is_selected else Reduction(model, model, asked)
    model, accuracy = reduction.model, reduction.accuracy
    particle, scale = reduced(model), model.energy_scale
    first = growth.first_set(particle) if is_selected else cloud
    given = pose(model, first, k, memory_limit=memory_limit, progress=progress, time_limit=time_limit)
    problem = in_reduced_units(given)
    size, limit = problem.system.size, problem.resources.memory_limit
    require_memory(size, memory_of(size), limit, "ground-state", "Choose smaller cutoffs")

    quantity = Lowest(problem, min(accuracy / scale / 5, 1e-4) if is_selected else 1e-8, mass)
    with threadpool_limits(1):
        if is_selected:
            search = SetSearch(quantity, accuracy / scale)
            stopped_by = loop.refine(search, accuracy / scale, problem.resources)
            best, errors = with_continuum(np.array(search.values(search.everywhere)), quantity.frequency)
            sets = [search.on(search.round - APART * back) for back in range(3)]
        else:  # a box has a continuum of its own, which is the one that its spectra show
            stopped_by, sets = "accuracy", [quantity.problem]
            best = quantity.values(quantity.problem, quantity.everywhere)
            errors = best * np.nan
        doubt = reducing.ground_state(best, errors, reduction)
        best, errors = best[:-1], errors[:-1]
        lowest_k = int(best[:, 0].argmin())
        found = {}
        if mass:
            bare = curvature(particle.band, particle.lattice.extremes[0])
            found = masses(given.model.lattice, bare, [quantity.curvature(one, lowest_k) for one in sets])

    best[:, 0], errors[:, 0] = scale * best[:, 0] + given.model.lattice.onsite, scale * errors[:, 0]
    data = xr.Dataset(coords=given.grid.momenta.coords(), attrs=dict(given.grid.momenta.attrs))
    for column, (name, meaning) in enumerate(
        {"E": "energy", "Z": "weight", "phonons": "mean number of phonons"}.items()
    ):
        data[name], data[f"{name}_error"] = (
            ("k", best[:, column], {"long_name": meaning}),
            ("k", errors[:, column]),
        )
    for name, own in found.items():
        own = own if best[lowest_k, 1] else own * np.nan
        data[name] = ((), own[0], {"long_name": "effective mass over the bare one"})
        data[f"{name}_error"] = (
            OTHERS.of(own[:, None])[0] + (NUDGE**2 + doubt[lowest_k]) * abs(own[0]) if is_selected else np.nan
        )
    data.attrs |= {"cloud": problem.system.clouds.label, "states": sets[0].system.states}
    data.attrs |= {"converged": int(stopped_by == "accuracy"), "tgce_version": __version__}
    data.attrs |= {"format_version": FORMAT_VERSION}
    if is_selected:
        states, path = search.history()
        judged, reached = np.isfinite(path), float(errors[:, 0].max())
        data = data.assign(path_states=("step", states[judged]), path_error=("step", scale * path[judged]))
        data.attrs |= {"accuracy": accuracy, "accuracy_reached": reached, "stopped_by": stopped_by}
        loop.warn("The ground state", stopped_by, f"{data.states:,} states", reached, accuracy)
    return reduction.label(finish(data.assign_attrs(approximate=0), model))
