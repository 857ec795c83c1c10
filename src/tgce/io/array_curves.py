"""The one spectrum in a file of named arrays: NetCDF, HDF5 with or without groups, or NumPy's."""

import io
import posixpath
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tgce.errors import FileError
from tgce.io import columns, decoding, momenta
from tgce.io.columns import SPECTRUM, Column
from tgce.io.curve import Curve, curve_of, real_rows
from tgce.io.headers import Heading, heading
from tgce.io.storage import damaged, is_hdf5, is_netcdf, parse_netcdf
from tgce.io.table_curves import from_table
from tgce.io.text_tables import Table

# What NetCDF gives for a number that was never written.
_UNWRITTEN = 9.969209968386869e36
_AS_STORED = {"decode_times": False, "decode_timedelta": False, "concat_characters": False}


class Array(NamedTuple):
    """Values, the names of their axes if the file has any, and their unit if it states one."""

    values: np.ndarray
    dims: tuple[str, ...] | None = None
    unit: str = ""

    def squeezed(self) -> "Array":
        dims = self.dims and tuple(dim for dim, n in zip(self.dims, self.values.shape, strict=True) if n != 1)
        return Array(self.values.squeeze(), dims, self.unit)


def _texts(values: Any) -> list[str]:
    return [one.decode(errors="replace") if isinstance(one, bytes) else str(one) for one in np.ravel(values)]


def _heading(arrays: dict[str, Array], name: str) -> Heading:
    return heading(posixpath.basename(name), SPECTRUM).also_in(arrays[name].unit)


def _fields(name: str, values: np.ndarray, unit: str = "") -> dict[str, Array]:
    """An array under its name, or the columns of a record array under theirs."""
    if set(values.dtype.names or ()) in ({"real", "imag"}, {"re", "im"}):
        real, imaginary = (values[field] for field in sorted(values.dtype.names or (), reverse=True))
        values = real + 1j * imaginary
    parts = {posixpath.join(name, field): values[field] for field in values.dtype.names or ()} or {
        name: values
    }
    return {path: Array(one, None, unit) for path, one in parts.items()}


def _hdf5_arrays(raw: bytes, path: Path) -> dict[str, Array]:
    """Plain HDF5 needs h5py: netCDF4 refuses its filters and links, and crashes on some kinds of float."""
    import h5py

    found: dict[str, Array] = {}

    def take(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            unit = " ".join(_texts(item.attrs.get("units", item.attrs.get("unit", ""))))
            found.update(_fields(name, np.asarray(item[()]), unit))

    try:
        with h5py.File(io.BytesIO(raw), "r") as file:
            file.visititems(take)
    except MemoryError:
        raise
    except Exception as error:  # HDF5 reports damage through many exception types
        raise damaged(raw, path, error) from error
    return found


def arrays_of(raw: bytes, path: Path) -> dict[str, Array] | None:
    """Each array under its path in the file. None for a file of another kind."""
    if is_netcdf(raw):
        found = {}
        for group, data in parse_netcdf(raw, path, **_AS_STORED).items():
            for name, variable in data.variables.items():
                values, dims = variable.values, tuple(map(str, variable.dims))
                if values.dtype.kind == "f":
                    values = np.where(values == _UNWRITTEN, np.nan, values)
                elif values.dtype == "S1" and values.ndim == 2:  # words, in a format that has only letters
                    values, dims = np.array([b"".join(word).strip() for word in values]), dims[:1]
                unit = str(variable.attrs.get("units", variable.attrs.get("unit", "")))
                found[posixpath.join(group, str(name))] = Array(values, dims, unit)
        return found
    if is_hdf5(raw):
        return _hdf5_arrays(raw, path)
    inside = decoding.members(raw)
    if not (raw.startswith(b"\x93NUMPY") or (inside and all(name.endswith(".npy") for name in inside))):
        return None
    try:
        loaded = np.load(io.BytesIO(raw), allow_pickle=False)
        stored = dict(loaded) if inside else {path.stem: loaded}
    except MemoryError:
        raise
    except Exception as error:  # a damaged archive raises nearly anything
        cause = "it holds Python objects, which are never loaded" if "pickle" in str(error) else error
        raise FileError(f"{path} cannot be read ({cause}); save plain arrays of numbers.") from None
    return {key: one for name, values in stored.items() for key, one in _fields(name, values).items()}


def _as_table(values: np.ndarray) -> Table:
    """A matrix, whose shorter axis is taken for the columns."""
    values = values.T if values.shape[0] < values.shape[1] else values
    values = values.astype(np.result_type(values, float))
    cells = [list(map(repr, row)) for row in values.tolist()]
    return Table(values, np.arange(len(values)), [], cells, place="index")


def _chosen(arrays: dict[str, Array], chosen: Sequence[Column] | None) -> list[str]:
    """The paths of ω, A and its error. Empty if they are not known."""
    paths = list(arrays)
    if chosen is None:
        headings = [_heading(arrays, name) for name in paths]
        places = columns.spectrum_among(
            columns.roles(headings),
            [np.iscomplexobj(a.values) and a.values.imag.any() for a in arrays.values()],
        )
        # Where several groups have an A, one group's G is not the spectrum either.
        return [] if sum(one.quantity == "A" for one in headings) > 1 else [paths[place] for place in places]
    found = []
    for name in (str(column).strip("/") for column in chosen):
        matches = [name] if name in arrays else [one for one in paths if one.endswith(f"/{name}")]
        if len(matches) != 1:
            return []
        found += matches
    return found


def _momenta(arrays: dict[str, Array], taken: list[str]) -> tuple[list[momenta.Momentum], Array] | None:
    """The momenta in the spectrum's group or the nearest above it, and the array of one component."""
    group = posixpath.dirname(taken[1])
    while True:
        paths = [name for name in arrays if posixpath.dirname(name) == group and name not in taken]
        keys = momenta.among([_heading(arrays, name) for name in paths])
        if keys or not group:
            break
        group = posixpath.dirname(group)
    if not keys:
        return None
    parts, units = [arrays[paths[key]] for key in keys], [_heading(arrays, paths[key]).unit for key in keys]
    first = parts[0]
    if first.values.dtype.kind not in "fiu":
        return [momenta.parse(word, units[0]) for word in _texts(first.values)], first.squeezed()
    if len(parts) == 1 and first.values.shape[1:] in ((2,), (3,)):  # a row for each vector
        vectors, units = first.values, units * first.values.shape[1]
        first = Array(first.values[:, 0], first.dims and first.dims[:1])
    elif all(array.values.shape == first.values.shape for array in parts):
        vectors = np.column_stack([array.values.ravel() for array in parts])
    else:
        return None
    return [momenta.stated(row, units) for row in vectors.tolist()], first.squeezed()


def _axis_along(array: Array, k: Array, name: str, path: Path) -> int | None:
    """The axis of `array` that runs over the momenta."""
    if array.dims is not None and k.dims is not None:
        return array.dims.index(k.dims[0]) if k.dims[0] in array.dims else None
    axes = [axis for axis, length in enumerate(array.values.shape) if length == len(k.values)]
    if len(axes) > 1:
        raise FileError(
            f"{path}: {name} has as many momenta as frequencies, and its axes have no names; save one "
            "spectrum, or name the axes as NetCDF does."
        )
    return axes[0] if axes else None


def from_arrays(
    arrays: dict[str, Array],
    path: Path,
    chosen: Sequence[Column] | None,
    k_over_pi: tuple[float, ...] | None,
    unit: str | None,
) -> Curve:
    """The spectrum in the arrays `chosen`, or else in those whose names tell, or in the only matrix."""
    names = _chosen(arrays, chosen)
    if not names:
        large: list[Any] = [array.values for array in arrays.values() if array.values.size > 1]
        if len(large) == 1 and large[0].ndim == 2 and large[0].dtype.kind in "fiuc":
            return from_table(_as_table(large[0]), path, chosen, k_over_pi, unit)
        raise FileError(
            f"{path} holds {', '.join(arrays) or 'no array of numbers'}; name the variables of ω and A, "
            "as in `columns: [omega, A]`."
        )
    parts = [arrays[name].squeezed() for name in names]
    if found := _momenta(arrays, names):
        held, k = found
        mask = momenta.choose(held, k_over_pi, path)
        for place, (name, part) in enumerate(zip(names, parts, strict=True)):
            # Beside a matrix A, a vector ω is the same for all momenta.
            shared = part.dims is None and part.values.ndim < parts[1].values.ndim
            if k.values.ndim == 1 and not shared and (axis := _axis_along(part, k, name, path)) is not None:
                values = part.values.compress(mask, axis)
                # A path through the zone may come back to a momentum.
                values = (
                    values.take([0], axis)
                    if values.ndim > 1 and len(np.unique(values, axis=axis).swapaxes(0, axis)) == 1
                    else values
                )
                parts[place] = part._replace(values=values).squeezed()
    for name, part in zip(names, parts, strict=True):
        same = part.values.shape == parts[0].values.shape and (
            not part.dims or part.dims == (parts[0].dims or part.dims)
        )
        if part.values.ndim != 1 or not same or part.values.dtype.kind not in "fiuc":
            sizes = dict(zip(part.dims, part.values.shape, strict=True)) if part.dims else part.values.shape
            raise FileError(
                f"{path}: {name} is {part.values.dtype} over {sizes}, not numbers over ω alone; select one "
                "spectrum and save that."
            )
    values = np.column_stack([part.values.astype(np.result_type(part.values, float)) for part in parts])
    headings = [_heading(arrays, name) for name in names]
    notes = [f"{name}: {' '.join(_texts(one.values))}" for name, one in arrays.items() if "unit" in name]
    rows = real_rows(values, headings[1], path, chosen is not None)
    return curve_of(rows, [f"index {i}" for i in range(len(rows))], path, headings, unit, notes)
