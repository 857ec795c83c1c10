"""A mode: Einstein phonons of one frequency, and how strongly they couple."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tgce import checks
from tgce.errors import InputError
from tgce.model.couplings import COUPLINGS, Coupling, Vertex, along, is_holstein
from tgce.model.lattice import Lattice, Vector, vector

MAX_BOND = 4


@dataclass(frozen=True, init=False)
class Mode:
    """A branch of Einstein phonons and its coupling to the carrier.

    Args:
        coupling: "holstein", "peierls", "bond-peierls", "edwards", or a `Coupling`.
        frequency: Ω > 0.
        lam: The dimensionless coupling λ. g² is 2tΩλ (Holstein), tΩλ/2 (Peierls) or tΩλ (bond-Peierls),
            where t stands for Σ|t_R|.
        g: The coupling as an energy. Give either `lam` or `g`.
        bond: The lattice vector along which the coupling acts. Without it, the mode has one branch for each
            nearest-neighbour direction.
    """

    coupling: Coupling
    frequency: float
    lam: float | None
    g: float | None
    bond: Vector | None

    def __init__(
        self,
        coupling: str | Coupling,
        frequency: float,
        lam: float | None = None,
        g: float | None = None,
        bond: Any = None,
    ) -> None:
        if not isinstance(coupling, Coupling):
            own = ", or pass a tgce.Coupling with your own table"
            coupling = COUPLINGS[checks.choice("coupling", coupling, COUPLINGS, own)]
        if lam is not None and g is not None:
            raise InputError(f"Both lam={lam!r} and g={g!r} are given; give only one of them.")
        if lam is None and g is None:
            raise InputError(f"The {coupling.name} mode has neither lam nor g; give one of them.")
        if lam is not None and coupling.lam_factor is None:
            raise InputError(
                f"lam={lam!r} has no definition for the {coupling.name} coupling; give g instead."
            )
        object.__setattr__(self, "coupling", coupling)
        object.__setattr__(self, "frequency", checks.positive("frequency", frequency))
        object.__setattr__(self, "lam", None if lam is None else checks.non_negative("lam", lam))
        object.__setattr__(self, "g", None if g is None else checks.real("g", g))
        object.__setattr__(self, "bond", None if bond is None else vector("bond", bond))
        if self.bond is not None:
            if coupling.dimension or is_holstein(coupling.terms):
                raise InputError(
                    f"bond={bond!r} has no effect on the {coupling.name} coupling; leave it out."
                )
            if not 0 < max(map(abs, self.bond)) <= MAX_BOND:
                raise InputError(f"bond={bond!r} is no short bond; give a vector such as (1, 0).")

    def __repr__(self) -> str:
        arguments = {**self.to_dict(), "coupling": self.coupling.name if self._built_in else self.coupling}
        return f"Mode({', '.join(f'{key}={value!r}' for key, value in arguments.items())})"

    @property
    def _built_in(self) -> bool:
        return COUPLINGS.get(self.coupling.name) == self.coupling

    def vertices(self, lattice: Lattice) -> tuple[Vertex, ...]:
        """The table of each of the mode's branches on a lattice."""
        own, dimension = self.coupling, lattice.dimension
        if (given := own.dimension or len(self.bond or ()) or dimension) != dimension:
            what = f"bond={self.bond}" if self.bond else f"The {own.name} coupling"
            raise InputError(
                f"{what} has {given} component(s), but the lattice has dimension {dimension}; give vectors "
                "of that length, or another lattice."
            )
        if own.dimension or (dimension == 1 and not self.bond):
            return (own.terms,)
        bonds = [self.bond] if self.bond else lattice.bonds[: 1 if is_holstein(own.terms) else None]
        return tuple(along(own.terms, bond) for bond in bonds)

    def strength(self, hopping: float) -> float:
        """The coupling g, from λ if the mode was given that. `hopping` is Σ|t_R|, which on a chain is t."""
        if self.g is not None:
            return self.g
        assert self.lam is not None and self.coupling.lam_factor is not None
        return math.sqrt(self.coupling.lam_factor * abs(hopping) * self.frequency * self.lam)

    def occupation(self, temperature: float) -> float:
        """The Bose factor n = sinh²θ, in a form that does not overflow as T → 0."""
        if temperature == 0:
            return 0.0
        ratio = self.frequency / temperature
        return math.exp(-ratio) / -math.expm1(-ratio)

    def to_dict(self) -> dict[str, Any]:
        """The mode as plain data, ready for JSON."""
        table = self.coupling
        own = {"name": table.name, "terms": [list(t) for t in table.terms], "lam_factor": table.lam_factor}
        strength = {"g": self.g} if self.lam is None else {"lam": self.lam}
        bond = {"bond": list(self.bond)} if self.bond else {}
        return {
            "coupling": table.name if self._built_in else own,
            "frequency": self.frequency,
            **strength,
            **bond,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Mode":
        """The inverse of `to_dict`."""
        coupling = data["coupling"]
        return cls(
            **{**data, "coupling": Coupling(**coupling) if isinstance(coupling, Mapping) else coupling}
        )
