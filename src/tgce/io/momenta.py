"""The momenta that another program's file states, and the choice of one of them."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tgce.errors import FileError
from tgce.io import cells

# Components in units of π, or a label such as "X".
Momentum = tuple[float, ...] | str
# A momentum printed with three decimals still matches.
_TOLERANCE = 2e-3
_CENTRE = r"(?i)\W*(g|γ|gamma|gm)\W*"
_STATED = re.compile(
    r"(?i)(?<![\w/])(?:k|kx|k[- _]?point|momentum)"
    r"(\s*/\s*\\?(?:pi|π)|_over_pi|\s*[(\[](?:pi|π)[)\]])?\s*[=:]\s*"
    r"(.*?)[\s,;\"]*(?=(?<=[\s,;])[^\W\d][\w/]*\s*[=:]|$)"
)


def _component(text: str, in_pi: bool) -> float | None:
    """Such as 0.785, 1/4, 0.25*pi or 3π/4, in units of π."""
    parts = re.fullmatch(r"(?i)([+-]?[\d.,]*(?:[ed][+-]?\d+)?)\*?(\\?pi|π)?(?:/([1-9]\d*))?", text)
    if not parts or not (parts[1].strip("+-") or parts[2]):
        return None
    size = cells.number(parts[1].replace(",", ".") + "1" * (not parts[1].strip("+-")))
    return None if size is None else size / int(parts[3] or 1) / (1 if in_pi or parts[2] else math.pi)


def parse(text: str, in_pi: bool = False) -> Momentum:
    """A momentum written as text. What is not one to three numbers is a label."""
    joined = re.sub(r"(?i)\s*([*/])\s*|(?<=\d) (?=\\?pi|π)", r"\1", re.sub(r"\s*\brad$", "", text.strip()))
    inner = joined.strip("()[] ")
    # Outside brackets, a lone comma between digits is a decimal mark.
    commas = "," if inner != joined or "." in inner or inner.count(",") > 1 else ", "
    found = [_component(word, in_pi) for word in inner.replace(commas, " ").replace(";", " ").split()]
    numbers = tuple(component for component in found if component is not None)
    return numbers if 1 <= len(numbers) == len(found) <= 3 else text.strip()


def stated_in(caption: Sequence[str]) -> Momentum | None:
    """The momentum that the lines above a block give, as in `# k = 0.7854`."""
    for line in reversed(caption):
        found = list(_STATED.finditer(line))
        # "k = 0.7854, k/pi = 0.25" says the same twice.
        for match in sorted(found, key=lambda match: not match[1])[:1]:
            return parse(match[2], bool(match[1]))
    return None


def _shown(k: Momentum) -> str:
    if isinstance(k, str):
        return k
    return f"{k[0]:.4g}" if len(k) == 1 else f"({', '.join(f'{part:.4g}' for part in k)})"


def choose(held: Sequence[Momentum], wanted: tuple[float, ...] | None, path: Path) -> np.ndarray:
    """The mask of the momentum asked for. Components that are left out are zero."""

    def distance(k: Momentum) -> float:
        if isinstance(k, str) and not re.fullmatch(_CENTRE, k):
            return 0.0 if len(different) == 1 else math.inf
        one, other = ((*vector, 0, 0, 0)[:3] for vector in (() if isinstance(k, str) else k, wanted or ()))
        return max(abs(a - b) for a, b in zip(one, other, strict=True))

    different = list(dict.fromkeys(held))
    if any(not isinstance(k, str) and not np.isfinite(k).all() for k in different):
        raise FileError(f"{path}: a momentum is missing or not finite; give each as a number.")
    best = min(different, key=distance)
    if len(different) == 1 if wanted is None else distance(best) <= _TOLERANCE:
        return np.array([k == best for k in held])
    labels = any(isinstance(k, str) for k in different)
    shown = ", ".join(map(_shown, (different if labels else sorted(different))[:12])) + ", ..." * (
        len(different) > 12
    )
    if labels:
        raise FileError(
            f"{path} gives its momenta as the labels {shown}, of which only Γ or G is known, as "
            "k_over_pi: 0; give them as numbers, in radians under the name k or in units of π under "
            "k_over_pi."
        )
    raise FileError(
        f"{path} holds k/π = {shown}; set k_over_pi to one of them. Values named k, or not named, are read "
        "as radians, and those named k_over_pi or k/pi in units of π."
    )
