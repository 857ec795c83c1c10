"""One spectrum A(ω) from another program's file: text, a workbook, NetCDF, HDF5 or NumPy's."""

from collections.abc import Sequence
from pathlib import Path

from tgce import checks
from tgce.errors import InputError
from tgce.io import decoding
from tgce.io.array_curves import arrays_of, from_arrays
from tgce.io.columns import Column
from tgce.io.curve import Curve
from tgce.io.storage import AnyPath, read_bytes
from tgce.io.table_curves import from_table
from tgce.io.text_tables import parse_table
from tgce.model import units

__all__ = ["Column", "Curve", "read_spectrum"]


def read_spectrum(
    path: AnyPath,
    *,
    columns: Sequence[Column] | None = None,
    k_over_pi: float | Sequence[float] | None = None,
    sheet: str | int | None = None,
    unit: str | None = None,
) -> Curve:
    """Read A(ω) from a file in any of the forms that docs/input-files.md lists.

    Args:
        path: The file. Its contents, not its name, tell its kind.
        columns: Those of ω, A and optionally A's error, by name or counted from 1; in a file of arrays, their
            names or paths. Needed only if there are more than two and their names do not tell. A complex
            column is G, and gives A = −Im G / π.
        k_over_pi: The momentum to take from a file that holds several: a number, or its components.
        sheet: The sheet of a workbook, by name or counted from 1. Needed only if several hold numbers.
        unit: That of ω, if the file does not state it. A is in its inverse.

    Returns:
        A curve with `omega`, rising; `A`; and `error` and the `unit` of ω, or None where the file has none.
        `curve.on(model)` is in the model's unit, even if the file has `omega/t`.

    Raises:
        FileError: The file is unreadable or ambiguous. The message gives the line and the cause.
    """
    if columns is not None and (isinstance(columns, str) or len(columns) not in (2, 3)):
        raise InputError(
            f"columns={columns!r} does not give ω, A and perhaps an error; write it like [1, 2]."
        )
    if columns is not None and len(set(columns)) < len(columns):
        raise InputError(f"columns={columns!r} names one column twice; give different ones for ω and A.")
    wanted = None if k_over_pi is None else tuple(checks.grid("k_over_pi", k_over_pi).tolist())
    if wanted and len(wanted) > 3:
        raise InputError(f"k_over_pi={k_over_pi!r} is not one momentum; give up to three components.")
    unit = None if unit is None else units.unit_name(unit)
    path = Path(path).expanduser()
    raw = decoding.unpacked(read_bytes(path), path)
    if (arrays := arrays_of(raw, path)) is not None:
        return from_arrays(arrays, path, columns, wanted, unit)
    return from_table(parse_table(raw, path, sheet), path, columns, wanted, unit)
