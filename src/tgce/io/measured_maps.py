"""A measured map from a table with a row for each momentum and energy."""

from pathlib import Path

import numpy as np
import xarray as xr

from tgce.errors import FileError
from tgce.io import columns, decoding, headers
from tgce.io.storage import AnyPath, read_bytes
from tgce.io.table_curves import headings_of
from tgce.io.text_tables import parse_table
from tgce.model import units

_PER_ANGSTROM = ("", "1/å", "1/a", "å-1", "å^-1", "a-1", "a^-1", "1/angstrom", "angstrom-1", "angstrom^-1")


def read_map(path: AnyPath, *, sheet: str | int | None = None) -> xr.DataArray:
    """Read a measured map from a text file or a workbook with the columns k, energy and intensity.

    They are taken in that order unless a header names them. k is signed and in Å⁻¹. A column named as a
    binding energy is turned over, so that ω rises towards the Fermi level.

    Args:
        path: The file, with a row for each point of a grid, in any order.
        sheet: The sheet of a workbook, by name or counted from 1.

    Returns:
        The intensity over (k_parallel, omega), which is NaN where a row is missing. `omega` has the attribute
        `units` if the header states one.
    """
    path = Path(path).expanduser()
    table = parse_table(decoding.unpacked(read_bytes(path), path), path, sheet)
    heads = headings_of(table, None)
    roles = columns.roles(heads)
    along = [
        roles[name] for name in ("k", "kx", "ky") if name in roles and np.ptp(table.values[:, roles[name]])
    ]
    places = [along[0] if len(along) == 1 else None, roles.get("omega"), roles.get("A")]
    rest = [place for place in range(len(heads)) if place not in places]
    if len(rest) != places.count(None) and None in places:
        raise FileError(f"{path} has {len(heads)} columns; give three, or name them k, energy and intensity.")
    chosen = [rest.pop(0) if place is None else place for place in places]
    rows, (momentum, energy, _) = table.values[:, chosen].real, (heads[place] for place in chosen)
    if momentum.unit.lower().replace(" ", "") not in _PER_ANGSTROM:
        raise FileError(f"{path} gives k in {momentum.unit}; convert it to 1/Å.")
    if energy.unit and not headers.is_energy(energy.unit):
        raise FileError(f"{path} gives the energy in {energy.unit}; give it in a unit such as eV or meV.")
    for row in np.flatnonzero(~np.isfinite(rows[:, :2]).all(axis=1))[:1]:
        raise FileError(f"{path}, {table.place} {table.lines[row]}: k or the energy is missing.")
    k, row = np.unique(rows[:, 0], return_inverse=True)
    omega, column = np.unique(rows[:, 1] * (-1 if energy.quantity == "binding" else 1), return_inverse=True)
    if np.unique(row * omega.size + column).size < len(rows):
        raise FileError(f"{path} has two rows at one k and energy; keep one map in the file.")
    if min(k.size, omega.size) < 2 or k.size * omega.size > 2 * len(rows):
        raise FileError(
            f"{path}: its {len(rows)} rows are no grid of k and energy; put the map on one first."
        )
    values = np.full((k.size, omega.size), np.nan)
    values[row, column] = rows[:, 2]
    unit = {"units": units.unit_name(energy.unit)} if energy.unit else {}
    stated = {"units": "1/Å"} if momentum.unit else {}
    return xr.DataArray(values, {"k_parallel": ("k_parallel", k, stated), "omega": ("omega", omega, unit)})
