"""Reading the parts of a spectrum dataset, with a clear error when one is missing."""

import json

import numpy as np
import xarray as xr

from tgce.errors import InputError
from tgce.model import Model


def variable(data: xr.Dataset, name: str) -> xr.DataArray:
    """`A` or `G` over (..., k, omega), in rising ω. A momentum picked with `sel` becomes an axis again."""
    if not isinstance(data, xr.Dataset):
        raise InputError(f"data is a {type(data).__name__}; pass the whole dataset from tgce.spectrum.")
    if name not in data:
        raise InputError(f"The dataset has no variable {name}, only {list(data.data_vars)}; pass a spectrum.")
    values = data[name]
    if "omega" not in values.dims or "omega" not in values.coords:
        raise InputError(f"{name} lies over {values.dims}, with no omega axis; pass a spectrum.")
    if "k" not in values.coords:
        raise InputError(f"{name} has no coordinate k; add one with data.assign_coords(k=...), in radians.")
    if "k" not in values.dims:
        values = values.expand_dims("k")
    values = values.assign_coords(omega=values.omega.astype(float))
    return values.drop_duplicates("omega").sortby("omega").transpose(..., "k", "omega")


def parameter(data: xr.Dataset | xr.DataArray, name: str) -> object | None:
    """A parameter of one point, whether it was swept (a scalar coordinate) or not (an attribute)."""
    if name in data.coords or (isinstance(data, xr.Dataset) and name in data):
        return data[name].item() if data[name].size == 1 else None
    return data.attrs.get(name)


def number(data: xr.Dataset | xr.DataArray, name: str) -> float | None:
    """A numerical `parameter`, or None if the dataset does not state it."""
    value = parameter(data, name)
    return float(value) if isinstance(value, int | float | np.number) else None


def needed(data: xr.Dataset, name: str) -> float:
    """A numerical `parameter` that the caller cannot do without."""
    value = number(data, name)
    if value is None:
        raise InputError(
            f"The dataset does not state its {name}; set data.attrs[{name!r}] to the value used."
        )
    return value


def folded(k: np.ndarray) -> np.ndarray:
    """Each momentum's image in [0, π], where G has the same value."""
    return abs((k + np.pi) % (2 * np.pi) - np.pi)


def model_of(data: xr.Dataset) -> Model | None:
    """The model of one point, or None if the dataset does not state it."""
    text = parameter(data, "model")
    try:
        return Model.from_dict(json.loads(text)) if isinstance(text, str) else None
    except (ValueError, KeyError, TypeError):
        return None


def single(values: xr.DataArray, *kept: str) -> xr.DataArray:
    """Drop the dimensions of length one besides `kept`, and refuse a sweep."""
    swept = [str(dim) for dim in values.dims if dim not in kept and values.sizes[dim] > 1]
    if swept:
        raise InputError(
            f"The data is swept over {', '.join(swept)}; choose one point first, "
            f"as in data.isel({swept[0]}=0)."
        )
    return values.squeeze([dim for dim in values.dims if dim not in kept])
