"""The one progress bar of the package."""

import sys
from typing import Any

from tqdm import tqdm


def in_notebook() -> bool:
    """Whether a Jupyter kernel runs this."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def progress_bar(
    total: float | None, label: str, unit: str, show: bool | None = None, status: bool = False
) -> Any:
    """A line that appears after a second of work, and by default only on a terminal or in a notebook.

    It is plain text, which needs no widgets. With `status` it has its postfix in place of a count and a rate.
    """
    return tqdm(
        total=total,
        desc=label,
        unit=unit,
        delay=1,
        miniters=0,
        leave=False,
        file=sys.stdout if in_notebook() else sys.stderr,
        bar_format="{desc} [{elapsed}]{postfix}" if status else None,
        disable=(False if in_notebook() else None) if show is None else not show,
    )
