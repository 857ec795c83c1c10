"""Which line of a table of modes is its header, and which lines are its rows."""

import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from tgce.errors import FileError, InputWarning
from tgce.io import cells, headers
from tgce.io.columns import MODES
from tgce.io.headers import Heading
from tgce.model.modes import MEASURES

# A number, which may have spaces between its thousands, and what follows it.
QUANTITY = re.compile(
    r"([+-]?[\d.,](?:[\d.,'’]|(?<=\d) (?=\d{3}\b))*?(?:[eEdD][+-]?\d+)?)"
    r"(?:\s+(1\s*/.*)|\s*([^\d\s.,'’+-].*))?"
)
EXAMPLE = "`frequency (cm^-1), g (meV)`"
_COUNTER = r"(?i)(mode|nu|[νvq#])?[ _#]*\d+\.?"
Rows = dict[int, list[str]]


class _Layout(NamedTuple):
    """The line of a header, its columns, and how to split a row."""

    line: int
    headings: list[Heading]
    split: Callable[[str], list[str]]
    in_cells: bool  # an empty cell keeps its place

    def row(self, line: str) -> list[str]:
        """The cells of a line. In a name such as `mode #3`, the sign begins no comment."""
        whole, before = self.split(line), self.split(cells.uncommented(line))
        is_name = self.in_cells and before and len(before) < len(whole) <= len(self.headings)
        return whole if is_name else before

    def frequency(self, row: list[str]) -> str:
        return "".join(row[[one.quantity for one in self.headings].index("frequency") :][:1])

    def fits(self, line: str) -> bool:
        row, width = self.row(line), len(self.headings)
        as_wide = len(row) == width or (self.in_cells and len(row) < width)
        return as_wide and bool(QUANTITY.fullmatch(self.frequency(row)))


def _layouts(lines: dict[int, str]) -> Iterator[_Layout]:
    """Each reading of a line as a header that names a frequency and a strength."""
    for number, line in lines.items():
        # "#" may begin a comment, or be the name of a column that counts the modes.
        for text in dict.fromkeys([re.sub(r'^(\s*"?)[#%!]+ *(?=[^;,|\t"])', r"\1", line), line]):
            ways: list[tuple[list[str], Callable[[str], list[str]], bool]] = [
                (cells.split(text, mark), partial(cells.split, delimiter=mark), True) for mark in ";\t,|"
            ]
            counted = re.sub(r"(?i)^\s*mode( no\.?| number| index| #)?(?= )", "no", text)
            spaced = (
                *(headers.words(one, MODES) for one in (counted, text)),
                headers.aligned(text),
                headers.words(text),
            )
            ways += [(names, headers.words, False) for names in spaced] + [
                (spaced[2], headers.aligned, False)
            ]
            for names, split, in_cells in ways:
                headings = [headers.heading(name, MODES) for name in names]
                named = {one.quantity for one in headings}
                if "frequency" in named and named & {*MEASURES, "coupling"}:
                    yield _Layout(number, headings, split, in_cells)


def _layout(lines: dict[int, str], path: Path) -> _Layout:
    """The header under which most lines are rows. A title may hold the same words."""

    def score(layout: _Layout) -> tuple[int, int, int]:
        fitting = sum(layout.fits(line) for n, line in lines.items() if n > layout.line)
        return fitting, layout.in_cells, -sum(one.quantity is None for one in layout.headings)

    # Of equal readings, the last is nearest to the numbers, unless the header is repeated among them.
    layouts = list(_layouts(lines))
    best = max(reversed(layouts), key=score, default=None)
    if best is None:
        raise FileError(
            f"{path} has no header that names a frequency and the strength of a coupling; begin it with a "
            f"line such as {EXAMPLE}. A strength is one of {', '.join(MEASURES)}."
        )
    for other in (other for other in layouts if lines[other.line] != lines[best.line]):
        below = [line for n, line in lines.items() if n > other.line]
        if any(map(other.fits, below[: 1 + (other.line > best.line)])):  # a line of units may come first
            raise FileError(f"{path}, line {max(other.line, best.line)}: {headers.SECOND_TABLE}")
    return best


def _refuse_strangers(headings: list[Heading], rows: Rows, path: Path) -> None:
    """Refuse a row that is not counted as the first ones are, and a mode that comes again after a gap."""
    first = list(rows.values())[: 1 + (len(rows) > 2)]
    labels = [i for i, one in enumerate(headings) if one.quantity == "label" or not (i or one.quantity)]
    counters = [
        i for i in labels if len({row[i] for row in first if re.fullmatch(_COUNTER, row[i])}) == len(first)
    ]
    values = [i for i, one in enumerate(headings) if counters and one.quantity in ("frequency", *MEASURES)]
    seen, block, last = dict[tuple[str, ...], int](), 0, max(rows)
    spacing = min((after - before for before, after in pairwise(rows)), default=1)
    for number, row in rows.items():
        uncounted = any(not re.search(r"\d", row[i]) and (row[i] or number == last) for i in counters)
        if uncounted or any(map(headers.is_summary, row)):
            raise FileError(
                f"{path}, line {number}: this row seems to be a summary; put # before it, or number it."
            )
        block += number - spacing not in rows
        if seen.setdefault(tuple(cell for i, cell in enumerate(row) if i not in values), block) != block:
            raise FileError(f"{path}, line {number}: this mode is listed above, so {headers.SECOND_TABLE}")


def table_of(lines: dict[int, str], path: Path) -> tuple[list[Heading], Rows]:
    """The columns, with the units of a second line of the header, and the cells of each mode."""
    layout = _layout(lines, path)
    headings, width, rows, ended = layout.headings, len(layout.headings), Rows(), 0
    for number, whole in lines.items():
        row, where = layout.row(whole), f"{path}, line {number}"
        numbers = sum(bool(QUANTITY.fullmatch(cell)) for cell in row)
        filled = [cell for cell in row if cell.strip("-=:+_* ")]
        if number <= layout.line:
            if number < layout.line and len(row) == width and numbers == sum(map(bool, row)) > 1:
                raise FileError(f"{where}: numbers stand above the header; move them below it.")
        elif headers.is_units(below := layout.split(whole.lstrip("#%! ")), MODES) and not rows:
            if len(below) > width or (len(below) < width and not layout.in_cells):
                raise FileError(f"{where}: the units do not match the columns; give one for each.")
            headings = [one.also_in(unit) for one, unit in zip(headings, below + [""] * width, strict=False)]
        elif not filled or (whole == lines[layout.line] and number - 1 in rows):
            is_rule = "---" in whole and {number - 1, number - 2} <= rows.keys() and row
            ended = ended or (number if is_rule else 0)
        elif whole == lines[layout.line] or headers.is_summary(filled[0]) or _is_note(layout, row, filled):
            ended = ended or (number if rows else 0)
            if layout.fits(whole):
                warnings.warn(f"{path.name}: the summary {filled[0]!r} is left out.", InputWarning, 3)
        elif ended:
            raise FileError(f"{path}, line {ended}: {headers.SECOND_TABLE} If not, put # before this line.")
        elif len(row) > width or (len(row) < width and not layout.in_cells):
            commas = " If commas are decimal marks, part the columns by semicolons." * ("," in whole)
            raise FileError(
                f"{where}: it has {len(row)} cell(s), and the header {width}; mend it, or put # before "
                f"it.{commas}"
            )
        else:
            rows[number] = row + [""] * (width - len(row))
    if not rows:
        raise FileError(f"{path} has no mode below its header on line {layout.line}; add a row for each.")
    _refuse_strangers(headings, rows, path)
    return headings, rows


def _is_note(layout: _Layout, row: list[str], filled: list[str]) -> bool:
    """A note is one cell of words. With spaces between cells, it is a line with no number for a frequency."""
    if re.match(r"[\d.+-]", filled[0]):
        return False
    if layout.in_cells:
        return len(filled) == 1
    like_a_row = len(row) == len(layout.headings) and any(map(QUANTITY.fullmatch, row))
    return not (like_a_row or re.match(r"[\d.+-]", layout.frequency(row)))
