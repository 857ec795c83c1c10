"""A record of finished points, from which a killed run goes on.

Each writer appends to a file of its own, so none needs a lock and a run may resume on any ranks. A record is
k, ω, Re G, Im G, the error and the steps as six little-endian doubles, and a CRC-32 that starts from the
problem's key. So a torn or damaged record, or one of another problem, is passed over and computed again.
"""

import struct
import uuid
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from tgce.errors import FileError
from tgce.io.storage import AnyPath

_VALUES = struct.Struct("<6d")
_RECORD = _VALUES.size + 4


class Entry(NamedTuple):
    k: float
    omega: float
    G: complex
    error: float
    steps: int = 0


class Journal:
    """The finished points, in `folder`, of the problem that has the hexadecimal digest `key`."""

    def __init__(self, folder: AnyPath, key: str) -> None:
        self._folder, self._key = Path(folder).expanduser(), key
        self._own = self._folder / f"{key}-{uuid.uuid4().hex}.points"

    def _seal(self, values: bytes) -> bytes:
        return values + zlib.crc32(self._key.encode() + values).to_bytes(4, "little")

    def read(self) -> list[Entry]:
        """The sound records of all writers. It also finds out, before any work, whether writing will fail."""
        self.append([])
        self._own.unlink()
        entries = []
        for path in sorted(self._folder.glob(f"{self._key}-*.points")):
            content = path.read_bytes()
            for at in range(0, len(content) - _RECORD + 1, _RECORD):
                record = content[at : at + _RECORD]
                if record == self._seal(record[:-4]):
                    k, omega, real, imaginary, error, steps = _VALUES.unpack(record[:-4])
                    entries.append(Entry(k, omega, complex(real, imaginary), error, int(steps)))
        return entries

    def append(self, entries: Iterable[Entry]) -> None:
        records = (_VALUES.pack(e.k, e.omega, e.G.real, e.G.imag, e.error, e.steps) for e in entries)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with self._own.open("ab") as file:
                file.write(b"".join(map(self._seal, records)))
        except OSError as error:
            raise FileError(
                f"checkpoint={str(self._folder)!r} cannot be written ({error.strerror}); give another folder."
            ) from error
