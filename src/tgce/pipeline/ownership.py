"""Keep two config files that give one name from writing over each other's results."""

import os
from collections.abc import Sequence
from pathlib import Path

from tgce.errors import InputError
from tgce.storage import atomic_path

_RECORD = ".config-file"


def _spelling(files: Sequence[str | Path]) -> str:
    """Relative to the working folder, so that a project can be moved or copied whole."""
    return os.path.relpath(Path(files[0]).resolve()) if files else ""


def check_owner(folder: str, files: Sequence[str | Path]) -> None:
    """Refuse to use `folder` if it holds the results of another config file that still exists."""
    record = Path(folder, _RECORD)
    owner = record.read_text(encoding="utf-8") if record.is_file() else ""
    if owner and Path(owner).is_file() and not (files and Path(owner).samefile(files[0])):
        raise InputError(
            f"{folder} holds the results of {owner}, which {_spelling(files) or 'this run'} would overwrite; "
            f"set another `name`, or remove {folder}."
        )


def claim(folder: str, files: Sequence[str | Path]) -> None:
    """Record that `folder` belongs to the first of these config files."""
    if files:
        with atomic_path(Path(folder, _RECORD)) as scratch:
            scratch.write_text(_spelling(files), encoding="utf-8")
