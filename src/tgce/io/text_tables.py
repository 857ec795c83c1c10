"""Tables of numbers in text files and workbooks, as programs and spreadsheets write them.

Every line that holds a number is a row, a count of the rows, a comment, or a title or note in words. Any
other is refused.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tgce.errors import FileError
from tgce.io import cells, headers, row_order
from tgce.io.columns import SPECTRUM
from tgce.io.lines import Sheet, lines_of

# The dialect is chosen on this many lines; all lines must then follow it.
_PROBE = 400
_MISSING = r"(?i:\b(nan|inf(inity)?|n/?a|null|none)\b)|#[A-Z/0]+[!?]?"
_DATE = r"(?<![\d.])(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?:\d\d)(?![\d.])"
Shape = tuple[bool, ...]


@dataclass(frozen=True)
class Table:
    """Numbers as [row, column] (NaN for a word), the line of each row, and possible headers."""

    values: np.ndarray  # complex only if some number is
    lines: np.ndarray
    headers: list[list[str]]  # the nearest to the numbers first
    cells: list[list[str]] = field(default_factory=list)  # each row as it was written
    # The lines above the first row, and above each row that follows a gap, under the index of that row.
    captions: dict[int, list[str]] = field(default_factory=dict)
    place: str = "line"


class _Dialect(NamedTuple):
    delimiter: str
    mark: str

    def fields(self, line: str) -> list[str]:
        """The cells after any empty ones."""
        return cells.split(
            cells.with_whole_complex(line, self.mark).lstrip(self.delimiter + " "), self.delimiter
        )

    def row(self, fields: list[str]) -> list[complex] | None:
        """The values of a line with two or more numbers. A word or an empty cell is NaN."""
        row: list[complex] = []
        for text in fields:
            number = cells.value(text, self.mark)
            if number is None and text and not (text[0].isalpha() or text[0] in "\\$"):
                return None
            row.append(math.nan if number is None else number)
        return row if sum(_shape(row)) > 1 else None


def _shape(row: list[complex]) -> Shape:
    """Which cells are numbers, up to the last that is. Remarks may follow on some rows and not on others."""
    shape = [not math.isnan(number.real) for number in row]
    while shape and not shape[-1]:
        shape.pop()
    return tuple(shape)


def _dialect(lines: dict[int, str], path: Path) -> _Dialect:
    """The delimiter and the decimal mark under which most lines are rows of one shape."""
    probe = [line for line in lines.values() if any(map(str.isdigit, line))]
    probe = probe[:: max(1, len(probe) // _PROBE)]
    counts = {}
    for dialect in (_Dialect(delimiter, mark) for delimiter in cells.DELIMITERS for mark in ".,"):
        rows = {line: row for line in probe if (row := dialect.row(dialect.fields(line)))}
        shapes = Counter(_shape(rows[line]) for line in probe if line in rows)
        counts[dialect] = max(shapes.values(), default=0)
        # As many tabs on every line are cells, and taking them for spaces would move values past empty ones.
        tabs = {line.count("\t") for line in rows}
        if (
            dialect.delimiter == " "
            and len(tabs) == 1
            and len(rows) > 1
            and counts[_Dialect("\t", dialect.mark)]
        ):
            counts[dialect] = 0
    best = max(counts, key=counts.__getitem__)
    if not counts[best]:
        where = f", line {max(lines)} ({lines[max(lines)].strip()[:60]!r})" if lines else ""
        raise FileError(
            f"{path}{where}: no line is a row of two or more numbers; "
            "write ω and A in columns, parted by commas, semicolons, tabs or spaces."
        )
    return best


def _is_count(line: str, dialect: _Dialect, rows: int) -> bool:
    """Whether a line unlike the rows begins by counting them, as `801`, `801 2` or `21 801 0.05` do."""
    fields = dialect.fields(line)
    counts = [int(text) for text in fields[:2] if text.isdecimal() and fields[0].isdecimal()]
    if len(fields) == 1:  # of all rows, or of those of one momentum
        return bool(counts) and counts[0] > 0 and rows % counts[0] == 0 and counts[0] > min(2, rows - 1)
    return rows in (*counts, math.prod(counts))


def _looks_damaged(
    line: str, dialect: _Dialect, shape: Shape, neighbour: str | None, grid: np.ndarray
) -> bool:
    """Whether a line outside the table is more likely a spoilt row than a title or a note.

    `neighbour` is the row beside it, if there is one, and `grid` the table's first column from that end.
    """
    fields = dialect.fields(line)
    numbers = [cells.value(text, dialect.mark) for text in fields]
    words = re.sub(rf"{_MISSING}|(?<=[\d.,])[edj](?=[+-]?\d*\b)", "", line)
    if not re.search(rf"[^\W\d_]|{_DATE}", words):
        if re.search(rf"\d|{_MISSING}", line):
            return True
        # Fortran fills a field that overflows with asterisks, and people draw rules with them.
        stars = "*" in line and not line.strip(" *" + dialect.delimiter)
        return (
            stars
            and neighbour is not None
            and (len(fields) == len(shape) or len(line.rstrip()) == len(neighbour))
        )
    if re.search("[=:]", line) and numbers[0] is None:
        return False
    if tuple(number is not None for number in numbers[: len(shape)]) == shape:
        return True
    if neighbour is None:
        return False
    if (
        numbers[0] is not None
        and len(grid) > 1
        and abs(numbers[0] - grid[0]) <= 2.01 * abs(grid[1] - grid[0])
    ):
        return True
    decimals = [
        text for text, n in zip(fields, numbers, strict=True) if n is not None and dialect.mark in text
    ]
    return len(fields) == len(shape) and bool(decimals)


def _fault(line: str, dialect: _Dialect, shape: Shape) -> str:
    """Why a line among the numbers is not a row of them."""
    fields, mark = dialect.fields(line), dialect.mark
    for text, numeric in zip(fields, shape, strict=False):
        if numeric and cells.value(text, mark) is None:
            if cells.value(text, "," if mark == "." else ".") is not None:
                return f"{text!r} has another decimal mark than the other lines; use {mark!r} throughout."
            overflow = " (Fortran writes asterisks where a number overflows its field)" * ("**" in text)
            return (
                f"{text!r} is not a finite number{overflow}, in a table parted by "
                f"{cells.DELIMITERS[dialect.delimiter]}; mend the line, or put # before it."
            )
    return (
        f"its {len(fields)} value(s) are unlike the {len(shape)} of other lines; mend it, or put # before it."
    )


def _names(line: str, dialect: _Dialect, indent: int, widths: range) -> list[str] | None:
    """The names of the columns, if this line may give them."""
    title = re.sub(r"^[ #%!/]+(?i:col(?:umn)?s? ?:)? *", "", line).rstrip()
    if re.search(r"\s=|=\s", re.sub(r"\(.*?\)", "", title)) and dialect.delimiter == " ":  # parameters
        return None
    parted, spaced = cells.split(title, dialect.delimiter)[indent:], title.replace(", ", " ")
    if headers.is_units(parted, SPECTRUM) and dialect.delimiter != " ":
        parted += [""] * (widths[0] - len(parted))
    loose = cells.split(re.sub(r"(?<![)\]]) +(?=[(\[])", "", spaced), " ")
    ways = [headers.words(spaced, SPECTRUM), headers.aligned(title), loose]
    for names in [parted] * (dialect.delimiter != " ") + ways:
        if len(names) in widths:
            return names
    # A column for remarks may have a name and no entry.
    in_cells = dialect.delimiter != " " and title == line.rstrip()
    return parted if in_cells and len(parted) > widths[-1] else None


def parse_table(raw: bytes, path: Path, sheet: Sheet = None) -> Table:
    """Find the one table in the contents of a file. Titles and notes around it are passed over."""
    whole = lines_of(raw, path, sheet)
    lines = {number: text for number, line in whole.items() if (text := cells.uncommented(line))}
    dialect = _dialect(lines, path)
    fields = {number: dialect.fields(line) for number, line in lines.items()}
    rows = {number: row for number in lines if (row := dialect.row(fields[number]))}
    shapes = {number: _shape(row) for number, row in rows.items()}
    shape = Counter(shapes.values()).most_common(1)[0][0]
    rows = {number: row for number, row in rows.items() if shapes[number] == shape}
    column = np.array([row[0].real for row in rows.values()])
    if row_order.begins_with_count([fields[number] for number in rows], column, f"line {min(rows)}", path):
        del lines[min(rows)], rows[min(rows)]
    first, last, width = min(rows), max(rows), max(map(len, rows.values()))
    values = np.array([row + [math.nan] * (width - len(row)) for row in rows.values()])

    titles = {line.strip() for number, line in lines.items() if number < first}
    beside = [n for n in lines if n < first][-1:] + [n for n in lines if n > last][:1]
    for number in (number for number in lines if number not in rows):
        line = lines[number]
        if first < number < last:
            # Between blocks, the header may come again, and a line such as "k = 0.5" may name the next.
            sound = line.strip() in titles or bool(re.match(r'[\s"]*[^\W\d][^=:]*[=:]', line))
            sound = sound and not _looks_damaged(line, dialect, shape, None, values[:0, 0])
        else:
            end, grid = (first, values[:, 0]) if number < first else (last, values[::-1, 0])
            neighbour = lines[end].rstrip() if number in beside else None
            sound = number < first and _is_count(line, dialect, len(rows))
            sound = sound or not _looks_damaged(line, dialect, shape, neighbour, grid)
        if not sound:
            raise FileError(f"{path}, line {number}: {_fault(line, dialect, shape)}")

    indent = len(cells.split(cells.with_whole_complex(lines[first], dialect.mark), dialect.delimiter)) - len(
        fields[first]
    )
    widths = range(len(shape), width + 1)
    names = {n: _names(whole[n], dialect, indent, widths) for n in range(last, 0, -1) if n not in rows}
    above = [found for n, found in names.items() if found and n < first]
    for number, found in names.items():
        if found and found not in above and "=" not in whole[number]:
            quantities = {headers.heading(name, SPECTRUM).quantity for name in found} - {None}
            if len(quantities) > 1 or any(
                headers.is_energy(headers.heading(n, SPECTRUM).unit) for n in found
            ):
                raise FileError(f"{path}, line {number}: {headers.SECOND_TABLE}")
    if any(map(headers.is_summary, fields[last])):
        raise FileError(f"{path}, line {last}: this row sums up the others; put # before it.")
    return Table(
        values,
        np.array(list(rows)),
        above,
        [fields[number] + [""] * (width - len(fields[number])) for number in rows],
        {
            index: [whole[n] for n in range(before + 1, number)]
            for index, (before, number) in enumerate(pairwise([0, *rows]))
            if number > before + 1 or index == 0
        },
    )
