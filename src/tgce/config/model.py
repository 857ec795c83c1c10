"""The `model` section of a study."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from tgce import checks
from tgce.config.fields import Many, NonNegative, Number, Positive, Section, UnknownKeyError, number
from tgce.errors import InputError
from tgce.model import COUPLINGS, Coupling, Mode, Model

_TABLE_KEYS = ("name", "terms", "lam_factor")


def _coupling(value: Any) -> Coupling:
    if isinstance(value, Coupling):
        return value
    if not isinstance(value, Mapping):
        return COUPLINGS[checks.choice("coupling", value, COUPLINGS, ", or give a table with name and terms")]
    for key in value:
        if key not in _TABLE_KEYS:
            raise UnknownKeyError(key, _TABLE_KEYS)
    terms = value.get("terms")
    if not isinstance(terms, list) or not all(isinstance(row, list) for row in terms):
        raise InputError("a table needs `terms`, a list of rows [psi, phi, sign]; Holstein's is [[0, 0, 1]].")
    factor = None if value.get("lam_factor") is None else number(value["lam_factor"])
    return Coupling(value.get("name", "own"), [list(map(number, row)) for row in terms], factor)


CouplingField = Annotated[Coupling, "name or table", PlainValidator(_coupling), PlainSerializer(repr)]


class ModeKeys(Section):
    """One branch of phonons. For a model with one mode, these keys may stand directly under `model`."""

    coupling: CouplingField = Field(
        description="`holstein`, `peierls`, `bond-peierls`, `edwards`, or a table of your own with the "
        "arguments of `tgce.Coupling`: `{name: breathing, terms: [[0, 0, 1], [0, -1, -1]], lam_factor: 1}`."
    )
    frequency: Many[Positive] = Field(description="The phonon's energy Ω.")
    lam: Many[NonNegative] | None = Field(None, description="The dimensionless coupling λ. Give this or `g`.")
    g: Many[Number] | None = Field(None, description="The coupling as an energy.")

    @model_validator(mode="after")
    def _is_a_mode(self) -> "ModeKeys":
        self.first()
        return self

    def first(self) -> Mode:
        """The mode at the first of each parameter's values."""
        return Mode(
            self.coupling, self.frequency[0], *(row[0] if row else None for row in (self.lam, self.g))
        )


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, Mapping) else value


class ModelKeys(Section):
    """The carrier, its phonons and their temperature. Every energy is in one unit of your choice."""

    modes: Annotated[tuple[ModeKeys, ...], BeforeValidator(_as_list)] = Field(
        min_length=1, description="The phonon modes."
    )
    hopping: Many[Number] = Field((1.0,), description="t, for the band −2t cos k.")
    temperature: Many[NonNegative] = Field((0.0,), description="T, as an energy.")

    @model_validator(mode="before")
    @classmethod
    def _one_mode_inline(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        known = [*cls.model_fields, *ModeKeys.model_fields]
        for key in data:
            if key not in known:
                raise UnknownKeyError(key, known)
        inline = {key: value for key, value in data.items() if key in ModeKeys.model_fields}
        if "modes" not in data:
            return {**{key: value for key, value in data.items() if key not in inline}, "modes": [inline]}
        if inline:
            raise InputError(
                f"{next(iter(inline))} stands beside `modes`; move it into the mode that it is for."
            )
        return data

    def first(self) -> Model:
        """The model at the first of each parameter's values."""
        return Model([mode.first() for mode in self.modes], self.hopping[0], self.temperature[0])

    def values(self) -> dict[str, tuple[float, ...]]:
        """Each parameter's values, under the names of `Point.replace`."""
        found = {}
        for position, mode in enumerate(self.modes, start=1):
            for name in ("frequency", "lam", "g"):
                if row := getattr(mode, name):
                    found[name if len(self.modes) == 1 else f"{name}_{position}"] = row
        return found | {"hopping": self.hopping, "temperature": self.temperature}
