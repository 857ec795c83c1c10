"""What the header of a table of modes says: each column's quantity, and its unit."""

import re
import unicodedata
from typing import NamedTuple

from tgce.model import units

_OMEGA = "(?:[hħ]|hbar)?(?:omega|ω|w|nu|ν)(?:0|ph|i|j|m)?"
_REORGANISATION = "(?:reorgani[sz]ation|reorg|relaxation|polaronbinding)(?:energy)?"
# Names in lower case, with only letters, digits and slashes left. A word may be followed by its symbol.
_NAMES = {
    "frequency": rf"(?:phonon|mode|vibrational)?(?:frequency|frequencies|freq|energy|wavenumber)(?:{_OMEGA})?"
    rf"|{_OMEGA}|e|eph",
    "g_over_omega": rf"g(?:/|over){_OMEGA}|dimensionless(?:g|couplingg)",
    "huang_rhys": "s|si|huangrhys(?:factor|parameter)?s?|hr(?:factor)?",
    "reorganisation": rf"{_REORGANISATION}(?:λ|lambda)?|(?:e|λ|lambda)(?:reorg|r|rel|p)|g2/{_OMEGA}",
    "relative_spread": "rel(?:ative)?(?:thermal)?spread|(?:δ|delta|σ|sigma)[tvj]?/[tvj]",
    "spread_at": "spreadat|temperature|temp",
    "spread": "(?:thermal)?spread(?:δv|σ)?|(?:δ|delta)[tvj]|σ|sigma",
    "lam": "lam|lambda|λ",
    "g": "(?:coupling(?:constant|strength)?)?g|gi|coupling(?:constant|strength)",
    "coupling": "coupling|(?:coupling|mode)?(?:type|kind)|vertex",
    "bond": "bond|direction|bond(?:vector|direction)",
    "unit": "units?",
    "label": "|mode|modes|name|label|index|idx|id|i|j|n|no|nr|number|mode(?:no|number|index)|symmetry|irrep|"
    "notes?|comments?|remarks?",
}
_NO_UNIT = ("", "-", "1", "dimensionless", "none", "unitless")


class Heading(NamedTuple):
    """`quantity` is None for a name that is not known. `unit` is as it was written, known or not."""

    name: str
    quantity: str | None
    unit: str = ""


def _quantity(name: str) -> str | None:
    plain = re.sub(r"[^\w/]|_", "", unicodedata.normalize("NFKC", name).lower())
    return next((quantity for quantity, pattern in _NAMES.items() if re.fullmatch(pattern, plain)), None)


def is_unit_cell(text: str) -> bool:
    """Whether a cell could stand in a row of units below the header."""
    return units.is_unit(text) or text.strip("()[] ").lower() in (*_NO_UNIT, "%")


def unit_of(text: str) -> str:
    """A unit without its brackets, and empty for the ways to say that there is none."""
    text = re.sub(r"(?i)^in\s+", "", text.strip("()[] "))
    return "" if text.lower() in _NO_UNIT else text


def heading(name: str) -> Heading:
    """Read a name such as `frequency (cm^-1)`, `g/meV`, `ħω in eV`, `g/Ω` or `Huang-Rhys factor (S)`."""
    for cut in re.finditer(r"(?i)\s+in\s+|\s*[/,_ ]\s*|(?=[(\[])", name):
        rest = name[cut.end() :]
        if rest and is_unit_cell(rest) and rest != "1" and (quantity := _quantity(name[: cut.start()])):
            return Heading(name, quantity, unit_of(rest))
    if quantity := _quantity(name):
        return Heading(name, quantity)
    if parts := re.fullmatch(r"(?i)(.+?)\s*(?:[(\[](.*)[)\]]|\sin\s(.*))", name):
        return Heading(name, _quantity(parts[1]), unit_of(parts[2] or parts[3] or ""))
    return Heading(name, None)
