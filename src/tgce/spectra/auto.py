"""The spectrum of a box that is chosen for an accuracy."""

from typing import Any

import numpy as np
import xarray as xr

from tgce.clouds.cutoffs import DEFAULT_ACCURACY, Cutoffs
from tgce.errors import InputError
from tgce.model import Model
from tgce.selection import loop
from tgce.selection.boxes import BoxSearch, Step, first_guess
from tgce.solvers.problem import Problem
from tgce.spectra import box
from tgce.spectra.posing import Request, resolved, solve

UNUSED = ("selection",)


def first_clouds(model: Model, cloud: Any) -> Cutoffs:
    return first_guess(model)


def compute(problem: Problem, request: Request) -> xr.Dataset:
    accuracy = request.target(DEFAULT_ACCURACY)
    if request.solver != "krylov" or problem.system.prebuilt is not None:
        raise InputError(
            f"cloud='auto' tries many clouds, so it takes no operator and no solver but 'krylov' (solver="
            f"{request.solver!r}); run it without them, then give the cloud that it chose."
        )
    box.require_steps(Cutoffs.parse(problem.system.clouds, problem.model))
    fine = resolved(problem)
    search = BoxSearch(fine, accuracy)
    stopped_by = loop.refine(search, accuracy, problem.resources, interruptible=True)
    rows = search.everywhere[np.unique(problem.k, axis=0, return_inverse=True)[1].ravel()]
    # The stated error is the very one by which the search stopped.
    with problem.resources.clock.enforced():
        data = solve(fine.on(search.box), "krylov")
    data = box.with_error_bar(problem, data, search.box, lambda one: search.spectra(one, rows))
    for name, values in zip(Step._fields, zip(*search.path, strict=True), strict=True):
        data[f"path_{name}"] = ("step", np.array(values))
    more = "" if problem.system.medium.dressed else ", or set dressed=True"
    loop.warn("cloud='auto'", stopped_by, search.box.label, data.accuracy_reached, accuracy, more)
    return data.assign_attrs(
        accuracy=accuracy, converged=int(stopped_by == "accuracy"), stopped_by=stopped_by
    )
