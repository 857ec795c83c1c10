"""Another program's spectrum as the dataset that `tgce fit` and `tgce plot` take."""

import argparse
import sys
from typing import Any

import numpy as np

from tgce.errors import InputError

_KNOWN = ("k_over_pi", "eta")


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "a file from another program",
        "--at k_over_pi=K gives or picks its momentum, and --at eta=X its broadening",
    )
    group.add_argument("--columns", nargs="+", metavar="NAME", help="those of omega, A and perhaps its error")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")


def is_foreign(options: argparse.Namespace) -> bool:
    """Whether the file is not one of ours. A damaged one of ours is left to `load`, which says so."""
    from tgce.io import storage

    return not storage.is_ours(storage.read_bytes(options.file), options.file) or bool(options.columns)


def spectrum_of(options: argparse.Namespace) -> Any:
    """A over (k, omega), with the attribute `eta` only if the user gave it."""
    import xarray as xr

    from tgce.io.readers import read_spectrum
    from tgce.model import units

    at = dict(options.at)
    for name in at.keys() - _KNOWN:
        raise InputError(
            f"{options.file} is not from tgce, and has no {name}; --at takes {' and '.join(_KNOWN)}."
        )
    k_over_pi = at.get("k_over_pi")
    curve = read_spectrum(options.file, columns=options.columns, k_over_pi=k_over_pi, sheet=options.sheet)
    if k_over_pi is None:
        print(f"{options.file} is taken to be at k = 0; --at k_over_pi=K says otherwise.", file=sys.stderr)
    data = xr.Dataset(
        {"A": (("k", "omega"), [curve.A])}, {"k": [np.pi * (k_over_pi or 0)], "omega": curve.omega}
    )
    if curve.error is not None:
        data["A_error"] = data.A.copy(data=[curve.error])
    if curve.unit:
        data.attrs["unit"] = data.omega.attrs["units"] = curve.unit
        data.A.attrs["units"] = units.inverse(curve.unit)
    return data.assign_attrs({"eta": units.energy("eta", at["eta"], curve.unit)} if "eta" in at else {})
