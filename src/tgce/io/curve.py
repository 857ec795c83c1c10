"""A spectrum from another program, and the checks that it passes whatever its file was."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tgce.errors import FileError
from tgce.io import columns
from tgce.model import units


@dataclass(frozen=True)
class Curve:
    """A(ω) in rising ω, with its error and the unit of ω if the file has them."""

    omega: np.ndarray
    A: np.ndarray
    error: np.ndarray | None = None
    unit: str | None = None

    def to(self, unit: str | None) -> "Curve":
        """The curve with ω in `unit` and A in its inverse. Where either unit is unknown, nothing changes."""
        if unit is None or self.unit is None:
            return self
        scale = units.convert(1.0, self.unit, unit)
        error = None if self.error is None else self.error / scale
        return Curve(self.omega * scale, self.A / scale, error, units.unit_name(unit))


def real_rows(values: np.ndarray, name: str, path: Path, chosen: bool) -> np.ndarray:
    """Rows of (ω, A[, error]), from rows whose second column, called `name`, may hold G or Im G.

    `chosen` says that the user named the columns.
    """
    role, is_complex = columns.role_of(name), (np.nan_to_num(values.imag) != 0).any(axis=0)
    # z = ω + iη is as good as ω, but Matsubara frequencies are not.
    if np.ptp(values[:, 0].imag) > 0 or is_complex[2:].any():
        raise FileError(f"{path}: ω or the error is complex; give real frequencies, or check `columns`.")
    if is_complex[1] and name and role != "G" and not chosen:
        raise FileError(
            f"{path}: {name} is complex, and its name is not G; if it is the Green's function, name it in "
            "`columns`."
        )
    if role == "G" and not is_complex[1] and not chosen:
        raise FileError(
            f"{path}: {name} is real, and so no Green's function; if it is A, name it in `columns`."
        )
    rows = values.real.copy()
    if is_complex[1] or role == "Im G":
        rows[:, 1] = -(values[:, 1].imag if is_complex[1] else rows[:, 1]) / np.pi
        rows[:, 2:] /= np.pi
    return rows


def refuse_repeats(rows: np.ndarray, places: Sequence[str], path: Path) -> None:
    """Refuse values that are missing, and a frequency that has two values of A."""
    for row in np.flatnonzero(~np.isfinite(rows).all(axis=1))[:1]:
        raise FileError(f"{path}, {places[row]}: a value is missing or not finite; remove that point.")
    rows, index = np.unique(rows, axis=0, return_index=True)
    for i in np.flatnonzero(np.diff(rows[:, 0]) == 0)[:1]:
        earlier, later = sorted(index[i : i + 2])
        raise FileError(
            f"{path}, {places[later]}: ω = {rows[i, 0]:g} has another value of A at {places[earlier]}; "
            "keep one spectrum in the file, or add a header that names a column k."
        )


def curve_of(rows: np.ndarray, places: Sequence[str], path: Path, unit: str = "") -> Curve:
    """Check the rows (ω, A[, error]), sort them, and drop exact repeats. `unit` may be any text."""
    refuse_repeats(rows, places, path)
    for row in np.flatnonzero((rows[:, 2:] < 0).any(axis=1))[:1]:
        raise FileError(f"{path}, {places[row]}: the error {rows[row, 2]:g} is negative; check `columns`.")
    rows = np.unique(rows, axis=0)
    if len(rows) < 3:
        raise FileError(f"{path} has {len(rows)} point(s); give at least three rows of ω and A.")
    # Truncation makes small negative wiggles, but a mostly negative curve is Im G or the wrong column.
    if np.trapezoid(rows[:, 1], rows[:, 0]) <= 0:
        raise FileError(
            f"{path}: A has no positive weight; if this is Im G, save −Im G/π, or check `columns`. "
            "A complex G must be the retarded one."
        )
    known = units.unit_name(unit) if units.is_unit(unit) else None
    return Curve(rows[:, 0], rows[:, 1], rows[:, 2] if rows.shape[1] > 2 else None, known)
