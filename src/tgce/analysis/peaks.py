"""The public fit of the polaron peak, on any spectrum dataset."""

import itertools
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tgce import checks
from tgce.analysis import datasets
from tgce.analysis.ground import ground_band
from tgce.analysis.heads import Array, survey
from tgce.analysis.table import COLUMNS, Peak
from tgce.analysis.tracking import Guide, follow
from tgce.errors import InputError

Seed = xr.Dataset | xr.DataArray | ArrayLike


def _seeds(seed: Seed, grid: xr.DataArray) -> xr.DataArray:
    """The seed at every point of `grid`, matched by its labels if it has any. NaN where it says nothing."""
    if isinstance(seed, xr.Dataset):
        if "E" not in seed:
            raise InputError("seed is a dataset with no E; give a result of fit_peaks, or peak positions.")
        seed = seed["E"]
    if not isinstance(seed, xr.DataArray):
        try:
            return grid.copy(data=np.broadcast_to(np.asarray(seed, dtype=float), grid.shape))
        except (TypeError, ValueError):
            raise InputError(
                f"seed={seed!r} does not fit the data; give one frequency, or one for each of the "
                f"{grid.sizes['k']} momenta."
            ) from None
    seed = datasets.single(seed.reset_coords(drop=True), *map(str, grid.dims))
    for dim in seed.dims:
        if dim not in seed.coords or dim not in grid.coords:
            if seed.sizes[dim] != grid.sizes[dim]:
                raise InputError(f"seed has {seed.sizes[dim]} values along {dim}; give {grid.sizes[dim]}.")
        else:
            near: dict[str, Any] = (
                {"method": "nearest", "tolerance": 1e-6} if grid[dim].dtype.kind == "f" else {}
            )
            seed = seed.drop_duplicates([dim]).sortby(dim).reindex({dim: grid[dim].values}, **near)
    if seed.isnull().all():
        return grid.copy(data=np.full(grid.shape, np.nan))
    return grid.copy(data=seed.variable.set_dims(dict(grid.sizes)).transpose(*grid.dims).values)


def _guide(point: xr.Dataset, k: Array, seed: Array, colder: Array) -> Guide:
    """Gather what is known of the band of one parameter point."""
    model = datasets.model_of(point)
    hopping = model.hopping if model else datasets.number(point, "hopping")
    known: dict[str, Any] = {
        "frequency": min(mode.frequency for mode in model.modes) if model else None,
        "hopping": 1.0 if hopping is None else hopping,
        "temperature": model.temperature if model else datasets.number(point, "temperature"),
    }
    unknown = np.full(k.size, np.nan)
    if np.isfinite(seed).any():
        return Guide(seed, unknown, np.inf, trusted=True, **known)
    if model is None:
        return Guide(colder, unknown, np.inf, **known)
    ground, threshold = ground_band(model, k, point)
    expected = np.where(np.isfinite(colder), colder, ground)
    return Guide(expected, ground, threshold, **known)


def _fit_point(point: xr.Dataset, seed: Array, colder: Array) -> list[Peak]:
    """Fit the spectrum of one parameter point, whose momenta rise."""
    eta = checks.positive("eta", datasets.needed(point, "eta"))
    error = (datasets.number(point, "tol") or 0.0) / np.pi
    k, omega = point.k.values.astype(float), point.omega.values
    lines = [survey(omega, values, eta, error) for values in point.A.values.astype(float)]
    return follow(k, lines, _guide(point, k, seed, colder))


def fit_peaks(data: xr.Dataset, seed: Seed | None = None) -> xr.Dataset:
    """Find the polaron peak of each spectrum, and fit a Lorentzian on a linear background to it.

    The peak is followed from the model's T = 0 band, along `k` and along a dimension `temperature` if there
    is one. A peak that cannot be fitted has the status "no peak", NaN for its numbers and a `note`.

    Args:
        data: `A` over (..., k, omega). It must state `eta`, and should state its `model`, as every result
            of tgce does.
        seed: Where to look instead: a frequency, one for each momentum, a DataArray or an earlier result.
            Across NaN the peak is followed from the neighbouring momenta.

    Returns:
        Over the dimensions of `A` but omega: `status`, `E`, `Gamma` (the half width, η included),
        `Gamma_intrinsic`, `Z`, their `_error`s, the `misfit` and more (see docs/fitting.md). The errors are
        the fit's alone: they know nothing of the cloud's cutoffs.

    Raises:
        InputError: `data` is not a spectrum, or `seed` does not fit it.
    """
    values = datasets.variable(data, "A")
    if values.size == 0:
        raise InputError(f"A is empty, with the sizes {dict(values.sizes)}; select at least one point.")
    grid = values.isel(omega=0, drop=True)
    swept = [str(dim) for dim in grid.dims[:-1]]
    # Parameters that a sweep keeps as variables go with the spectra.
    labels = {
        name: variable.variable
        for name, variable in data.data_vars.items()
        if set(variable.dims) <= set(swept) and name not in COLUMNS
    }
    order = np.argsort(grid.k.values, kind="stable")
    spectra = xr.Dataset({"A": values.isel(k=order), **labels}, attrs=data.attrs)
    seeds = np.full(grid.shape, np.nan) if seed is None else _seeds(seed, grid).values

    rows = np.empty(grid.shape, dtype=object)
    ranges = [
        np.argsort(grid[dim].values) if dim == "temperature" else range(grid.sizes[dim]) for dim in swept
    ]
    colder: dict[tuple[int, ...], Array] = {}
    for place in itertools.product(*ranges):
        series = tuple(index for dim, index in zip(swept, place, strict=True) if dim != "temperature")
        below = colder.get(series, np.full(order.size, np.nan))
        point = spectra.isel(dict(zip(swept, place, strict=True)))
        peaks = _fit_point(point, seeds[place][order], below)
        rows[place][order] = [asdict(peak) for peak in peaks]
        found = np.array([peak.E for peak in peaks])
        colder[series] = np.where(np.isfinite(found), found, below)

    def column(name: str) -> xr.Variable:
        cells = np.array([row[name] for row in rows.flat], dtype=str if name in ("status", "note") else float)
        # A fixed width would cut off longer words when tables are joined.
        cells = cells.astype(object) if cells.dtype.kind == "U" else cells
        return xr.Variable(grid.dims, cells.reshape(grid.shape), {"long_name": COLUMNS[name]})

    return xr.Dataset({**{name: column(name) for name in COLUMNS}, **labels}, grid.coords, data.attrs)
