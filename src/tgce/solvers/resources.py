"""What a call may use: time, memory and threads."""

import math
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from tgce import checks
from tgce.clouds.cutoffs import DEFAULT_TIME_LIMIT
from tgce.errors import InputError, TimeLimitError
from tgce.machine import GB, available_memory, default_threads

# Work is broken off at this multiple of the limit.
_GRACE = 1.1
# Nothing fits in fewer seconds than these, so such a limit asks for the least result, however long that
# takes.
_SHORTEST = 0.1


class Clock:
    """Counts down from the start of a call.

    Attributes:
        stage: The shares of a first result's time that are behind it when the present work begins and ends.
        reserve: The seconds that must be left for what follows the enforced work.
    """

    def __init__(self, limit: float = math.inf) -> None:
        self.limit, self._started = limit, self.now()
        self.stage, self.reserve, self._done, self._enforced = (0.0, 1.0), 0.0, 0.0, False

    @classmethod
    def of(cls, time_limit: Any) -> "Clock":
        """From the argument of a public call. One that runs already stays as it is."""
        if isinstance(time_limit, Clock):
            return time_limit
        return cls(DEFAULT_TIME_LIMIT if time_limit is None else checks.positive("time_limit", time_limit))

    @staticmethod
    def now() -> float:
        """Seconds that stand still while Numba compiles."""
        jit = sys.modules.get("tgce.jit")  # importing it would load Numba
        return time.monotonic() - (jit.compiling_seconds() if jit else 0)

    @property
    def left(self) -> float:
        return self.limit - (self.now() - self._started)

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Within this, `watch` breaks off the work when the time is up."""
        before, self._enforced = self._enforced, self.limit >= _SHORTEST
        try:
            yield
        finally:
            self._enforced, self.reserve = before, 0.0

    def watch(self, share: float = 0.0) -> None:
        """Called often during any long work, on any thread, with the share of the stage that is done."""
        self._done = max(self._done, self.stage[0] + share * (self.stage[1] - self.stage[0]))
        if self._enforced and (spent := self.limit - self.left) > _GRACE * self.limit - self.reserve:
            self.require(spent * (1 / max(self._done, 0.005) - 1), "the smallest result")
            raise TimeLimitError(f"time_limit={self.limit:g} s ran out; give at least {2 * self.limit:g} s.")

    def require(self, seconds: float, what: str, mend: str = "") -> None:
        """Raise `TimeLimitError` if work that takes so long would end well past the limit."""
        if (needed := self.limit - self.left + seconds) > _GRACE * self.limit and self.limit >= _SHORTEST:
            raise TimeLimitError(
                f"time_limit={self.limit:g} s is too short for {what}, which would need about "
                f"{float(f'{1.3 * needed:.2g}'):g} s. Raise time_limit, or {mend or 'raise eta'}."
            )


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

    @classmethod
    def of(
        cls, threads: Any, memory_limit: Any, progress: Any, time_limit: Any, options: Any = None
    ) -> "Resources":
        """From the arguments of a public call. It starts the clock."""
        if not isinstance(options, Mapping | None):
            raise InputError(f"solver_options={options!r} is not a dictionary; give one of names and values.")
        return cls(
            default_threads() if threads is None else checks.integer("threads", threads, least=1),
            None if memory_limit is None else checks.positive("memory_limit", memory_limit),
            None if progress is None else checks.flag("progress", progress),
            dict(options or {}),
            Clock.of(time_limit),
        )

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
