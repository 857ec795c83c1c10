"""Put a model's numbers into the equations."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tgce.arrays import Ints
from tgce.clouds.cutoffs import Cutoffs
from tgce.clouds.equations import HOP, Equations, Rows, generate
from tgce.clouds.sets import CloudSet
from tgce.errors import InputError
from tgce.model import Model


@dataclass(frozen=True, eq=False)
class Operator(Rows):
    """The thermofield Hamiltonian on the core states, for every k.

    With z = ω + iη, G(k, ω) is the first element of the solution of

        [surroundings.matrix(z) − links(k)] x = (1, 0, 0, …).

    Attributes:
        model: The model, as JSON.
        value: Each element off the diagonal without its phase.
        energy: The energy of each state's bosons.
        bosons: The number of bosons in each state. An element changes it by at most one.
    """

    model: str
    value: NDArray[np.float64]
    energy: NDArray[np.float64]
    bosons: Ints

    @classmethod
    def rebuilt(cls, attrs: Mapping[str, Any]) -> "Operator":
        model = Model.from_dict(json.loads(attrs["model"]))
        cutoffs = Cutoffs.parse(attrs["cloud"], model, attrs["max_per_site"] or None)
        return assemble(generate(model.vertices(), cutoffs), model)

    def band(self, k: Any) -> float:
        """The no-boson state's energy, counted from the on-site energy."""
        lattice = Model.from_dict(json.loads(self.model)).lattice
        return float(lattice.band([np.atleast_1d(k)])[0] - lattice.onsite)

    def links(self, k: Any, hops: bool = True) -> sparse.csr_array:
        """These rows of H(k) without the bosons' energy, and without the hops on a chain's cores if asked."""
        values = self.value * np.exp(0.25j * (self.shift @ np.atleast_1d(k))) * (hops | (self.kind != HOP))
        shape = (self.energy.size, self.size)
        found = sparse.csr_array((values, self.column, self.indptr), shape)
        first = [0] * (self.start == 0 < shape[0])
        return found + sparse.csr_array(([self.band(k)] * len(first), (first, first)), shape)

    def matrix(self, k: Any) -> sparse.csr_array:
        """These rows of the Hermitian H(k) on a chain, with the bosons' energy."""
        shape = (self.energy.size, self.size)
        return self.links(k) + sparse.diags_array(self.energy, offsets=self.start, shape=shape)

    def require(self, model: Model, cutoffs: Cutoffs | CloudSet) -> None:
        """Raise `InputError` unless this is the whole operator of that model and those cutoffs."""
        own = Model.from_dict(json.loads(self.model))
        same_cloud = (self.cloud, self.max_per_site) == (cutoffs.label, cutoffs.max_per_site or 0)
        if own != model.as_electron() or not same_cloud or self.energy.size != self.size:
            raise InputError(
                f"The operator holds {self.energy.size} of the {self.size} rows of cloud {self.cloud} for "
                f"{own}, not all of cloud {cutoffs.label} for {model}; assemble that one, or leave operator "
                "out."
            )


def assemble(equations: Equations, model: Model) -> Operator:
    """The operator of a model, for all equations or for a share of their rows."""
    given, model = model, model.as_electron()
    if equations.vertices == json.dumps(given.vertices()) != json.dumps(model.vertices()):
        raise InputError("A hole has the adjoint vertices; generate from model.as_electron().vertices().")
    if equations.vertices != json.dumps(model.vertices()):
        raise InputError(
            f"The equations have the vertices {equations.vertices}, which are not those of {model}; generate "
            "them from model.vertices(). T = 0 and T > 0 have different equations."
        )
    species = model.species()
    factors = np.array([*(one.g for one in species), -(model.lattice.uniform or 0.0)])  # HOP is the index −1
    # Each frequency's net number first, so that states of equal energy have exactly equal floats.
    energies, energy = np.array([one.energy for one in species]), np.zeros(len(equations.numbers))
    for frequency in np.unique(np.abs(energies)):
        energy += frequency * (equations.numbers @ (np.sign(energies) * (np.abs(energies) == frequency)))
    return Operator(
        **{field.name: getattr(equations, field.name) for field in fields(Rows)},
        model=json.dumps(model.to_dict()),
        value=equations.weight * factors[equations.kind],
        energy=energy,
        bosons=equations.numbers.sum(axis=1, dtype=np.int32),
    )
