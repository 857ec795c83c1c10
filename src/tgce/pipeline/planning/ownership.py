"""Keep two config files that give one name from writing over each other's results."""

import os
from pathlib import Path

from tgce.errors import InputError
from tgce.io.storage import atomic_path

_RECORD = ".config-file"


def check_owner(folder: str, file: Path | None) -> None:
    """Refuse to use `folder` if it holds the results of another config file that still exists."""
    record = Path(folder, _RECORD)
    owner = os.fsdecode(record.read_bytes()) if record.is_file() else ""
    if owner and Path(owner).is_file() and not (file and file.samefile(owner)):
        raise InputError(
            f"{folder} holds the results of {owner}, which {file or 'this run'} would overwrite; "
            f"set another `name`, or remove {folder}."
        )


def claim(folder: str, file: Path | None) -> None:
    """Record that `folder` belongs to this config file, by a path that survives moving the whole project."""
    if file:
        with atomic_path(Path(folder, _RECORD)) as scratch:
            scratch.write_bytes(os.fsencode(os.path.relpath(file.resolve())))
