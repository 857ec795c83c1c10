"""The one progress bar of the package."""

from typing import Any

from tqdm.auto import tqdm


def progress_bar(total: float | None, label: str, unit: str, show: bool | None = None) -> Any:
    """A bar on standard error that appears after a second of work, and by default only on a terminal."""
    return tqdm(
        total=total,
        desc=label,
        unit=unit,
        delay=1,
        miniters=0,
        leave=False,
        disable=None if show is None else not show,
    )
