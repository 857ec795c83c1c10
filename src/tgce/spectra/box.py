"""The spectrum of a fixed box, with an error bar if that is asked for."""

from dataclasses import replace
from functools import cache
from typing import Any

import xarray as xr

from tgce.arrays import Complexes
from tgce.clouds.cutoffs import Cutoffs
from tgce.model import Model
from tgce.solvers.base import Problem
from tgce.spectra import truncation
from tgce.spectra.posing import Request, solve

UNUSED = ("accuracy", "time_limit", "selection")


def with_error_bar(problem: Problem, solver: str) -> xr.Dataset:
    box = problem.cutoffs
    assert isinstance(box, Cutoffs)
    truncation.require_steps(box)
    fine = truncation.resolved(problem)
    data = solve(fine, solver)

    @cache
    def spectrum_of(cutoffs: Cutoffs) -> Complexes:
        if cutoffs == box:
            return data.G.values
        return solve(replace(fine, cutoffs=cutoffs, prebuilt=None), solver).G.values

    return truncation.on_requested(truncation.add_error_bar(data, box, spectrum_of), problem.omega)


def first_clouds(model: Model, cloud: Any) -> Any:
    return cloud


def compute(problem: Problem, request: Request) -> xr.Dataset:
    return (with_error_bar if request.error_bar else solve)(problem, request.solver)
