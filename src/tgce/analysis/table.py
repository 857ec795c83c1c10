"""The table of fits: its columns, the line that a row stands for, and its CSV form."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from tgce.analysis.status import Status
from tgce.io.storage import AnyPath, atomic_path, save

COLUMNS = {
    "status": "one Lorentzian, shoulder, two heads or no peak",
    "E": "centre of the Lorentzian",
    "E_error": "uncertainty of E from the fit",
    "Gamma": "half width at half maximum, eta included",
    "Gamma_error": "uncertainty of Gamma and Gamma_intrinsic from the fit",
    "Gamma_intrinsic": "Gamma - eta",
    "Gamma_plain": "Gamma of a Lorentzian with no background",
    "Z": "area of the Lorentzian",
    "Z_error": "uncertainty of Z from the fit",
    "misfit": "root-mean-square residual over the height of the Lorentzian",
    "maximum": "frequency of the peak's highest point",
    "second_maximum": "frequency of the lesser of two heads",
    "E_lower": "centre of the lower of two Lorentzians",
    "Gamma_lower": "half width of the lower of two Lorentzians",
    "Z_lower": "area of the lower of two Lorentzians",
    "E_upper": "centre of the upper of two Lorentzians",
    "Gamma_upper": "half width of the upper of two Lorentzians",
    "Z_upper": "area of the upper of two Lorentzians",
    "background": "linear background at E",
    "background_slope": "slope of the linear background",
    "window_low": "lower end of the fitted range",
    "window_high": "upper end of the fitted range",
    "note": "why there is no peak",
}


@dataclass(frozen=True)
class Peak:
    """One row of the table of fits; `COLUMNS` describes the fields."""

    status: Status
    note: str = ""
    E: float = math.nan
    E_error: float = math.nan
    Gamma: float = math.nan
    Gamma_error: float = math.nan
    Gamma_intrinsic: float = math.nan
    Gamma_plain: float = math.nan
    Z: float = math.nan
    Z_error: float = math.nan
    misfit: float = math.nan
    maximum: float = math.nan
    second_maximum: float = math.nan
    background: float = math.nan
    background_slope: float = math.nan
    window_low: float = math.nan
    window_high: float = math.nan
    E_lower: float = math.nan
    Gamma_lower: float = math.nan
    Z_lower: float = math.nan
    E_upper: float = math.nan
    Gamma_upper: float = math.nan
    Z_upper: float = math.nan


def no_peak(why: str) -> Peak:
    """A row with no numbers."""
    return Peak(Status.NO_PEAK, why)


def fitted_line(row: xr.Dataset, omega: np.ndarray) -> np.ndarray:
    """The Lorentzian and background of one row of the table."""
    x, width = omega - float(row.E), float(row.Gamma)
    lorentzian = float(row.Z) / np.pi * width / (x**2 + width**2)
    return lorentzian + float(row.background) + float(row.background_slope) * x


def write_table(table: xr.Dataset, path: AnyPath) -> None:
    """Write all but the spectra as CSV, one row a point, with momenta both in radians and in units of π."""
    table = table.drop_vars(["model", "k_over_pi"], errors="ignore").drop_dims("omega", errors="ignore")
    frame = (table if table.dims else table.expand_dims("row")).to_dataframe().reset_index()
    frame = frame.drop(columns="row", errors="ignore")
    if "k" in frame:
        frame.insert(list(frame.columns).index("k"), "k_over_pi", frame["k"] / np.pi)
    with atomic_path(path) as scratch:
        frame.to_csv(scratch, index=False, float_format="%.8g")


def save_table(table: xr.Dataset, netcdf: AnyPath, csv: AnyPath) -> None:
    """Write a table in both forms."""
    save(table, netcdf)
    write_table(table, csv)
