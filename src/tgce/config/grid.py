"""Grids of momenta and frequencies, in a form that compares equal however it was written."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tgce import checks


def tidy(number: float) -> float:
    """Round to 12 significant digits, so that 0.1 + 0.2 and 0.3 are one parameter with one file."""
    return float(f"{number:.12g}") + 0.0


def spell(number: float) -> str:
    """A number as it stands in a file name."""
    return f"{number + 0.0:.12g}".replace("e+", "e")


def digest(text: str) -> str:
    """A short stand-in for a text that is too long for a file name."""
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def ends_and_middle(values: Iterable[Any]) -> tuple[Any, ...]:
    """The first, middle and last of the values, each once."""
    listed = list(values)
    return tuple(listed[index] for index in sorted({0, len(listed) // 2, len(listed) - 1}))


def _rounded(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Keep 12 digits of the largest value's scale, so that a rounding error beside zero becomes zero."""
    scale = np.abs(values).max()
    return np.round(values, 11 - int(np.floor(np.log10(scale)))) + 0.0 if scale > 1e-100 else values + 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """The values along one axis. Build one with `Grid.of` or `Grid.linspace`."""

    numbers: tuple[float, ...]

    @classmethod
    def of(cls, values: Any, name: str = "grid") -> "Grid":
        """A grid from a number, a sequence of numbers, or a grid."""
        if isinstance(values, Grid):
            return values
        return cls(tuple(_rounded(checks.grid(name, values)).tolist()))

    @classmethod
    def linspace(cls, start: float, stop: float, points: int) -> "Grid":
        """Evenly spaced values, both ends included."""
        return cls.of(np.linspace(start, stop, points))

    @property
    def values(self) -> NDArray[np.float64]:
        """The values as a new array."""
        return np.array(self.numbers)

    @cached_property
    def label(self) -> str:
        """The grid in a file name: its values, `-5to3x801` if evenly spaced, or else a count and a hash."""
        first, last, count = self.numbers[0], self.numbers[-1], len(self)
        if count > 3 and self.numbers == Grid.linspace(first, last, count).numbers:
            return f"{spell(first)}to{spell(last)}x{count}"
        listed = "+".join(map(spell, self.numbers))
        return listed if len(listed) <= 32 else f"{count}values-{digest(listed)}"

    def __len__(self) -> int:
        return len(self.numbers)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self.label == other.label

    def __hash__(self) -> int:
        return hash(self.label)

    def __repr__(self) -> str:
        return f"Grid({self.label})"
