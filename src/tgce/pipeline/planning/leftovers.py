"""Keep the results of an earlier config from passing for current ones.

Each run lists in its folder the results that its config has. Those of the last list that the config no longer
has are moved to `outdated/`. A file that no run listed is the user's own, and stays.
"""

import json
from base64 import urlsafe_b64encode
from collections.abc import Iterable
from pathlib import Path

from tgce.io.storage import atomic_path

_RECORD = ".results.json"
ASIDE = "outdated"
# The results of release 0.1.0, which kept no list, that a change of the config could leave behind.
_UNLISTED = ("maps.p??", "dmft.nc", "convergence.*", "comparison/*.*")


def _within(folder: str, paths: Iterable[object]) -> set[str]:
    return {text.removeprefix(f"{folder}/") for text in map(str, paths) if text.startswith(f"{folder}/")}


def _listed(folder: str) -> set[str]:
    try:
        return {
            name for name in json.loads(Path(folder, _RECORD).read_bytes()) if ".." not in Path(name).parts
        }
    except (OSError, ValueError, TypeError):
        # Snakemake keeps a record of each file that it made, under its path in Base64.
        found = (path for pattern in _UNLISTED for path in Path(folder).glob(pattern))
        records = {path: urlsafe_b64encode(str(path).encode()).decode() for path in found}
        made = [
            path
            for path, name in records.items()
            if len(name) < 255 and Path(".snakemake/metadata", name).exists()
        ]
        return _within(folder, made)


def find(folder: str, current: Iterable[object]) -> list[Path]:
    """The files in `folder` that an earlier run made, and that are not among the `current` paths."""
    paths = (Path(folder, name) for name in sorted(_listed(folder) - _within(folder, current)))
    return [path for path in paths if path.is_file() and path.is_relative_to(folder)]


def set_aside(folder: str, results: Iterable[object], needed: Iterable[object]) -> list[Path]:
    """Move the leftovers that no job needs, note the config's `results`, and return the files that moved."""
    names = _within(folder, results)
    used = {Path(str(path)).resolve() for path in needed}
    left = find(folder, (f"{folder}/{name}" for name in names))
    moved = [path for path in left if path.resolve() not in used]
    for path in moved:
        first = target = Path(folder, ASIDE, path.relative_to(folder))
        target.parent.mkdir(parents=True, exist_ok=True)
        count = 1
        while target.exists():
            count += 1
            target = first.with_stem(f"{first.stem}-{count}")
        path.rename(target)
    with atomic_path(Path(folder, _RECORD)) as scratch:
        scratch.write_text(json.dumps(sorted(names)), encoding="utf-8")
    return moved
