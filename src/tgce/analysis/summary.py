"""The tables that a study and `tgce fit` hand over: fits and masses, with every known error and flag."""

import xarray as xr

from tgce.analysis.bands import fit_with_errors, mass_with_error
from tgce.analysis.mass import effective_mass
from tgce.analysis.peaks import fit_peaks


def peak_table(data: xr.Dataset, seed: float | None = None) -> xr.Dataset:
    """The fits, with the cutoffs' errors if the spectra have them and the peak is the polaron's."""
    peaks = fit_with_errors(data) if "A_variant" in data and seed is None else fit_peaks(data, seed)
    return _with_verdict(peaks)


def mass_table(data: xr.Dataset, peaks: xr.Dataset) -> xr.Dataset:
    """The masses that go with a `peak_table` of `data`."""
    return _with_verdict(mass_with_error(data) if "E_cloud_error" in peaks else effective_mass(peaks))


def _with_verdict(table: xr.Dataset) -> xr.Dataset:
    """If no point converged, make that attribute a coordinate too, so that a CSV file shows it."""
    return table if table.attrs.get("converged", 1) else table.assign_coords(converged=0)
