"""Carry the error that the cutoffs make in A through to the fitted peak and the mass."""

import xarray as xr

from tgce.analysis.mass import effective_mass
from tgce.analysis.peaks import fit_peaks
from tgce.errors import InputError
from tgce.spectra.truncation import propagate


def _fits(data: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The peak in the spectrum, and the same peak in those of the smaller clouds."""
    if not isinstance(data, xr.Dataset) or "A_variant" not in data:
        raise InputError("The spectrum has no error bar; compute it with cloud='auto' or error_bar=True.")
    peaks = fit_peaks(data)
    variants = data.drop_vars(["A", "variant_cloud"]).rename(A_variant="A")
    return peaks, fit_peaks(variants, seed=peaks)


def fit_with_errors(data: xr.Dataset) -> xr.Dataset:
    """`fit_peaks`, with the cutoffs' errors `E_cloud_error`, `Gamma_cloud_error`, `Z_cloud_error`.

    Args:
        data: A spectrum computed with cloud="auto" or `error_bar=True`, or a sweep of them.

    Returns:
        The table of fits. An error is NaN, and the fit not converged, if a smaller cloud has no such peak.
    """
    peaks, variants = _fits(data)
    for name in ("E", "Gamma", "Z"):
        error = propagate(data, peaks[name], variants[name])
        peaks[f"{name}_cloud_error"] = error.variable.copy()
        peaks[f"{name}_cloud_error"].attrs = {"long_name": f"error of {name} from the cutoffs"}
    return peaks


def mass_with_error(data: xr.Dataset) -> xr.Dataset:
    """`effective_mass` of such a spectrum's fits, with the cutoffs' error `mass_cloud_error`."""
    masses, variants = (effective_mass(peaks) for peaks in _fits(data))
    return masses.assign(mass_cloud_error=propagate(data, masses.mass, variants.mass).variable)
