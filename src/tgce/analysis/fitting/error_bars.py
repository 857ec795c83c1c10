"""Carry the error that the cloud makes in A and G through to the fitted peak, its pole and the mass."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import xarray as xr

from tgce.analysis import by_band, units
from tgce.analysis.fitting import tensor
from tgce.analysis.fitting.mass import effective_mass
from tgce.analysis.fitting.peaks import fit_peaks, with_lifetimes
from tgce.errors import InputError
from tgce.spectra.truncation import propagate


class Fits(NamedTuple):
    """The peak in a spectrum, and the same peak in those of the smaller clouds."""

    data: xr.Dataset
    peaks: xr.Dataset
    variants: xr.Dataset

    @classmethod
    def of(cls, data: xr.Dataset, peaks: xr.Dataset | None = None) -> "Fits":
        split = by_band.split(data)
        if not isinstance(data, xr.Dataset) or "A_variant" not in split:
            raise InputError(
                "The spectrum has no error bar; compute it with cloud='selected', cloud='auto' or "
                "error_bar=True."
            )
        peaks = fit_peaks(data) if peaks is None else peaks
        smaller = split.drop_vars(["A", "G", "variant_cloud"], errors="ignore")
        smaller = smaller.rename({f"{name}_variant": name for name in "AG" if f"{name}_variant" in split})
        return cls(data, peaks, fit_peaks(smaller, seed=peaks))

    def _derived(self, derive: Callable[[xr.Dataset], xr.Dataset], names: Iterable[str]) -> xr.Dataset:
        table, variants = derive(self.peaks).copy(), derive(self.variants)
        for name in names:
            error = propagate(self.data, table[name], variants[name]).variable.copy()
            error.attrs = {"long_name": f"error of {name} from the cutoffs"}
            table[f"{name}_cloud_error"] = error
        return units.attach(table)

    def table(self) -> xr.Dataset:
        names = [name + kind for kind in ("", "_pole") for name in ("E", "Gamma", "Z")]
        return with_lifetimes(self._derived(lambda peaks: peaks, names))

    def masses(self) -> xr.Dataset:
        return self._derived(effective_mass, ("mass", "mass_pole"))

    def tensors(self) -> xr.Dataset:
        poles = tensor.mass_tensor(self.peaks).mass_from == "E_pole"
        return self._derived(lambda peaks: tensor.mass_tensor(peaks, poles=poles), tensor.QUANTITIES)


def fit_with_errors(data: xr.Dataset) -> xr.Dataset:
    """`fit_peaks`, with the cloud's errors: a `_cloud_error` for E, Gamma, Z, their poles and the lifetime.

    Args:
        data: A spectrum computed with cloud="selected", cloud="auto" or `error_bar=True`, or a sweep of them.

    Returns:
        The table of fits. An error is NaN, and the fit not converged, if a smaller cloud has no such peak.
        Those of the poles are NaN too for a file without `G_variant`.
    """
    return Fits.of(data).table()


def mass_with_error(data: xr.Dataset) -> xr.Dataset:
    """`effective_mass` of such a spectrum's fits, with `mass_cloud_error` and `mass_pole_cloud_error`."""
    return Fits.of(data).masses()


def mass_tensor_with_error(data: xr.Dataset) -> xr.Dataset:
    """`mass_tensor` of such a spectrum's fits, with a `_cloud_error` for each of its masses."""
    return Fits.of(data).tensors()
