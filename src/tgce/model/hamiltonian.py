"""Modes, vertex tables and the thermofield doubling.

One carrier on an infinite chain, with ħ = k_B = 1 and the lattice constant as the unit of length:

    H = −t Σ_i (c†_i c_{i+1} + h.c.) + Σ_modes [ Ω Σ_i b†_i b_i + g (V + V†) ],
    V = Σ_i Σ_terms sign · c†_i c_{i+ψ} b†_{i+φ}.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from tgce import checks
from tgce.errors import InputError

MAX_REACH = 16


class Term(NamedTuple):
    """The creation term `sign · c†(i) c(i+psi) b†(i+phi)`."""

    psi: int
    phi: int
    sign: float


Vertex = tuple[Term, ...]


def _vertex(terms: Iterable[Sequence[float]]) -> Vertex:
    """Sort the terms and add up those that repeat, so that equal vertices compare equal."""
    try:
        rows = [(psi, phi, sign) for psi, phi, sign in terms]
    except (TypeError, ValueError):
        raise InputError(
            f"terms={terms!r} is not a table of (psi, phi, sign) rows; Holstein's is [(0, 0, 1)]."
        ) from None
    total: dict[tuple[int, int], float] = defaultdict(float)
    for psi, phi, sign in rows:
        total[checks.integer("psi", psi), checks.integer("phi", phi)] += checks.real("sign", sign)
    vertex = tuple(Term(psi, phi, sign) for (psi, phi), sign in sorted(total.items()) if sign)
    if not vertex:
        raise InputError(f"terms={rows!r} adds up to nothing; give at least one (psi, phi, sign) row.")
    return vertex


@dataclass(frozen=True, init=False)
class Coupling:
    """A short-range coupling, given by the table of its creation terms.

    Args:
        name: A label for files and figures.
        terms: Rows `(psi, phi, sign)`, each for `sign · g · c†(i) c(i+psi) b†(i+phi)`. `sign` is any real
            weight. The Hamiltonian adds the adjoints.
        lam_factor: The c in g² = c |t| Ω λ. Without it, a mode with this coupling takes `g` only.

    Example:
        >>> breathing = Coupling("breathing", [(0, 0, 1), (0, -1, -1)], lam_factor=1.0)
        >>> Mode(breathing, frequency=1.0, lam=0.25).strength(hopping=1.0)
        0.5
    """

    name: str
    terms: Vertex
    lam_factor: float | None

    def __init__(self, name: str, terms: Iterable[Sequence[float]], lam_factor: float | None = None) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"name={name!r} is not a label; give the coupling a name, such as 'breathing'.")
        vertex = _vertex(terms)
        for term in vertex:
            if max(abs(term.psi), abs(term.phi)) > MAX_REACH:
                raise InputError(
                    f"The term {tuple(term)} is not short-ranged; keep it within {MAX_REACH} sites."
                )
        factor = None if lam_factor is None else checks.positive("lam_factor", lam_factor)
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "terms", vertex)
        object.__setattr__(self, "lam_factor", factor)


COUPLINGS = {
    coupling.name: coupling
    for coupling in (
        Coupling("holstein", [(0, 0, 1)], lam_factor=2.0),
        Coupling("peierls", [(1, 0, 1), (1, 1, -1), (-1, -1, 1), (-1, 0, -1)], lam_factor=0.5),
        Coupling("bond-peierls", [(1, 0, 1), (-1, -1, 1)], lam_factor=1.0),
        Coupling("edwards", [(1, 1, 1), (-1, -1, 1)]),
    )
}


@dataclass(frozen=True, init=False)
class Mode:
    """A branch of Einstein phonons and its coupling to the carrier.

    Args:
        coupling: "holstein", "peierls", "bond-peierls", "edwards", or a `Coupling`.
        frequency: Ω > 0.
        lam: The dimensionless coupling λ. g² is 2tΩλ (Holstein), tΩλ/2 (Peierls) or tΩλ (bond-Peierls).
        g: The coupling as an energy. Give either `lam` or `g`.
    """

    coupling: Coupling
    frequency: float
    lam: float | None
    g: float | None

    def __init__(
        self, coupling: str | Coupling, frequency: float, lam: float | None = None, g: float | None = None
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

    def __repr__(self) -> str:
        arguments = {**self.to_dict(), "coupling": self.coupling.name if self._built_in else self.coupling}
        return f"Mode({', '.join(f'{key}={value!r}' for key, value in arguments.items())})"

    @property
    def _built_in(self) -> bool:
        return COUPLINGS.get(self.coupling.name) == self.coupling

    def strength(self, hopping: float) -> float:
        """The coupling g, from λ if the mode was given that."""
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
        return {"coupling": table.name if self._built_in else own, "frequency": self.frequency, **strength}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Mode":
        """The inverse of `to_dict`."""
        coupling = data["coupling"]
        return cls(
            **{**data, "coupling": Coupling(**coupling) if isinstance(coupling, Mapping) else coupling}
        )


class Species(NamedTuple):
    """One kind of boson of the thermofield Hamiltonian: real (energy +Ω) or fictitious (energy −Ω)."""

    energy: float
    g: float
    terms: Vertex


@dataclass(frozen=True, init=False)
class Model:
    """One carrier on a chain, coupled to thermal phonons.

    Args:
        modes: A `Mode` or a list of them.
        hopping: t, for the band −2t cos k. At t = 0 the modes need `g`, since λ is measured against t.
        temperature: T ≥ 0, as an energy.

    Example:
        >>> Model([Mode("holstein", frequency=1.0, lam=1.0)], hopping=1.0, temperature=0.4).temperature
        0.4
    """

    modes: tuple[Mode, ...]
    hopping: float
    temperature: float

    def __init__(self, modes: Mode | Iterable[Mode], hopping: float = 1.0, temperature: float = 0.0) -> None:
        listed = tuple(modes) if isinstance(modes, Iterable) else (modes,)
        if not listed or not all(isinstance(mode, Mode) for mode in listed):
            raise InputError(
                f"modes={modes!r} is not a list of modes; give one such as "
                "[tgce.Mode('holstein', frequency=1.0, lam=1.0)]."
            )
        object.__setattr__(self, "modes", listed)
        object.__setattr__(self, "hopping", checks.real("hopping", hopping))
        object.__setattr__(self, "temperature", checks.non_negative("temperature", temperature))
        for mode in listed:
            if self.hopping == 0 and mode.lam:
                raise InputError(
                    f"lam={mode.lam:g} is measured against the hopping, which is 0; give g instead."
                )

    def species(self) -> tuple[Species, ...]:
        """For each mode its real species, followed at T > 0 by its fictitious one.

        The Bogoliubov rotation b → b cosh θ + b̃† sinh θ turns each term that absorbs a real boson into one
        that creates a fictitious boson, so the fictitious table is that of the adjoint terms.
        """
        found = []
        for mode in self.modes:
            g, n = mode.strength(self.hopping), mode.occupation(self.temperature)
            found.append(Species(mode.frequency, g * math.sqrt(1 + n), mode.coupling.terms))
            if self.temperature > 0:
                adjoint = _vertex((-psi, phi - psi, sign) for psi, phi, sign in mode.coupling.terms)
                found.append(Species(-mode.frequency, g * math.sqrt(n), adjoint))
        return tuple(found)

    def vertices(self) -> tuple[Vertex, ...]:
        """The table of each species: all that the equations need to know of the model."""
        return tuple(species.terms for species in self.species())

    def to_dict(self) -> dict[str, Any]:
        """The model as plain data, ready for JSON."""
        modes = [mode.to_dict() for mode in self.modes]
        return {"modes": modes, "hopping": self.hopping, "temperature": self.temperature}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Model":
        """The inverse of `to_dict`."""
        return cls([Mode.from_dict(mode) for mode in data["modes"]], data["hopping"], data["temperature"])
