"""A broad mode from a file with its spectral density."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tgce.errors import FileError, InputError
from tgce.io.readers import Column, read_spectrum
from tgce.io.storage import AnyPath
from tgce.model import Coupling, Mode, units
from tgce.model.modes import STRENGTHS


def read_spectral_density(
    path: AnyPath,
    coupling: str | Coupling = "holstein",
    *,
    columns: Sequence[Column] | None = None,
    sheet: str | int | None = None,
    unit: str | None = None,
    **mode: Any,
) -> Mode:
    """Read a mode whose spectral density has the shape of a file's J(ω) or α²F(ω).

    Programs differ in the factors of 2 and π in J, so the strength is stated beside the file.

    Args:
        path: Two columns, ω and J, in any form that `tgce.read_spectrum` takes.
        coupling: As for `tgce.Mode`.
        columns, sheet, unit: As for `tgce.read_spectrum`. Without a unit, ω is in the model's.
        mode: The strength, such as `reorganisation="40 meV"`, and any other arguments of `tgce.Mode`.
    """
    if all(mode.get(name) is None for name in STRENGTHS):
        raise InputError(
            f"{Path(path).name} gives only the shape of J; state a strength, such as reorganisation."
        )
    curve = read_spectrum(path, columns=columns, sheet=sheet, unit=unit)
    if curve.relative_to:
        raise FileError(f"{path} gives ω in units of {curve.relative_to}; give it as an energy.")
    rows = [
        (units.text(x, curve.unit), j) for x, j in zip(curve.omega.tolist(), curve.A.tolist(), strict=True)
    ]
    try:
        return Mode(coupling, spectral_density=rows, **mode)
    except InputError as error:
        raise FileError(f"{path}: {error}") from None
