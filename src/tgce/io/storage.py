"""NetCDF in and out: atomic, checksummed, and free of file locks."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tgce import __version__
from tgce.errors import FileError, InputError

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
# Below this many elements, the index of a chunked variable takes more room than compression saves.
_COMPRESS_FROM = 4096

AnyPath = str | os.PathLike[str]


@contextmanager
def atomic_path(path: AnyPath) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` if the block succeeds, and vanishes if it does not.

    The scratch file is hidden, lies in the same folder and keeps the suffix, by which writers pick a format.
    """
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise FileError(f"{path} is a folder; give the name of a file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".partial-{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def _storable(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """NetCDF has neither booleans nor a null."""
    return {k: int(v) if isinstance(v, bool | np.bool_) else v for k, v in attrs.items() if v is not None}


def _encoding(variable: "xr.Variable") -> dict[str, Any]:
    if variable.dtype.kind not in "biuf" or variable.ndim == 0 or variable.size == 0:
        return {}
    packing = {"zlib": True, "complevel": 1, "shuffle": True} if variable.size >= _COMPRESS_FROM else {}
    return {"fletcher32": True, **packing}


def save(data: "xr.Dataset", path: AnyPath) -> None:
    """Write a dataset as NetCDF-4. If the write fails, an earlier file at `path` stays whole.

    A complex variable `G` is stored as `G_real` and `G_imag`, so that any NetCDF reader opens the file.
    """
    import xarray as xr

    if not isinstance(data, xr.Dataset):
        raise InputError(f"data is a {type(data).__name__}, not a dataset; call tgce.save(data, path).")
    flat = data.drop_encoding()
    for name, variable in data.data_vars.items():
        if variable.dtype.kind == "c":
            if f"{name}_real" in data or f"{name}_imag" in data:
                raise InputError(
                    f"{name} is stored as {name}_real and {name}_imag; rename the variables so named."
                )
            parts = {f"{name}_real": variable.real, f"{name}_imag": variable.imag}
            flat = flat.drop_vars([name]).assign(
                {k: v.assign_attrs(variable.attrs) for k, v in parts.items()}
            )
    flat.attrs = {"tgce_version": __version__, **_storable(data.attrs), "format_version": FORMAT_VERSION}
    encoding = {name: _encoding(variable) for name, variable in flat.variables.items()}
    # HDF5 locks the files that it opens by name, which many shared file systems refuse. It sees only memory.
    image = flat.to_netcdf(engine="h5netcdf", encoding=encoding)
    with atomic_path(path) as scratch:
        scratch.write_bytes(image)


def read_netcdf(path: AnyPath) -> "xr.Dataset":
    """Read the whole of any NetCDF file, whoever wrote it, with no lock and no handle left open."""
    import xarray as xr

    try:
        file = Path(path).expanduser().open("rb")
    except OSError as error:
        raise FileError(f"{path} cannot be opened ({error.strerror}); check the path.") from error
    with file:
        try:
            classic = file.read(3) == b"CDF"
            file.seek(0)
            return xr.load_dataset(file, engine="scipy" if classic else "h5netcdf").drop_encoding()
        except MemoryError:
            raise
        except Exception as error:  # HDF5 reports damage through many exception types
            raise FileError(
                f"{path} is damaged, cut short or not a NetCDF file ({error}); "
                "delete it and compute it again."
            ) from error


def load(path: AnyPath) -> "xr.Dataset":
    """Read a file that `save` wrote, with its complex variables whole again.

    Raises:
        FileError: The file is missing, damaged, not from tgce, or of a newer format.
    """
    data = read_netcdf(path)
    version = data.attrs.get("format_version")
    if not isinstance(version, int | np.integer):
        raise FileError(
            f"{path} has no format_version, so tgce did not write it; open it with xarray instead."
        )
    if version > FORMAT_VERSION:
        raise FileError(
            f"{path} has format version {version}, and tgce {__version__} reads versions up to "
            f"{FORMAT_VERSION}; upgrade tgce to open it."
        )
    for name in [str(name).removesuffix("_real") for name in data.data_vars if str(name).endswith("_real")]:
        if f"{name}_imag" in data and name not in data:
            real, imaginary = data[f"{name}_real"], data[f"{name}_imag"]
            whole = real.astype(np.result_type(real.dtype, np.complex64))
            whole.values.imag = imaginary.values
            data = data.drop_vars([real.name, imaginary.name]).assign({name: whole})
    return data
