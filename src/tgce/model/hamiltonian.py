"""The model, and its thermofield doubling.

One carrier on an infinite lattice, with ħ = k_B = 1:

    H = Σ_k ε(k) c†_k c_k + Σ_branches [ Ω Σ_i b†_i b_i + g (V + V†) ],
    V = Σ_i Σ_terms sign · c†_i c_{i+ψ} b†_{i+φ}.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from tgce import checks
from tgce.errors import InputError
from tgce.model.couplings import Vertex, adjoint
from tgce.model.lattice import Lattice, Reals
from tgce.model.modes import Mode
from tgce.model.momenta import Momenta


class Species(NamedTuple):
    """One kind of boson of the thermofield Hamiltonian: real (energy +Ω) or fictitious (energy −Ω)."""

    energy: float
    g: float
    terms: Vertex


class Branch(NamedTuple):
    """One oscillator on every site. A mode has one, or one for each direction; `mode` is its index."""

    mode: int
    frequency: float
    g: float
    terms: Vertex


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """One carrier on a lattice, coupled to thermal phonons.

    Args:
        modes: A `Mode` or a list of them.
        hopping: t for the nearest neighbours, so that a chain has the band −2t cos k; or a table from R to
            t_R, such as `{(1, 0): 1.0, (0, 1): 0.4}`; or a `Lattice`. At t = 0 the modes need `g`, since λ is
            measured against t.
        temperature: T ≥ 0, as an energy.
        lattice: "chain", "square", "triangular" or "cubic". By default a chain, or what the table says.
        cell: The primitive vectors, as rows. They give true distances, and change no spectrum.
        onsite: The energy of a site, which shifts the whole spectrum.

    Example:
        >>> holstein = Mode("holstein", frequency=1.0, lam=1.0)
        >>> Model([holstein], hopping=1.0, temperature=0.4, lattice="square").band([(0, 0)])
        array([-4.])
    """

    modes: tuple[Mode, ...]
    lattice: Lattice
    temperature: float

    def __init__(
        self,
        modes: Mode | Iterable[Mode],
        hopping: Any = 1.0,
        temperature: float = 0.0,
        lattice: str | None = None,
        cell: Any = None,
        onsite: float | None = None,
    ) -> None:
        listed = tuple(modes) if isinstance(modes, Iterable) else (modes,)
        if not listed or not all(isinstance(mode, Mode) for mode in listed):
            raise InputError(
                f"modes={modes!r} is not a list of modes; give one such as "
                "[tgce.Mode('holstein', frequency=1.0, lam=1.0)]."
            )
        if isinstance(hopping, Lattice):
            lattice, cell = lattice or hopping.name, hopping.cell if cell is None else cell
            hopping, onsite = hopping.hoppings, hopping.onsite if onsite is None else onsite
        object.__setattr__(self, "modes", listed)
        object.__setattr__(
            self, "lattice", Lattice(hopping, lattice, cell, 0.0 if onsite is None else onsite)
        )
        object.__setattr__(self, "temperature", checks.non_negative("temperature", temperature))
        for mode in listed:
            if self.lattice.hopping_sum == 0 and mode.lam:
                raise InputError(
                    f"lam={mode.lam:g} is measured against the hopping, which is 0; give g instead."
                )
        self.branches  # noqa: B018  (it refuses a vertex of another dimension than the lattice's)

    def __repr__(self) -> str:
        arguments = {**self.to_dict(), "modes": self.modes, "hopping": self.hopping}
        return f"Model({', '.join(f'{key}={value!r}' for key, value in arguments.items())})"

    @property
    def hopping(self) -> Any:
        """t, if just the nearest neighbours of a named lattice hop, and all alike; or else the table."""
        return dict(self.lattice.hoppings) if self.lattice.uniform is None else self.lattice.uniform

    @property
    def dimension(self) -> int:
        return self.lattice.dimension

    @cached_property
    def energy_scale(self) -> float:
        """The model's own unit of energy, so that no choice that tgce makes depends on the user's.

        It is the largest |t_R|, or without hoppings the largest Ω.
        """
        return max(abs(t) for _, t in self.lattice.hoppings) or max(mode.frequency for mode in self.modes)

    def band(self, k: Any) -> Reals:
        """The bare band ε at each of the momenta, with any on-site energy."""
        return self.lattice.band(Momenta.of(k, self.lattice).vectors)

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        """Those of each mode in turn."""
        return tuple(
            Branch(index, mode.frequency, mode.strength(self.lattice.hopping_sum), terms)
            for index, mode in enumerate(self.modes)
            for terms in mode.vertices(self.lattice)
        )

    def species(self) -> tuple[Species, ...]:
        """For each branch its real species, followed at T > 0 by its fictitious one.

        The Bogoliubov rotation b → b cosh θ + b̃† sinh θ turns each term that absorbs a real boson into one
        that creates a fictitious boson, so the fictitious table is that of the adjoint terms.
        """
        return self._species

    @cached_property
    def _species(self) -> tuple[Species, ...]:
        found = []
        for mode, frequency, g, terms in self.branches:
            n = self.modes[mode].occupation(self.temperature)
            found.append(Species(frequency, g * math.sqrt(1 + n), terms))
            if self.temperature > 0:
                found.append(Species(-frequency, g * math.sqrt(n), adjoint(terms)))
        return tuple(found)

    def vertices(self) -> tuple[Vertex, ...]:
        """The table of each species: all that the equations need to know of the model."""
        return tuple(species.terms for species in self.species())

    def replace(self, **changes: Any) -> "Model":
        """This model with new values of some of its arguments."""
        return type(self)(**{**self.to_dict(), "modes": self.modes, **changes})

    def to_dict(self) -> dict[str, Any]:
        """The model as plain data, ready for JSON."""
        lattice = self.lattice
        table = [[list(r), t] for r, t in lattice.hoppings]
        optional = {
            "lattice": lattice.name if lattice.dimension > 1 else None,
            "cell": lattice.cell and [list(row) for row in lattice.cell],
            "onsite": lattice.onsite,
        }
        return {
            "modes": [mode.to_dict() for mode in self.modes],
            "hopping": table if lattice.uniform is None else lattice.uniform,
            "temperature": self.temperature,
            **{name: value for name, value in optional.items() if value},
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Model":
        """The inverse of `to_dict`."""
        return cls(**{**data, "modes": [Mode.from_dict(mode) for mode in data["modes"]]})
