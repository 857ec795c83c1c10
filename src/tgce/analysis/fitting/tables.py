"""The tables that a study and `tgce fit` hand over: fits and masses, with every known error and flag."""

import xarray as xr

from tgce.analysis import by_band
from tgce.analysis.fitting import tensor
from tgce.analysis.fitting.error_bars import Fits
from tgce.analysis.fitting.mass import effective_mass
from tgce.analysis.fitting.peaks import fit_peaks

# Under this key a table's encoding, which is never stored, keeps the smaller clouds' fits for `mass_table`.
_FITS = "fits"


def peak_table(data: xr.Dataset, seed: float | None = None) -> xr.Dataset:
    """The fits, with the cloud's errors if the spectra have them and the peak is the polaron's."""
    if "A_variant" not in by_band.split(data) or seed is not None:
        return _with_verdict(fit_peaks(data, seed))
    fits = Fits.of(data)
    table = _with_verdict(fits.table())
    table.encoding[_FITS] = fits
    return table


def mass_table(data: xr.Dataset, peaks: xr.Dataset) -> xr.Dataset:
    """The masses that go with a `peak_table` of `data`, and the tensor at the band's minimum as columns."""
    if "E_cloud_error" in peaks:
        fits = peaks.encoding.get(_FITS)
        if fits is None or fits.data is not data:
            fits = Fits.of(data, peaks if "E_pole" in peaks else None)
        masses, tensors = fits.masses(), fits.tensors()
    else:
        masses, tensors = effective_mass(peaks), tensor.mass_tensor(peaks)
    return _with_verdict(masses.assign(tensor.flat(tensors).data_vars))


def _with_verdict(table: xr.Dataset) -> xr.Dataset:
    """If no point converged, make that attribute a coordinate too, so that a CSV file shows it."""
    return table if table.attrs.get("converged", 1) else table.assign_coords(converged=0)
