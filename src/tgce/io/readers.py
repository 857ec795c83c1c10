"""One spectrum A(ω) from another program's file: NetCDF, or text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tgce import checks
from tgce.errors import FileError, InputError
from tgce.io.storage import AnyPath, is_netcdf, read_netcdf
from tgce.io.text_tables import Table, parse_table

# The names by which a column or a variable is known, once `_bare` has stripped them.
_NAMES = {
    "omega": "omega|omegas|w|ω|freq|frequency|frequencies|energy|energies|e",
    "A": "a|akw|aw|spectral|spectralfunction|spectralweight|spectrum|intensity",
    "error": "aerror|aerr|error|err|da|δa|sigma|σ|stderr",
    "k": "k|momentum",
    "k_over_pi": "koverpi",
}
# A momentum printed with three decimals still matches.
_K_TOLERANCE = 2e-3
Column = int | str


@dataclass(frozen=True)
class Curve:
    """A(ω) in rising ω, with its error if the file has one."""

    omega: np.ndarray
    A: np.ndarray
    error: np.ndarray | None = None


def read_spectrum(
    path: AnyPath, *, columns: Sequence[Column] | None = None, k_over_pi: float | None = None
) -> Curve:
    """Read A(ω) from NetCDF, or from text in any of the forms that docs/dmrg.md lists.

    Args:
        path: The file. Its contents, not its name, tell its kind.
        columns: Those of ω, A and optionally A's error, by name or counted from 1; in NetCDF, the variables.
            Needed only if there are more than two and their names do not tell.
        k_over_pi: The momentum to take from a file that holds several.

    Raises:
        FileError: The file is unreadable or ambiguous. The message gives the line and the cause.
    """
    if columns is not None and (isinstance(columns, str) or len(columns) not in (2, 3)):
        raise InputError(
            f"columns={columns!r} does not give ω, A and perhaps an error; write it like [1, 2]."
        )
    if columns is not None and len(set(columns)) < len(columns):
        raise InputError(f"columns={columns!r} names one column twice; give different ones for ω and A.")
    k_over_pi = None if k_over_pi is None else checks.real("k_over_pi", k_over_pi)
    path = Path(path).expanduser()
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise FileError(f"{path} cannot be opened ({error.strerror}); check the path.") from None
    if is_netcdf(raw):
        return _from_netcdf(path, columns, k_over_pi)
    return _from_table(parse_table(raw, path), path, columns, k_over_pi)


def _bare(name: str) -> str:
    """A name without its case, arguments, units and punctuation: `A(k,ω) [1/t]` gives `a`."""
    name = re.sub(r"\s*/\s*\\?(pi|π)|\s*[(\[](in |units of )*\\?(pi|π)[)\]]", "overpi", name.lower())
    return re.sub(r"[\W_]", "", re.split(r"[(\[/]", name)[0])


def _roles(names: Sequence[str]) -> dict[str, int]:
    """The place of each quantity that exactly one of the names stands for."""
    places = {
        role: [i for i, name in enumerate(names) if re.fullmatch(pattern, _bare(name))]
        for role, pattern in _NAMES.items()
    }
    return {role: found[0] for role, found in places.items() if len(found) == 1}


def _place(column: Column, names: Sequence[str], width: int, path: Path) -> int:
    if column in names:
        return list(names).index(str(column))
    if str(column).isdecimal() and 1 <= int(column) <= width:
        return int(column) - 1
    offered = f", or one of {', '.join(names)}" if names else ""
    raise FileError(f"{path} has no column {column!r}; give a number from 1 to {width}{offered}.")


def _at_momentum(momenta_over_pi: np.ndarray, wanted: float | None, path: Path) -> np.ndarray:
    """The mask of the momentum asked for."""
    held = np.unique(momenta_over_pi)
    if wanted is None and len(held) == 1:
        return np.ones(momenta_over_pi.shape, bool)
    if wanted is not None and abs(held - wanted).min() <= _K_TOLERANCE:
        return momenta_over_pi == held[abs(held - wanted).argmin()]
    shown = ", ".join(f"{k:.4g}" for k in held[:12]) + ", ..." * (len(held) > 12)
    raise FileError(
        f"{path} holds k/π = {shown}; set k_over_pi to one of them. "
        "Values named k are read as radians, and those named k_over_pi or k/pi in units of π."
    )


def _from_table(table: Table, path: Path, columns: Sequence[Column] | None, k_over_pi: float | None) -> Curve:
    values, lines = table.values, table.lines
    width, numeric = values.shape[1], np.flatnonzero(np.isfinite(values[0])).tolist()
    wanted = {column for column in columns or () if not str(column).isdecimal()}
    names = max(table.headers, key=lambda row: (len(wanted.intersection(row)), len(_roles(row))), default=[])
    roles = _roles(names)
    if columns is not None:
        places = [_place(column, names, width, path) for column in columns]
    elif "omega" in roles and "A" in roles:
        places = [roles[role] for role in ("omega", "A", "error") if role in roles]
    elif len(numeric) == 2:
        swapped = roles.get("omega") == numeric[1] or roles.get("A") == numeric[0]
        places = numeric[::-1] if swapped else numeric
    else:
        split = " If its commas are also decimal marks, part the columns by semicolons." * bool(
            np.all(values % 1 == 0)
        )
        raise FileError(
            f"{path}, line {lines[0]}: there are {width} columns, and no header names one of them omega and "
            f"one A; say which they are, as in `columns: [1, 2]`.{split}"
        )

    for role, unit in (("k_over_pi", 1.0), ("k", np.pi)):
        if role in roles and roles[role] not in places:
            chosen = _at_momentum(values[:, roles[role]] / unit, k_over_pi, path)
            values, lines = values[chosen], lines[chosen]
            break
    values = values[:, places]
    _refuse_doubtful_order(values, lines, path, swap_possible=columns is None and not roles)
    return _curve(values, [f"line {line}" for line in lines], path)


def _is_monotonic(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _refuse_doubtful_order(values: np.ndarray, lines: np.ndarray, path: Path, swap_possible: bool) -> None:
    """Rows may come in any order, but two patterns more likely mean that the table was misread."""
    omega, rest = values[:, 0], values[1:, 0]
    if swap_possible and not _is_monotonic(omega) and _is_monotonic(values[:, 1]):
        raise FileError(
            f"{path}, line {lines[0]}: the second column is in order and the first is not, so ω may be the "
            "second; say which they are, as in `columns: [2, 1]`."
        )
    # Such as the counts of rows and columns, or the names 0 and 1 that pandas gives to columns.
    if len(rest) > 3 and _is_monotonic(rest) and np.all(values[0] % 1 == 0):
        far = abs(omega[0] - rest[0]) > np.ptp(rest)
        if far or not _is_monotonic(omega):
            raise FileError(
                f"{path}, line {lines[0]}: ω = {omega[0]:g} does not continue the rows below, so this may be "
                "a header; put # before it, or move it to its place."
            )


def _from_netcdf(path: Path, columns: Sequence[Column] | None, k_over_pi: float | None) -> Curve:
    data = read_netcdf(path)
    names = [str(name) for name in data.variables]
    roles = {role: names[place] for role, place in _roles(names).items()}
    chosen = (
        [str(c) for c in columns] if columns else [roles[r] for r in ("omega", "A", "error") if r in roles]
    )
    if not set(chosen) <= set(names) or not (columns or {"omega", "A"} <= set(roles)):
        raise FileError(
            f"{path} holds {', '.join(names)}; name the variables of ω and A, as in `columns: [omega, A]`."
        )
    for role, unit in (("k_over_pi", 1.0), ("k", np.pi)):
        if role in roles and data[roles[role]].ndim <= 1:
            momenta = data[roles[role]]
            mask = _at_momentum(np.atleast_1d(momenta.values) / unit, k_over_pi, path)
            data = data.isel(dict.fromkeys(momenta.dims, mask))
            break
    arrays = [data[name].squeeze() for name in chosen]
    for name, array in zip(chosen, arrays, strict=True):
        if array.ndim != 1 or array.dims != arrays[0].dims or array.dtype.kind not in "fiu":
            raise FileError(
                f"{path}: {name} is {array.dtype} over {dict(array.sizes)}, not real numbers over ω alone; "
                "select one spectrum and save that."
            )
    values = np.column_stack([array.values.astype(float) for array in arrays])
    return _curve(values, [f"index {i}" for i in range(len(values))], path)


def _curve(values: np.ndarray, places: list[str], path: Path) -> Curve:
    """Check the rows (ω, A[, error]), sort them, and drop exact repeats."""
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1))[:1]:
        raise FileError(f"{path}, {places[row]}: a value is missing or not finite; remove that point.")
    for row in np.flatnonzero((values[:, 2:] < 0).any(axis=1))[:1]:
        raise FileError(f"{path}, {places[row]}: the error {values[row, 2]:g} is negative; check `columns`.")
    values, rows = np.unique(values, axis=0, return_index=True)
    for i in np.flatnonzero(np.diff(values[:, 0]) == 0)[:1]:
        earlier, later = sorted(rows[i : i + 2])
        raise FileError(
            f"{path}, {places[later]}: ω = {values[i, 0]:g} has another value of A at {places[earlier]}; "
            "keep one spectrum in the file, or add a header that names a column k."
        )
    if len(values) < 3:
        raise FileError(f"{path} has {len(values)} point(s); give at least three rows of ω and A.")
    # Truncation makes small negative wiggles, but a mostly negative curve is Im G or the wrong column.
    if np.trapezoid(values[:, 1], values[:, 0]) <= 0:
        raise FileError(
            f"{path}: A has no positive weight; if this is Im G, save −Im G/π, or check `columns`."
        )
    return Curve(*values.T)
