"""The effective mass, from the curvature of the fitted band at k = 0."""

import math

import numpy as np
import xarray as xr

from tgce.analysis import datasets
from tgce.analysis.heads import Array
from tgce.analysis.status import Status, worst
from tgce.errors import InputError

# The three smallest |k| must lie within this.
LARGEST_K = 0.21 * np.pi
# A curvature that is less certain than this, relative to itself, gives no mass.
LARGEST_ERROR = 0.5


def _mass(k: Array, energy: Array, status: Array, hopping: float) -> tuple[float, float, str, str]:
    """Mass, error, status and note of one band.

    In x = 2 (1 − cos k) the free band is the straight line −2t + t x, so m*/m₀ = t / (dE/dx) at x = 0. The
    slope is that of the parabola through the three smallest x. Its error is the larger change on moving to
    a line through two points or to a cubic through four.
    """

    def none(why: str) -> tuple[float, float, str, str]:
        return math.nan, math.nan, str(Status.NO_PEAK), why

    if hopping == 0:
        return none("at hopping 0 the bare mass is infinite")
    folded = datasets.folded(k)
    _, first = np.unique(folded.round(6), return_index=True)
    nearest = first[folded[first] <= LARGEST_K][:4]
    if nearest.size < 3:
        return none("the mass needs three momenta within k/pi = 0.2; add k/pi = 0, 0.02 and 0.04")
    x, y = 4 * np.sin(folded[nearest] / 2) ** 2, energy[nearest]
    if x[0] > x[2] - x[0]:
        return none("the momenta start too far from 0; add k/pi = 0, 0.02 and 0.04")
    if np.isnan(y[:3]).any():
        return none("a momentum near 0 has no fitted peak")
    slopes = [np.polyfit(x[:n], y[:n], n - 1)[-2] for n in range(2, x.size + 1) if np.isfinite(y[n - 1])]
    slope = slopes[1]
    error = max(abs(other - slope) for other in slopes)
    if not error < LARGEST_ERROR * abs(slope):
        return none("the band is not a parabola on this k grid; use a smaller k step")
    mass = abs(hopping) / slope
    note = "" if slope > 0 else "k = 0 is a maximum of the band"
    return mass, abs(mass * error / slope), str(worst(list(status[nearest[:3]]))), note


def effective_mass(peaks: xr.Dataset) -> xr.Dataset:
    """m*/m₀ = 2|t| / E″(0), where m₀ = 1/2|t| is the mass of the bare band.

    Args:
        peaks: From `fit_peaks`, with three or four small momenta; k/π = 0, 0.02, 0.04, 0.06 serve well.

    Returns:
        Over the dimensions of `peaks` but k: `mass`; `mass_error`, the effect of the finite k step; `status`,
        the worst of the fits used; and a `note`. The mass is NaN if the momenta or the fits cannot give one.
        For the Peierls coupling it turns negative once the band minimum has left k = 0.
    """
    if not isinstance(peaks, xr.Dataset) or not {"E", "status", "k"} <= set(peaks.variables):
        raise InputError("peaks is not a table of fits; call effective_mass(fit_peaks(data)).")
    if "k" not in peaks.dims:
        peaks = peaks.assign({name: peaks[name].expand_dims("k") for name in ("E", "status")})
    energy, status = peaks.E.transpose(..., "k"), peaks.status.transpose(..., "k")
    grid = energy.isel(k=0, drop=True)
    rows = []
    for place in np.ndindex(grid.shape):
        point = peaks.isel(dict(zip(grid.dims, place, strict=True)))
        hopping = datasets.needed(point, "hopping")
        rows.append(_mass(energy.k.values, energy.values[place], status.values[place], hopping))
    kinds = {"mass": float, "mass_error": float, "status": object, "note": object}
    columns = {
        name: (grid.dims, np.array(cells, dtype=kind).reshape(grid.shape))
        for (name, kind), cells in zip(kinds.items(), zip(*rows, strict=True), strict=True)
    }
    return xr.Dataset(columns, grid.coords, peaks.attrs)
