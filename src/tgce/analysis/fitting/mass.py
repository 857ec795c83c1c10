"""The effective mass over that of the bare band, from the Lorentzians and from the poles."""

import math

import numpy as np
import xarray as xr

from tgce.analysis import datasets
from tgce.analysis.fitting import tensor
from tgce.analysis.fitting.curvature import LARGEST_K
from tgce.analysis.fitting.tensor import LARGEST_ERROR
from tgce.analysis.status import Status, worst
from tgce.arrays import Reals


def _mass(k: Reals, energy: Reals, status: Reals, hopping: float) -> tuple[float, float, str, str]:
    """Mass, error, status and note of one band on a chain, at k = 0. `hopping` is half the bare curvature.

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


def _at_zero(point: xr.Dataset) -> xr.Dataset:
    hopping = tensor.bare_hessian(point).item() / 2

    def of(name: str) -> tuple[float, float, str, str]:
        energy = point[name].values if name in point else np.full(point.k.size, np.nan)
        return _mass(point.k.values, energy, point.status.values, hopping)

    (mass, error, status, note), (pole, pole_error, *_) = of("E"), of("E_pole")
    words = {"status": tensor.text(status), "note": tensor.text(note)}
    poles = {"mass_pole": pole, "mass_pole_error": np.fmax(pole_error, abs(of("E_pole_check")[0] - pole))}
    return xr.Dataset({"mass": mass, "mass_error": error, **words, **poles})


def effective_mass(peaks: xr.Dataset) -> xr.Dataset:
    """m*/m₀, where m₀ is the mass of the bare band at its minimum.

    For an electron on a chain with one hopping it is taken at k = 0: m*/m₀ = 2|t| / E″(0). For any other
    model it is the `mass` of `mass_tensor`, at the band's minimum.

    Args:
        peaks: From `fit_peaks`. At k = 0 it needs three or four small momenta; k/π = 0, 0.02, 0.04, 0.06
            serve well. Otherwise it needs those of `mass_tensor`.

    Returns:
        Over the dimensions of `peaks` but k: `mass`, from the Lorentzians; `mass_error`, the effect of the
        finite k step; `mass_pole` and `mass_pole_error`, from the poles; `status`, the worst of the fits
        used; and a `note`. The mass is NaN if the momenta or the fits cannot give one. For the Peierls
        coupling on a chain it turns negative once the band minimum has left k = 0.
    """
    peaks = tensor.require_table(peaks, "effective_mass")
    model = datasets.any_model(peaks)
    plain = model is None or (
        model.carrier == "electron" and model.is_scalar and model.lattice.uniform is not None
    )
    if datasets.on_chain(peaks) and plain:
        return tensor.over_points(_at_zero, peaks)
    peaks = peaks if "E_pole" in peaks else peaks.assign(E_pole=np.nan * peaks.E)
    lines, poles = tensor.mass_tensor(peaks, poles=False), tensor.mass_tensor(peaks, poles=True)
    masses = lines[["mass", "mass_error", "status", "note"]].copy()
    masses.attrs = dict(peaks.attrs)
    return masses.assign(mass_pole=poles.mass, mass_pole_error=poles.mass_error)
