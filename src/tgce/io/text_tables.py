"""Tables of numbers in text files, as programs and spreadsheets write them."""

import codecs
import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tgce.errors import FileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and spreadsheets put in place of a space or a minus sign, and marks with no width.
_PLAIN = str.maketrans(
    dict.fromkeys("\u00a0\u2009\u202f", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
)
# Python, gnuplot, MATLAB, Fortran and C; "@" begins Grace's commands, and "&" ends its data.
# A spreadsheet's #N/A or #DIV/0! is a spoilt value, not a comment.
_COMMENT = re.compile(r"#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!)|%|(?<!\w)!|//|^\s*[@&]")
# Fortran writes the exponent with D, or with no letter once it has three digits; Mathematica writes *^.
_NUMBER = {
    mark: re.compile(
        rf"([+-]?(?:\d+[{mark}]?\d*|[{mark}]\d+))(?:(?:[eEdD]|\*\^)([+-]?\d+)|([+-]\d{{3}}))?", re.A
    )
    for mark in ".,"
}
_DELIMITERS = {";": "semicolons", "\t": "tabs", ",": "commas", "|": "bars", " ": "spaces"}
# The dialect is chosen on this many lines; all lines must then follow it.
_PROBE = 400


@dataclass(frozen=True)
class Table:
    """Numbers as [row, column] (NaN in a column of words), the line of each row, and possible headers."""

    values: np.ndarray
    lines: np.ndarray
    headers: list[list[str]]  # the nearest to the numbers first


def _decode(raw: bytes, path: Path) -> str:
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x93NUMPY")):
        raise FileError(f"{path} is a spreadsheet, an archive or a NumPy array; save it as CSV or NetCDF.")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw.count(0) > len(raw) / 3:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can spoil only a title.
        text = raw.decode(encoding or "cp1252", errors="replace")
    if "\0" in text:
        raise FileError(f"{path} is neither text nor NetCDF; save it as CSV.")
    return text.translate(_PLAIN)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        fields = re.findall(r'"[^"]*"|(?:\([^()]*\)|\[[^\[\]]*\]|\S)+', line)
    elif '"' in line:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        fields = re.split(rf"[{delimiter}](?![^()]*\))", line)  # the comma of A(k,ω) parts nothing
    fields = [field.strip().strip("\"'").strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _number(field: str, mark: str) -> float | None:
    match = _NUMBER[mark].fullmatch(field)
    value = float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}") if match else math.nan
    return value if math.isfinite(value) else None


def _row(line: str, delimiter: str, mark: str) -> list[float] | None:
    """The values of a line with two or more numbers, after any empty cells. A word is NaN."""
    row = []
    for field in _split(line.lstrip(delimiter + " "), delimiter):
        number = _number(field, mark)
        if number is None and not field[:1].isalpha():
            return None
        row.append(math.nan if number is None else number)
    return row if sum(map(math.isfinite, row)) > 1 else None


def _dialect(lines: dict[int, str], path: Path) -> tuple[str, str]:
    """The delimiter and the decimal mark under which most lines are rows of numbers."""
    probe = [line for line in lines.values() if any(map(str.isdigit, line))]
    probe = probe[:: max(1, len(probe) // _PROBE)]
    counts = {
        (delimiter, mark): sum(_row(line, delimiter, mark) is not None for line in probe)
        for delimiter in _DELIMITERS
        for mark in ".,"
    }
    best = max(counts, key=counts.__getitem__)
    if not counts[best]:
        where = f", line {max(lines)} ({lines[max(lines)].strip()[:60]!r})" if lines else ""
        raise FileError(
            f"{path}{where}: no line is a row of two or more numbers; "
            "write ω and A in columns, parted by commas, semicolons, tabs or spaces."
        )
    return best


def _looks_damaged(line: str, delimiter: str, mark: str, width: int) -> bool:
    """Whether a line next to the table is more likely a spoilt row than a title or a note."""
    words = re.sub(r"(?i)\b(nan|inf(inity)?|n/?a|null)\b|(?<=[\d.,])[ed](?=[+-]?\d*\b)", "", line)
    if re.search(r"\d", line) and not re.search(r"[^\W\d_]|\d[-/:.]\d+[-/:.]\d", words):
        return True
    fields = _split(line.lstrip(delimiter + " "), delimiter)
    decimals = [field for field in fields if mark in field and _number(field, mark) is not None]
    return len(fields) == width and bool(decimals) and not re.search("[=:]", line)


def _fault(line: str, delimiter: str, mark: str, shape: tuple[bool, ...]) -> str:
    """Why a line among the numbers is not a row of them."""
    fields = _split(line.lstrip(delimiter + " "), delimiter)
    for field, numeric in zip(fields, shape, strict=False):
        if numeric and _number(field, mark) is None:
            if _number(field, "," if mark == "." else ".") is not None:
                return f"{field!r} has another decimal mark than the other lines; use {mark!r} throughout."
            return (
                f"{field!r} is not a finite number, in a table parted by {_DELIMITERS[delimiter]}; "
                "mend the line, or put # before it."
            )
    return (
        f"its {len(fields)} value(s) are unlike the {len(shape)} of other lines; mend it, or put # before it."
    )


def parse_table(raw: bytes, path: Path) -> Table:
    """Find the one table in the contents of a text file. Titles and notes around it are passed over."""
    whole = dict(enumerate(re.split(r"\r\n|\r|\n", _decode(raw, path)), start=1))
    lines = {number: _COMMENT.split(line, maxsplit=1)[0] for number, line in whole.items()}
    lines = {number: line for number, line in lines.items() if line.strip(' \t\f;,|"')}
    delimiter, mark = _dialect(lines, path)
    rows = {number: row for number, line in lines.items() if (row := _row(line, delimiter, mark))}
    shapes = {number: tuple(map(math.isfinite, row)) for number, row in rows.items()}
    shape = Counter(shapes.values()).most_common(1)[0][0]
    rows = {number: row for number, row in rows.items() if shapes[number] == shape}
    first, last, width = min(rows), max(rows), len(shape)

    # A line that only counts the rows is a title too.
    above = [n for n in reversed(lines) if n < first and lines[n].strip(" \t;,") != str(len(rows))]
    suspects = [*above[:1], *[n for n in lines if n > last][:1]]
    for number, line in lines.items():
        inside = first < number < last and number not in rows
        if inside or (number in suspects and _looks_damaged(line, delimiter, mark, width)):
            raise FileError(f"{path}, line {number}: {_fault(line, delimiter, mark, shape)}")

    indent = len(_split(lines[first], delimiter)) - width
    headers = []
    for number in range(first - 1, 0, -1):
        title = whole[number].lstrip(" #%!/").rstrip()
        for names in (_split(title, delimiter)[indent:], _split(title.replace(", ", " "), " ")):
            if len(names) == width:
                headers.append(names)
                break
    return Table(np.array(list(rows.values())), np.array(list(rows)), headers)
