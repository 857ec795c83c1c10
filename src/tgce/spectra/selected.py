"""The spectrum of selected clouds: the public call that selects, and the solving of a selection."""

import json
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tgce import checks
from tgce.arrays import Reals
from tgce.clouds import growth
from tgce.clouds.cutoffs import SELECTED_ACCURACY
from tgce.clouds.sets import SELECTED, CloudSet
from tgce.errors import ConvergenceWarning, InputError
from tgce.medium.functions import Medium
from tgce.model import Model
from tgce.model.momenta import Momenta
from tgce.model.scaling import reduced, rounded
from tgce.solvers import backend
from tgce.solvers.base import Problem
from tgce.solvers.petsc import mpi, mpi_grid
from tgce.spectra import defaults, search, truncation
from tgce.spectra.posing import Request, dress, pose, require_model, solve
from tgce.spectra.selection import Selection

UNUSED = ("max_per_site", "operator")
# Over a range narrower than this many η, ∫|ΔA| dω is small however wrong A is.
_NARROWEST = 10


def first_clouds(model: Model, cloud: Any) -> CloudSet:
    return growth.first_set(reduced(model))


def _reduced_omega(problem: Problem) -> Reals:
    return np.round((problem.omega - problem.model.lattice.onsite) / problem.model.energy_scale, 9) + 0.0


def _reduced(problem: Problem) -> Problem:
    """The problem that selection sees: in units of the hopping, on frequencies that an integral can use."""
    model, omega = reduced(problem.model), _reduced_omega(problem)
    eta = rounded(problem.eta / problem.model.energy_scale)
    if np.ptp(omega) < _NARROWEST * eta:
        omega = np.concatenate([omega, defaults.window(model, eta).round(9)])
    momenta = Momenta.of(problem.k.round(11), model.lattice)
    own = replace(problem, model=model, momenta=momenta, omega=omega, eta=eta, medium=Medium(model, eta))
    return truncation.resolved(dress(own) if problem.dressed else own)


def _select(
    problem: Problem, request: Request, folder: Path | None = None, resume: bool = False
) -> Selection:
    """With `resume`, a selection that a budget stopped goes on. Otherwise it serves as it is."""
    given, own = request.selection, _reduced(problem)
    if not isinstance(given, Selection | None):
        raise InputError(f"selection={given!r} is not a selection; give what tgce.select_clouds returned.")
    accuracy, time_limit = request.budget(given.accuracy if given else SELECTED_ACCURACY)
    if given:
        if (given.model, given.dressed) != (own.model, own.dressed):
            raise InputError(
                f"selection is that of another model or has dressed={given.dressed}; leave it out to have "
                "the right clouds selected."
            )
        covered = given.rows_of(own.k) is not None and np.isin(_reduced_omega(problem), given.omega).all()
        met = given.errors[-1] <= accuracy
        if covered and given.eta == own.eta and (met or (accuracy >= given.accuracy and not resume)):
            return replace(given, accuracy=accuracy, stopped_by="accuracy" if met else given.stopped_by)
    return search.Search(own, accuracy, given.rounds if given else None, folder).run(
        time_limit, problem.progress
    )


def _warn(selection: Selection) -> None:
    if not selection.converged:
        warnings.warn(
            f"Selection did not converge: {selection.stopped_by} stopped it at {selection.states[-1]:,} "
            f"states, with an estimated error of {selection.errors[-1]:.2g} against "
            f"accuracy={selection.accuracy:g}. Raise {selection.stopped_by}, accuracy or eta.",
            ConvergenceWarning,
            stacklevel=4,
        )


def select_clouds(
    model: Model,
    k: Any = None,
    omega: Any = None,
    eta: float | str | None = None,
    *,
    dressed: bool | None = None,
    accuracy: float | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    selection: Selection | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Selection:
    """Select the clouds for a spectrum without solving them to `tol`, for `tgce.spectrum(selection=...)`.

    The same input gives the same set, on any number of threads and in any units, unless a budget ends it. The
    arguments are those of `tgce.spectrum`, and:

    Args:
        checkpoint: A folder in which the set is saved after each round. A run that was killed, a tighter
            accuracy and other momenta go on from it. Any number of models and runs may share it.

    Warns:
        `ConvergenceWarning`, if a budget ran out before the accuracy was reached.
    """
    first = first_clouds(require_model(model), SELECTED)
    settings: dict[str, Any] = {"threads": threads, "memory_limit": memory_limit, "progress": progress}
    problem = pose(model, first, k, omega, eta, solver_options={"checkpoint": checkpoint}, **settings)
    backend("krylov").check(problem)
    if dressed is None:
        dressed = selection.dressed if isinstance(selection, Selection) else True
    if checks.flag("dressed", dressed):
        problem = dress(problem)
    request = Request(accuracy=accuracy, time_limit=time_limit, selection=selection)
    found = _select(problem, request, problem.folder("checkpoint"), resume=True)
    _warn(found)
    return found


def _heaviest(selection: Selection) -> dict[str, Any]:
    rounds, dimension = selection.rounds, selection.model.dimension
    listed = [
        (cloud, weight)
        for cloud, weight in zip(rounds.heavy[-1], rounds.weight[-1], strict=True)
        if weight > 0
    ]
    texts = [json.dumps(list(rounds.clouds.bosons(cloud, dimension))) for cloud, _ in listed]
    return {
        "heavy_cloud": ("heavy", texts, {"long_name": "site, species and number of the bosons"}),
        "heavy_weight": (
            "heavy",
            [weight for _, weight in listed],
            {"long_name": "share of the wave function"},
        ),
    }


def compute(problem: Problem, request: Request) -> xr.Dataset:
    backend(request.solver).check(problem)
    if request.solver.startswith("petsc") and (mpi.under_launcher() or problem.options.get("comm")):
        # Ranks that each selected could be stopped by the clock at different sets.
        comm = mpi_grid.communicator(problem)
        selection = mpi.on_leader(comm, lambda: _select(problem, request))
    else:
        selection = _select(problem, request)

    rows, columns = (
        selection.rows_of(problem.k.round(11)),
        np.searchsorted(selection.omega, _reduced_omega(problem)),
    )
    trials = selection.trials[:, rows]
    errors = search.error_of(trials, selection.omega)
    greens = trials[..., columns] / problem.model.energy_scale
    # The ranks of a job must agree on the poles, whatever part of the momenta each has.
    guess = np.abs(selection.trials[0][:, columns].imag) / problem.model.energy_scale
    data = solve(replace(problem, cutoffs=selection.clouds, guess=guess), request.solver)

    weights = np.repeat(np.array(search.WEIGHTS)[:, None], len(problem.k), axis=1)
    labels = [f"{states} states" for states in selection.states[[-2, -3]]]
    data = truncation.with_variants(data, ["states"], labels, greens[1:], weights, errors[None])
    _warn(selection)
    return data.assign(
        path_states=("step", selection.states), path_error=("step", selection.errors), **_heaviest(selection)
    ).assign_attrs(
        accuracy=selection.accuracy, converged=int(selection.converged), stopped_by=selection.stopped_by
    )
