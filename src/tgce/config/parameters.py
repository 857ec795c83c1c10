"""A model's parameters by name, as a sweep changes them. A large sweep comes here often, hence the caches."""

import dataclasses
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from tgce.config.grid import tidy
from tgce.errors import InputError
from tgce.model import Lattice, Mode, Model
from tgce.model.lattice import Vector, forward
from tgce.model.modes import MEASURES

_OF_MODE = re.compile(rf"(frequency|{'|'.join(MEASURES)})(?:_([1-9]\d*))?")
_OF_LATTICE = re.compile(r"onsite|hopping(_m?\d+){0,3}")


def hopping_name(r: Vector) -> str:
    """The name of one entry of a table of hoppings, such as `hopping_1_m1` for R = (1, −1)."""
    return "_".join(["hopping", *map(str, forward(r))]).replace("-", "m")


def is_parameter(name: str) -> bool:
    return name == "temperature" or bool(_OF_MODE.fullmatch(name) or _OF_LATTICE.fullmatch(name))


@lru_cache(maxsize=4096)
def _tidy_mode(mode: Mode) -> Mode:
    numbers: Any = {name: tidy(value) for name, value in vars(mode).items() if isinstance(value, float)}
    return dataclasses.replace(mode, **numbers)


# A lattice's note and stored axes are arguments, since equal lattices may differ in them.
@lru_cache(maxsize=4096)
def _tidy_lattice(lattice: Lattice, note: str, axes: Any) -> Lattice:
    table = {r: tidy(t) for r, t in lattice.hoppings}
    return Lattice(table, lattice.name, lattice.cell, tidy(lattice.onsite), lattice.unit, note, axes)


def tidy_model(model: Model) -> Model:
    """The model with its energies rounded to 12 digits."""
    lattice = _tidy_lattice(model.lattice, model.lattice.note, model.lattice.stored_axes)
    wanted = (tuple(map(_tidy_mode, model.modes)), lattice, tidy(model.temperature))
    if wanted == (model.modes, model.lattice, model.temperature):
        return model
    return Model(*wanted, unit=model.unit, carrier=model.carrier)


@lru_cache(maxsize=4096)
def _changed_mode(mode: Mode, name: str, value: Any) -> Mode:
    others: Any = {} if name in ("frequency", mode.measure[0]) else dict.fromkeys([*MEASURES, "spread_at"])
    return dataclasses.replace(mode, **{**others, name: value})


@lru_cache(maxsize=4096)
def _changed_lattice(lattice: Lattice, note: str, axes: Any, name: str, value: Any) -> Lattice:
    hopping: Any = dict(lattice.hoppings)
    if name == "hopping":
        if lattice.uniform is None:
            raise InputError(
                f"hopping is a table; name one entry, such as {hopping_name(next(iter(hopping)))}."
            )
        hopping = value
    elif name != "onsite":
        hopping[forward(tuple(int(n) for n in name.replace("m", "-").split("_")[1:]))] = value
    onsite = value if name == "onsite" else lattice.onsite
    return Lattice(hopping, lattice.name, lattice.cell, onsite, lattice.unit, note, axes)


def changed(model: Model, changes: Mapping[str, Any]) -> Model:
    """The model with new values of parameters for which `is_parameter` holds."""
    modes, lattice = list(model.modes), model.lattice
    for name, value in changes.items():
        if match := _OF_MODE.fullmatch(name):
            index = int(match[2] or 1) - 1
            if index >= len(modes) or (not match[2] and len(modes) > 1):
                raise InputError(f"{name} is none of {len(modes)} modes; the first has {match[1]}_1.")
            modes[index] = _changed_mode(modes[index], match[1], value)
        elif name != "temperature":
            lattice = _changed_lattice(lattice, lattice.note, lattice.stored_axes, name, value)
    temperature = changes.get("temperature", model.temperature)
    return Model(modes, lattice, temperature, unit=model.unit, carrier=model.carrier)


def cooled(model: Model) -> Model:
    """The model at T = 0, with the couplings that it has at its own temperature."""
    modes = [
        dataclasses.replace(mode, spread_at=model.temperature)
        if mode.measure[0].endswith("spread") and mode.spread_at is None
        else mode
        for mode in model.modes
    ]
    return Model(modes, model.lattice, 0.0, unit=model.unit, carrier=model.carrier)
