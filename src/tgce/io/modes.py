"""A table of modes, from text or a workbook: a header, and then a row for each mode."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from tgce import checks
from tgce.errors import FileError, InputError, InputWarning
from tgce.io import cells
from tgce.io.lines import lines_of
from tgce.io.mode_columns import Heading, heading, is_unit_cell, unit_of
from tgce.io.storage import AnyPath, read_bytes
from tgce.model import Coupling, Mode, units
from tgce.model.modes import MEASURES

_ENERGIES = ("frequency", "spread_at", *(name for name, is_energy in MEASURES.items() if is_energy))
_SPREADS = ("spread", "relative_spread")
_NUMBERS = ("frequency", "spread_at", *MEASURES)
_BLANK = ("", "-", "—")
# A number, which may have spaces between its thousands, and what follows it.
_QUANTITY = re.compile(
    r"([+-]?[\d.,](?:[\d.,'’]|(?<=\d) (?=\d{3}\b))*?(?:[eEdD][+-]?\d+)?)"
    r"(?:\s+(1\s*/.*)|\s*([^\d\s.,'’+-].*))?"
)
_EXAMPLE = "`frequency (cm^-1), g (meV)`"


def _words(line: str, join_names: bool = False) -> list[str]:
    """Split at spaces, but keep a unit with the word before it, and if asked the words of one name."""
    found: list[str] = []
    for word in cells.split(line, " "):
        joined = f"{found[-1]} {word}" if found else ""
        is_unit = (units.is_unit(word) or word in ("%", "in")) and found and not is_unit_cell(found[-1])
        _, quantity, unit = heading(joined)
        in_name = join_names and (
            word[:1] in "([" or (quantity not in (None, "label") and is_unit_cell(unit))
        )
        if found and (is_unit or in_name):
            found[-1] = joined
        else:
            found.append(word)
    return found


def _aligned(line: str) -> list[str]:
    return re.split(r"\s{2,}|\t", line.strip())


@dataclass(frozen=True)
class _Layout:
    """The line of the header, its columns, and how to split a row."""

    line: int
    headings: list[Heading]
    split: Callable[[str], list[str]]
    in_cells: bool  # an empty cell keeps its place

    def row(self, line: str) -> list[str]:
        """The cells of a line. In a name such as `mode #3`, the sign begins no comment."""
        whole, before = self.split(line), self.split(cells.uncommented(line))
        if self.in_cells and before and len(before) < len(whole) <= len(self.headings):
            return whole
        return before


def _layouts(lines: dict[int, str]) -> Iterator[_Layout]:
    """Each reading of a line as a header that names a frequency and a strength."""
    for number, line in lines.items():
        # "#" may begin a comment, or be the name of a column that counts the modes.
        for text in dict.fromkeys([re.sub(r'^(\s*"?)[#%!]+ *(?=[^;,|\t"])', r"\1", line), line]):
            ways: list[tuple[list[str], Callable[[str], list[str]], bool]] = [
                (cells.split(text, mark), partial(cells.split, delimiter=mark), True) for mark in ";\t,|"
            ]
            ways += [(names, _words, False) for names in (_words(text), _words(text, True), _aligned(text))]
            ways.append((_aligned(text), _aligned, False))
            for names, split, in_cells in ways:
                headings = [heading(name) for name in names]
                named = {one.quantity for one in headings}
                if "frequency" in named and named & {*MEASURES, "coupling"}:
                    yield _Layout(number, headings, split, in_cells)


def _is_quantity(cell: str) -> bool:
    return bool(_QUANTITY.fullmatch(cell))


def _layout(lines: dict[int, str], path: Path) -> _Layout:
    """The header under which most lines are rows. A title may hold the same words."""

    def score(layout: _Layout) -> tuple[int, int, int]:
        place = [one.quantity for one in layout.headings].index("frequency")
        rows = [layout.row(line) for n, line in lines.items() if n > layout.line]
        width = len(layout.headings)
        fitting = (row for row in rows if len(row) == width or (layout.in_cells and place < len(row) < width))
        unknown = sum(one.quantity is None for one in layout.headings)
        return sum(_is_quantity(row[place]) for row in fitting), layout.in_cells, -unknown

    # Of equal readings, the last is nearest to the numbers, unless the header is repeated among them.
    best = max(reversed(list(_layouts(lines))), key=score, default=None)
    if best is None:
        raise FileError(
            f"{path} has no header that names a frequency and the strength of a coupling; begin it with a "
            f"line such as {_EXAMPLE}. A strength is one of {', '.join(MEASURES)}."
        )
    return best


def _rows(lines: dict[int, str], layout: _Layout, path: Path) -> tuple[list[Heading], dict[int, list[str]]]:
    """The columns, with the units of a second line of the header, and the cells of each mode."""
    headings, rows = list(layout.headings), {}
    place, width = [one.quantity for one in headings].index("frequency"), len(headings)
    second = min((number for number in lines if number > layout.line), default=0)
    for number, whole in lines.items():
        row = layout.row(whole)
        numbers = sum(map(_is_quantity, row))
        if number == second and not any(_is_quantity(cell) and not is_unit_cell(cell) for cell in row):
            below = layout.split(whole.lstrip("#%! "))
            if any(map(units.is_unit, below)) and (
                len(below) == width or (layout.in_cells and len(below) < width)
            ):
                for column, text in enumerate(below):
                    headings[column] = headings[column]._replace(unit=headings[column].unit or unit_of(text))
                continue
            if any(map(units.is_unit, below)):
                raise FileError(
                    f"{path}, line {number}: the units do not match the columns; give one for each."
                )
        if number <= layout.line:
            if number < layout.line and len(row) == width and numbers == sum(map(bool, row)) > 1:
                raise FileError(f"{path}, line {number}: numbers stand above the header; move them below it.")
            continue
        filled = [cell for cell in row if cell.strip("-=:+_* ")]
        if not filled or whole == lines[layout.line] or re.fullmatch(r"(?i)(total|sum|Σ)\W*", filled[0]):
            continue
        # A note is a cell of words. With spaces between cells, it is a line with no number for a frequency.
        alone = (
            len(filled) == 1
            if layout.in_cells
            else not (place < len(row) and re.match(r"[\d.+-]", row[place]))
        )
        if (
            alone
            and not re.match(r"[\d.+-]", filled[0])
            and (layout.in_cells or len(row) != width or not numbers)
        ):
            continue
        if len(row) > width or (len(row) < width and not layout.in_cells):
            commas = " If commas are decimal marks, part the columns by semicolons." * ("," in whole)
            raise FileError(
                f"{path}, line {number}: it has {len(row)} cell(s), and the header {width}; mend it, or put "
                f"# before it.{commas}"
            )
        rows[number] = row + [""] * (width - len(row))
    if not rows:
        raise FileError(f"{path} has no mode below its header on line {layout.line}; add a row for each.")
    return headings, rows


def _decimal_mark(numbers: dict[str, int], path: Path) -> str:
    """The one mark under which all numbers read. `numbers` has the line of each."""
    failures = {mark: [text for text in numbers if cells.number(text, mark) is None] for mark in ".,"}
    mark = min(failures, key=lambda mark: len(failures[mark]))
    doubtful = [text for text in numbers if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text)]
    if doubtful and (mark == "." or len(doubtful) == sum("," in text for text in numbers)):
        text = doubtful[0]
        raise FileError(
            f"{path}, line {numbers[text]}: {text!r} may be {text.replace(',', '')} or "
            f"{text.replace(',', '.')}; write the one that is meant."
        )
    for text in failures[mark]:
        raise FileError(
            f"{path}, line {numbers[text]}: {text!r} is not a number with the decimal mark {mark!r} of the "
            "other cells; use one mark throughout, and none between thousands."
        )
    return mark


def _columns(
    headings: Sequence[Heading], rows: dict[int, list[str]], measure: str | None, path: Path
) -> dict[str, int]:
    """The place of each quantity."""
    places: dict[str, int] = {}
    for place, (name, quantity, unit) in enumerate(headings):
        column = [row[place] for row in rows.values() if row[place] not in _BLANK]
        numeric = bool(column) and all(map(_is_quantity, column))
        if quantity == "coupling" and numeric:
            if not (unit or all(units.is_unit(re.sub(r"^[\d.,+\- ]+", "", cell)) for cell in column)):
                raise FileError(
                    f"{path}: {name!r} does not say how it is measured; name it one of {', '.join(MEASURES)}."
                )
            quantity = "g"
        if (
            quantity in (None, "label")
            and column
            and all(re.fullmatch(r"(?i)holstein|.*peierls|edwards", c) for c in column)
        ):
            quantity = "coupling"
        if quantity is None and numeric:
            warnings.warn(
                f"{path.name}: the column {name!r} is not known, and is left out.", InputWarning, stacklevel=3
            )
        if quantity in (None, "label", "unit") or (measure and quantity in MEASURES and quantity != measure):
            continue
        assert quantity
        if places.setdefault(quantity, place) != place:
            raise FileError(
                f"{path}: {headings[places[quantity]].name!r} and {name!r} both give {quantity}; keep one, "
                "or rename the other to `note`."
            )
    if not places.keys() & MEASURES.keys():
        raise FileError(
            f"{path} has no column for {measure or 'the strength of the coupling'}; add one, as in "
            f"{_EXAMPLE}."
        )
    return places


def _unit(row: Sequence[str], headings: Sequence[Heading], place: int, own: str) -> str:
    """A number's unit: from its cell, from a column of units, or from its header."""
    columns = [i for i, one in enumerate(headings) if one.quantity == "unit"]
    shared = len(columns) == 1 and not headings[place].unit
    beside = [row[i] for i in columns if (i == place + 1 or shared) and headings[place].quantity in _ENERGIES]
    return own or unit_of("".join(beside)) or headings[place].unit


def _value(quantity: str, number: float, unit: str, name: str) -> Any:
    if quantity in _ENERGIES:
        if unit and not units.is_unit(unit):
            raise InputError(
                f"{unit!r}, of {name!r}, is no unit of energy; choose from {', '.join(units.UNITS)}."
            )
        return units.text(number, units.unit_name(unit) if unit else None)
    if unit and not (unit == "%" and quantity == "relative_spread"):
        mend = (
            "if it is the reorganisation energy g²/Ω, name it `reorganisation`"
            if quantity == "lam"
            else "remove it"
        )
        raise InputError(f"{name!r} has the unit {unit!r}, but {quantity} is a pure number; {mend}.")
    return number / 100 if unit else number


def _mode(given: dict[str, Any], unit: str | None, coupling: str | Coupling | None, temperature: Any) -> Mode:
    """The mode of one row, whose numbers are read."""
    measures = [name for name in given if name in MEASURES]
    if "frequency" not in given or not measures:
        raise InputError(
            f"its {'strength' if 'frequency' in given else 'frequency'} is missing; add it, or put # before "
            "the line."
        )
    if len(measures) > 1:
        raise InputError(
            f"it states both {' and '.join(measures)}; keep one, or choose with measure={measures[0]!r}."
        )
    is_spread = measures[0] in _SPREADS
    if not is_spread:
        given.pop("spread_at", None)
    elif temperature is not None:
        given.setdefault("spread_at", temperature)
    if is_spread and not given.get("coupling", coupling):
        raise InputError(
            "a spread may be of a hopping or of a site; add a column `coupling`, such as bond-peierls."
        )
    if "bond" in given:
        given["bond"] = re.findall(r"[^\s,;()\[\]]+", given["bond"])
    return Mode(**{"coupling": coupling or "holstein", **given}).with_unit(unit)


def read_modes(
    path: AnyPath,
    *,
    unit: str | None = None,
    coupling: str | Coupling | None = None,
    measure: str | None = None,
    temperature: float | str | None = None,
    sheet: str | int | None = None,
) -> list[Mode]:
    """Read a table of modes from a CSV file, other text or a workbook. docs/input-files.md lists its columns.

    Args:
        path: The file, with a header such as `frequency (cm^-1), g (meV)`. A unit may also stand in a cell.
        unit: That of the energies for which the table states none. By default, a table with no unit at all is
            in the model's, and one that states only some is refused.
        coupling: That of the rows that name none; by default "holstein".
        measure: The column to use where a row states its strength in several ways: "g", "lam",
            "g_over_omega", "huang_rhys", "reorganisation", "spread" or "relative_spread".
        temperature: That at which the spreads hold, unless a column gives it; by default the model's.
        sheet: The sheet of a workbook, by name or counted from 1. Needed only if several hold numbers.

    Returns:
        A `Mode` for each row, to pass to `Model`. `Model.merged` shortens a long list.

    Raises:
        FileError: The file is unreadable or ambiguous. The message gives the line and the cause.
    """
    unit = None if unit is None else units.unit_name(unit)
    if measure is not None:
        measure = checks.choice("measure", measure, (name.replace("_", "-") for name in MEASURES)).replace(
            "-", "_"
        )
    path = Path(path).expanduser()
    lines = {n: line for n, line in lines_of(read_bytes(path), path, sheet).items() if line.strip(' \t;,|"')}
    headings, rows = _rows(lines, _layout(lines, path), path)
    places = _columns(headings, rows, measure, path)

    parts = {}
    for line, row in rows.items():
        for quantity in (name for name in _NUMBERS if name in places and row[places[name]] not in _BLANK):
            if not (match := _QUANTITY.fullmatch(cell := row[places[quantity]])):
                raise FileError(
                    f"{path}, line {line}: {quantity} is {cell!r}; give a number, with or without a unit."
                )
            parts[line, quantity] = (
                match[1].replace(" ", ""),
                _unit(row, headings, places[quantity], match[2] or match[3] or ""),
            )
    mark = _decimal_mark({text: line for (line, _), (text, _) in reversed(parts.items())}, path)
    stated = {key: own for key, (_, own) in parts.items() if key[1] in _ENERGIES}

    modes = []
    for line, row in rows.items():
        given: dict[str, Any] = {name: row[places[name]] for name in ("coupling", "bond") if name in places}
        given = {name: cell for name, cell in given.items() if cell not in _BLANK}
        try:
            for quantity in (name for name in _NUMBERS if (line, name) in parts):
                (text, own), name = parts[line, quantity], headings[places[quantity]].name
                if quantity in _ENERGIES and not (own or unit) and any(stated.values()):
                    other = ", or name it g/omega if it is a pure number" * (quantity == "g")
                    raise InputError(
                        f"{name!r} has no unit, although other energies do; add it, as in `{name} "
                        f"(meV)`{other}."
                    )
                given[quantity] = _value(quantity, cells.number(text, mark) or 0.0, own, name)
            if "coupling" in places and "coupling" not in given and coupling is None:
                raise InputError("its coupling is missing; name one, such as holstein.")
            modes.append(_mode(given, unit, coupling, temperature))
        except InputError as error:
            raise FileError(f"{path}, line {line}: {error}") from None
    return modes
