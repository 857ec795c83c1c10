"""A model's parameters as plain text, for tables and titles."""

from typing import Any

from tgce.model import Model, units
from tgce.model.modes import MEASURES

SYMBOLS = {
    "temperature": "T",
    "hopping": "t",
    "frequency": "Ω",
    "lam": "λ",
    "g": "g",
    "g_over_omega": "g/Ω",
    "huang_rhys": "S",
    "reorganisation": "g²/Ω",
    "spread": "ΔV",
    "relative_spread": "ΔV/t",
    "onsite": "ε₀",
    "eta": "η",
    "omega": "ω",
}
_MOST_MODES = 2


def stem(name: str) -> tuple[str, str]:
    """A swept parameter's name without the number of its mode, and that number."""
    head, _, mode = name.rpartition("_")
    return (head, mode) if mode.isdecimal() else (name, "")


def in_unit(name: str, value: Any, unit: str | None) -> tuple[Any, str | None]:
    """A parameter as people read it, and its unit if it has one. A temperature is in kelvin."""
    name = stem(name)[0]
    if unit is None or name not in SYMBOLS or not MEASURES.get(name, True):
        return value, None
    return (units.convert(value, unit, "K"), "K") if name == "temperature" else (value, units.pretty(unit))


def quantity(name: str, value: float, unit: str | None, digits: int = 6) -> str:
    """Such as "26 meV"."""
    value, shown = in_unit(name, value, unit)
    return f"{value:.{digits}g}" + (f" {shown}" if shown else "")


def describe(model: Model | None) -> str:
    """Such as "λ = 1, Ω = 1, T = 0.4". Many modes are only counted."""
    if model is None:
        return ""

    def listed(*settings: tuple[str, float]) -> str:
        return ", ".join(f"{SYMBOLS[name]} = {quantity(name, value, model.unit)}" for name, value in settings)

    modes = "; ".join(listed(mode.measure, ("frequency", mode.frequency)) for mode in model.modes)
    modes = modes if len(model.modes) <= _MOST_MODES else f"{len(model.modes)} modes"
    return f"{modes}, {listed(('temperature', model.temperature))}"
