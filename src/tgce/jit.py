"""The one way in which the package calls Numba."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], reorder: bool = False) -> Any:
    """Compile without the interpreter lock. NaN and infinity keep their meaning: they signal a breakdown."""
    freedom = {"contract", "nsz", "reassoc"} if reorder else {"contract"}
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": freedom}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder in which Numba can keep its cache
        return numba.njit(**options)(function)


def vectorised(function: Callable[..., Any]) -> Any:
    """As `compiled`, and sums may be reordered so that they vectorise."""
    return compiled(function, reorder=True)
