"""An entry of `compare`: a file with another program's spectrum, and the parameters that it is for."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from tgce.config.fields import InputFile, Number, Positive, Section, check_in_units_of_pi
from tgce.config.grid import Grid
from tgce.errors import InputError
from tgce.io.readers import Curve, read_spectrum

Text = Annotated[str, "text", BeforeValidator(str)]


class Compare(Section):
    """A file of ω and A(ω) from any method. docs/dmrg.md lists the forms that it may have."""

    file: InputFile = Field(description="Text or NetCDF, with ω in the model's unit of energy and ∫A dω = 1.")
    k_over_pi: Number = Field(description="The momentum of the spectrum, in units of π.")
    at: Annotated[dict[str, Number], "keys and numbers"] = Field(
        {},
        description="The parameters of the spectrum, as in `{lam: 1, temperature: 0.4}`: those that a study "
        "sweeps; or, beside the paper, `lam` and `temperature`.",
    )
    label: Text | None = Field(None, description="The name in the figure; by default, the file's.")
    eta: Positive | None = Field(None, description="The file's broadening, if it is not the config's.")
    t_max: Positive | None = Field(
        None, description="If the file is from a correlator cut off at this time, ours is cut off there too."
    )
    columns: Annotated[tuple[Text, ...], "list"] | None = Field(
        None, description="The columns of ω, A and optionally its error, by name or counted from 1."
    )

    @model_validator(mode="before")
    @classmethod
    def _not_a_bare_path(cls, data: Any) -> Any:
        if isinstance(data, str):
            raise InputError(f"{data!r} needs its momentum too; write `{{file: {data}, k_over_pi: 0}}`.")
        if isinstance(data, Mapping):
            for key in data.keys() & {"lam", "g", "temperature", "frequency", "hopping"}:
                raise InputError(f"{key} belongs under `at`; write `at: {{{key}: {data[key]}}}`.")
        return data

    @model_validator(mode="after")
    def _readable(self) -> "Compare":
        check_in_units_of_pi("k_over_pi", Grid.of(self.k_over_pi))
        _ = self.curve  # a bad file should stop the run before any job starts
        return self

    @cached_property
    def curve(self) -> Curve:
        return read_spectrum(self.file, columns=self.columns, k_over_pi=self.k_over_pi)
