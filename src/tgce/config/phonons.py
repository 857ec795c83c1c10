"""Reading the tables of a mode: its dispersion, its form factor and its spectral density."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from tgce.config import fields
from tgce.errors import InputError


class Rows(list[tuple[Any, float]]):
    """A table, as opposed to the values of a sweep."""


def _rows(value: Any, place: Callable[[Any], Any], entry: Callable[[Any], float]) -> Rows | None:
    """From keys and values, a list of pairs, or text such as "0=1 1=0.35"."""
    if isinstance(value, str) and "=" in value:
        value = [word.split("=") for word in value.split()]
    elif isinstance(value, Mapping) and "from" not in value:
        value = list(value.items())
    if not (
        isinstance(value, list | tuple) and value and all(isinstance(row, list | tuple) for row in value)
    ):
        return None
    if any(len(row) != 2 for row in value):
        raise InputError("each row of a table has two entries, as in {0: 1, 1: 0.35}.")
    return Rows((place(x), entry(y)) for x, y in value)


def _dispersion(value: Any) -> Any:
    return _rows(value, fields.vector, fields.energy) or fields.distinct(
        tuple(map(fields.energy, fields.listed(value, fields.energy)))
    )


def _density(value: Any, info: ValidationInfo) -> Rows | Path:
    is_name = isinstance(value, str | Path)
    return (not is_name and _rows(value, fields.energy, fields.energy)) or fields.input_file(value, info)


Dispersion = Annotated[Any, "one or more: energy; or a table", PlainValidator(_dispersion)]
Density = Annotated[Any, "table or path", PlainValidator(_density)]
FormFactor = Annotated[
    Any, "table", PlainValidator(lambda value: _rows(value, fields.number, fields.number) or value)
]
InverseLength = Annotated[Any, "number ≥ 0", PlainValidator(lambda value: value)]  # which `Mode` checks
