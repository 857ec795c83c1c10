"""The model, and its thermofield doubling.

One carrier on an infinite lattice, with ħ = k_B = 1:

    H = Σ_k ε(k) c†_k c_k + Σ_branches [ Ω Σ_i b†_i b_i + g (V + V†) ],
    V = Σ_i Σ_terms sign · c†_i c_{i+ψ} b†_{i+φ}.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from tgce import checks
from tgce.arrays import Reals
from tgce.errors import InputError
from tgce.model import merging, units
from tgce.model.couplings import Coupling, Vertex, adjoint
from tgce.model.lattice import Lattice
from tgce.model.modes import Mode
from tgce.model.momenta import Momenta


class _Default(float):
    """A default that can be told from the same number given."""


_ONE = _Default(1.0)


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
        cell: The primitive vectors, as rows; for a named lattice, also just the spacing. They give true
            distances, and change no spectrum.
        onsite: The energy of a site, which shifts the whole spectrum.
        unit: "eV", "meV", "K", "cm^-1", "THz", "Ry" or "Ha". Bare energies, the temperature among them, are
            then in this unit, and so are the results; bare lengths are in Å. Any of them may instead be text
            with a unit of its own, such as "300 K".
        carrier: "electron", added to an empty band, or "hole", left by an electron taken from a full one. The
            hoppings are the electron's either way. A hole's spectrum has the band's own axis of energy, as in
            photoemission: the polaron is its highest peak.

    Example:
        >>> holstein = Mode("holstein", frequency=1.0, lam=1.0)
        >>> Model([holstein], hopping=1.0, temperature=0.4, lattice="square").band([(0, 0)])
        array([-4.])
    """

    modes: tuple[Mode, ...]
    lattice: Lattice
    temperature: float
    carrier: str

    def __init__(
        self,
        modes: Mode | Iterable[Mode],
        hopping: Any = _ONE,
        temperature: float | str = 0.0,
        lattice: str | Lattice | None = None,
        cell: Any = None,
        onsite: float | str | None = None,
        unit: str | None = None,
        carrier: str = "electron",
    ) -> None:
        listed = tuple(modes) if isinstance(modes, Iterable) else (modes,)
        if not listed or not all(isinstance(mode, Mode) for mode in listed):
            raise InputError(
                f"modes={modes!r} is not a list of modes; give one such as "
                "[tgce.Mode('holstein', frequency=1.0, lam=1.0)]."
            )
        unit = None if unit is None else units.unit_name(unit)
        if isinstance(lattice, Lattice):  # as from dataclasses.replace
            whole = lattice.in_unit(unit := unit or lattice.unit)
            hopping, lattice = whole if hopping is _ONE else hopping, whole.name
            cell, onsite = whole.cell if cell is None else cell, whole.onsite if onsite is None else onsite
        if not isinstance(hopping, Lattice):
            sites = Lattice(hopping, lattice, cell, 0.0 if onsite is None else onsite, unit)
        else:
            sites = hopping.in_unit(unit)
            if any(change is not None for change in (lattice, cell, onsite)):
                cell, onsite = (
                    sites.cell if cell is None else cell,
                    sites.onsite if onsite is None else onsite,
                )
                sites = Lattice(
                    sites.hoppings, lattice or sites.name, cell, onsite, unit, sites.note, sites.stored_axes
                )
        temperature = checks.non_negative("temperature", units.energy("temperature", temperature, unit))
        object.__setattr__(self, "modes", tuple(mode.in_unit(unit) for mode in listed))
        object.__setattr__(self, "lattice", sites)
        object.__setattr__(self, "temperature", temperature)
        object.__setattr__(self, "carrier", checks.choice("carrier", carrier, ("electron", "hole")))
        self.branches  # noqa: B018  (it refuses a vertex of another dimension than the lattice's)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of release 0.1.0 holds the arguments of the constructor, and no lattice."""
        vars(self).update(state if "lattice" in state else vars(Model(**state)))

    def __repr__(self) -> str:
        arguments = {**self.to_dict(), "modes": self.modes, "hopping": self.hopping}
        arguments.pop("note", None)
        arguments.pop("stored_axes", None)
        return f"Model({', '.join(f'{key}={value!r}' for key, value in arguments.items())})"

    @property
    def hopping(self) -> Any:
        """t, if just the nearest neighbours of a named lattice hop, and all alike; or else the table."""
        return dict(self.lattice.hoppings) if self.lattice.uniform is None else self.lattice.uniform

    @property
    def dimension(self) -> int:
        return self.lattice.dimension

    @property
    def unit(self) -> str | None:
        return self.lattice.unit

    def energy(self, name: str, value: Any) -> float:
        """A number or text such as "5 meV" in the model's unit. `name` is for the message of an error."""
        return units.energy(name, value, self.unit)

    def energies(self, name: str, values: Any) -> Reals:
        """`energy` for one value or a list of them."""
        return units.energies(name, values, self.unit)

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
            Branch(index, mode.frequency, g, terms)
            for index, mode in enumerate(self.modes)
            for g, terms in mode.branches(self.lattice, self.temperature)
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
        """This model with new values of some of its arguments. A new `unit` converts the others."""
        own = self.unit if changes.get("unit", self.unit) else None
        lattice = self.lattice
        kept = {
            "modes": [mode.with_unit(own) for mode in self.modes],
            "hopping": Lattice(
                lattice.hoppings, None, lattice.cell, lattice.onsite, own, lattice.note, lattice.stored_axes
            ),
            "temperature": units.text(self.temperature, own),
            "lattice": lattice.name if self.dimension > 1 else None,
            "unit": own,
            "carrier": self.carrier,
        }
        if not isinstance(changes.get("hopping"), Lattice) and changes.keys() & {"hopping", "lattice"}:
            kept |= {"cell": lattice.cell, "onsite": units.text(lattice.onsite, own)}
            if lattice.uniform is not None:
                kept["hopping"] = units.text(lattice.uniform, own)
        return type(self)(**{**kept, **changes})

    def merged(self, count: int) -> "Model":
        """This model with at most `count` effective modes, which keep the reorganisation energy Σ g²/Ω.

        Only modes with the same coupling and bond are merged. Results say so in `merged_modes`.
        """
        if checks.integer("merge", count, least=1) >= len(self.modes):
            return self
        plain = []
        for mode in self.modes:
            strengths = [g for g, _ in mode.branches(self.lattice, self.temperature)]
            bonds = [mode.bond] if len(set(strengths)) == 1 else self.lattice.bonds
            plain += [
                Mode(mode.coupling, mode.frequency, g=g, bond=bond, merged=mode.merged)
                for g, bond in zip(strengths, bonds, strict=False)
            ]
        return self.replace(modes=merging.merge(plain, int(count)))

    def as_electron(self) -> "Model":
        """The model of one added particle, which is this one unless the carrier is a hole.

        With c†_i c_j = δ_ij − h†_j h_i, a hole has the band −ε, and each vertex is minus that with the hops
        reversed. b → −b removes that overall sign, and the full band only shifts each oscillator's origin.
        """
        if self.carrier == "electron":
            return self
        lattice, modes = self.lattice, []
        for mode in self.modes:
            table = mode.coupling
            modes.append(replace(mode, coupling=Coupling(table.name, adjoint(table.terms), table.lam_factor)))
        hoppings = {r: -t for r, t in lattice.hoppings}
        mirrored = Lattice(
            hoppings,
            lattice.name,
            lattice.cell,
            -lattice.onsite,
            self.unit,
            lattice.note,
            lattice.stored_axes,
        )
        return type(self)(modes, mirrored, self.temperature, unit=self.unit)

    def to_dict(self) -> dict[str, Any]:
        """The model as plain data, ready for JSON."""
        lattice = self.lattice
        table = [[list(r), t] for r, t in lattice.hoppings]
        optional = {
            "lattice": lattice.name if lattice.dimension > 1 else None,
            "cell": lattice.cell and [list(row) for row in lattice.cell],
            "onsite": lattice.onsite,
            "unit": self.unit,
            "carrier": self.carrier if self.carrier == "hole" else None,
            "note": lattice.note,
            "stored_axes": lattice.stored_axes and [list(row) for row in lattice.stored_axes],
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
        arguments = {**data, "modes": [Mode.from_dict(mode) for mode in data["modes"]]}
        note, axes = arguments.pop("note", ""), arguments.pop("stored_axes", None)
        if note or axes:
            table = (arguments["hopping"], arguments.get("lattice"))
            arguments["hopping"] = Lattice(*table, unit=arguments.get("unit"), note=note, stored_axes=axes)
        return cls(**arguments)
