"""What a call may use: time, memory and threads."""

import math
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tgce.errors import InputError
from tgce.machine import GB, available_memory


class Clock:
    """Counts down from the start of a call."""

    def __init__(self, limit: float = math.inf) -> None:
        self.limit, self._started = limit, self.now()

    @staticmethod
    def now() -> float:
        """Seconds that stand still while Numba compiles."""
        jit = sys.modules.get("tgce.jit")  # importing it would load Numba
        return time.monotonic() - (jit.compiling_seconds() if jit else 0)

    @property
    def left(self) -> float:
        return self.limit - (self.now() - self._started)

    def watch(self) -> None:
        """Called often during any long work, on any thread."""


@dataclass(frozen=True)
class Resources:
    """What all parts of one call share.

    Attributes:
        memory_limit: In gigabytes; `None` stands for what is free.
        progress: Whether to show a progress bar; `None` shows one on a terminal.
        options: Settings that only the chosen solver understands.
    """

    threads: int = 1
    memory_limit: float | None = None
    progress: bool | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    clock: Clock = field(default_factory=Clock)

    @property
    def quiet(self) -> "Resources":
        """For the trials of a search."""
        return replace(self, progress=False, options={})

    def settings(self, **defaults: Any) -> dict[str, Any]:
        """The solver's options over their defaults. An option that has no default is an error."""
        for name in self.options:
            if name not in defaults:
                known = ", ".join(defaults) or "none"
                raise InputError(f"solver_options has {name!r}, but this solver's options are: {known}.")
        return {**defaults, **self.options}

    def obstacle(self, memory: float, seconds: float) -> str | None:
        """The budget that would not last for so many bytes and seconds, if there is one."""
        if memory > GB * (self.memory_limit or available_memory()):
            return "memory_limit"
        return "time_limit" if seconds > self.clock.left else None
