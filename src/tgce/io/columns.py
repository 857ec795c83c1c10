"""What the name of a column or a variable says that it holds."""

import re
from collections.abc import Sequence

Column = int | str

# The names by which a quantity is known, once `bare` has stripped them.
_NAMES = {
    "omega": "omega|omegas|w|ω|freq|frequency|frequencies|energy|energies|e",
    "A": "a|akw|aw|spectral|spectralfunction|spectralweight|spectrum|intensity",
    "G": "g|gkw|gw|gk|gr|gret|gretarded|gf|green|greens|greenfunction|greensfunction",
    "error": "aerror|aerr|error|err|da|δa|sigma|σ|stderr",
    "k": "k|momentum|momenta|kpoint|kpoints",
    "k_over_pi": "koverpi",
    **{
        f"k{axis}{suffix}": f"k[{axis}{letter}]{suffix.replace('_', '')}"
        for axis, letter in zip("123", "xyz", strict=True)
        for suffix in ("", "_over_pi")
    },
}
_IMAGINARY = r"(?i)im(ag)?[ _.]?[(\[]?g\b[^/]*|im(ag)?_?g|g[ _.]?im(ag)?"


def bare(name: str) -> str:
    """A name without its case, arguments, units and punctuation: `A(k,ω) [1/t]` gives `a`."""
    name = re.sub(r"\s*/\s*\\?(pi|π)|\s*[(\[](in |units of )*\\?(pi|π)[)\]]", "overpi", name.lower())
    return re.sub(r"[\W_]", "", re.split(r"[(\[/]", name)[0])


def role_of(name: str) -> str | None:
    """The quantity that a name stands for, if it is known."""
    if re.fullmatch(_IMAGINARY, name.strip()):
        return "Im G"
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, bare(name))), None)


def roles(names: Sequence[str]) -> dict[str, int]:
    """The place of each quantity that exactly one of the names stands for."""
    found = [role_of(name) for name in names]
    return {role: place for place, role in enumerate(found) if role and found.count(role) == 1}


def spectrum_among(known: dict[str, int]) -> list[int]:
    """The places of ω, of A or else of G, and of any error of A. Empty if the names do not tell."""
    values = next((role for role in ("A", "G", "Im G") if role in known), None)
    if "omega" not in known or values is None:
        return []
    return [known["omega"], known[values], *([known["error"]] if "error" in known and values == "A" else [])]


def momentum_among(known: dict[str, int]) -> list[tuple[int, bool]]:
    """The place of each component of the momentum, and whether it is in units of π."""
    for stems in (("k1", "k2", "k3"), ("k",)):
        found = [
            next(((known[n], n != stem) for n in (f"{stem}_over_pi", stem) if n in known), None)
            for stem in stems
        ]
        if found[0]:
            return [component for component in found if component]
    return []


def stated_unit(name: str) -> str:
    """What a name such as `omega (meV)`, `ω/eV`, `E_eV` or `energy in eV` may give as its unit."""
    found = re.search(r"[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]\s*$", name) or re.search(
        r"(?:\s+in\s+|\s*[/,]\s*|[_ ])(\S.*)$", name.strip()
    )
    return found[1] if found else ""
