"""From the bytes of a file to its text, however it was packed and whichever system saved it."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from os import PathLike

from tgce.errors import FileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKERS = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ": lzma}
# What word processors and spreadsheets put in place of a space or a minus sign, and marks with no width.
SPACES = str.maketrans(dict.fromkeys("\u00a0\u2009\u202f", " ") | dict.fromkeys("\ufeff\u200b\x1a", ""))
_FULL_WIDTH = {0xFF01 + place: 0x21 + place for place in range(94)}
PLAIN = (
    SPACES
    | _FULL_WIDTH
    | str.maketrans(dict.fromkeys("\u2212\u2013\u2011", "-") | dict.fromkeys("\u201c\u201d\u201e", '"'))
)


def members(raw: bytes) -> list[str]:
    """The files in a zip archive, which a workbook and a `.npz` are too. Anything else has none."""
    if not raw.startswith(b"PK\x03\x04"):
        return []
    try:
        names = zipfile.ZipFile(io.BytesIO(raw)).namelist()
    except zipfile.BadZipFile:
        return []
    return [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX/")]


def unpacked(raw: bytes, path: str | PathLike[str]) -> bytes:
    """The contents of a gzip, bzip2 or xz file, or of a zip archive of one file. Others stay as they are."""
    # The fourth byte of bzip2 is its level.
    head = raw[:3] + b"9" + raw[4:7] if raw.startswith(b"BZh") else raw[:7]
    try:
        for signature, packer in _PACKERS.items():
            if head.startswith(signature):
                return bytes(packer.decompress(raw))
        if len(names := members(raw)) == 1:
            return zipfile.ZipFile(io.BytesIO(raw)).read(names[0])
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise FileError(
            f"{path} cannot be unpacked ({error}); copy it again, or unpack it yourself."
        ) from None
    return raw


def decode(raw: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else in Windows-1252."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw.count(0) > len(raw) / 3:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can spoil only a title.
        return raw.removeprefix(codecs.BOM_UTF8).decode(encoding or "cp1252", errors="replace")
