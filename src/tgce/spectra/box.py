"""The spectrum of a fixed box, with an error bar if that is asked for."""

from dataclasses import replace
from functools import cache

import xarray as xr

from tgce.clouds.cutoffs import Cutoffs
from tgce.solvers.base import Problem, Reals
from tgce.spectra import truncation
from tgce.spectra.posing import solve


def with_error_bar(problem: Problem, solver: str) -> xr.Dataset:
    fine = truncation.resolved(problem)
    data = solve(fine, solver)

    @cache
    def spectrum_of(cutoffs: Cutoffs) -> Reals:
        if cutoffs == problem.cutoffs:
            return data.A.values
        return solve(replace(fine, cutoffs=cutoffs, prebuilt=None), solver).A.values

    return truncation.on_requested(
        truncation.add_error_bar(data, problem.cutoffs, spectrum_of), problem.omega
    )
