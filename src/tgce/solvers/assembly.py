"""Put a model's numbers into the equations."""

import json
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tgce.clouds.basis import Ints
from tgce.clouds.cutoffs import Cutoffs
from tgce.clouds.equations import Equations, Rows
from tgce.errors import InputError
from tgce.model import Model


@dataclass(frozen=True, eq=False)
class Operator(Rows):
    """The thermofield Hamiltonian on the core states, for every k.

    With z = ω + iη and the lead's self-energy Δ, G(k, ω) is the first element of the solution of

        [z − matrix(k) − diag(leads · Δ(z − energy))] x = (1, 0, 0, …).

    Attributes:
        model: The model, as JSON.
        value: Each element off the diagonal without its phase, and the hops of the no-boson state.
        energy: The energy of each state's bosons.
        bosons: The number of bosons in each state. An element changes it by at most one.
    """

    model: str
    value: NDArray[np.float64]
    energy: NDArray[np.float64]
    bosons: Ints

    def matrix(self, k: float) -> sparse.csr_array:
        """These rows of the Hermitian H(k), with sorted columns and every diagonal element stored.

        The pattern is the same for every k, so a symbolic factorisation can be kept.
        """
        rows = np.arange(self.energy.size)
        return sparse.coo_array(
            (
                np.concatenate([self.value * np.exp(0.5j * k * self.shift), self.energy]),
                (
                    np.concatenate([np.repeat(rows, np.diff(self.indptr)), rows]),
                    np.concatenate([self.column, rows + self.start]),
                ),
            ),
            shape=(rows.size, self.size),
        ).tocsr()

    def require(self, model: Model, cutoffs: Cutoffs) -> None:
        """Raise `InputError` unless this is the whole operator of that model and those cutoffs."""
        own = Model.from_dict(json.loads(self.model))
        same_cloud = (self.cloud, self.max_per_site) == (cutoffs.label, cutoffs.max_per_site or 0)
        if own != model or not same_cloud or self.energy.size != self.size:
            raise InputError(
                f"The operator holds {self.energy.size} of the {self.size} rows of cloud {self.cloud} for "
                f"{own}, not all of cloud {cutoffs.label} for {model}; assemble that one, or leave operator "
                "out."
            )


def assemble(equations: Equations, model: Model) -> Operator:
    """The operator of a model, for all equations or for a share of their rows."""
    if equations.vertices != json.dumps(model.vertices()):
        raise InputError(
            f"The equations have the vertices {equations.vertices}, which are not those of {model}; generate "
            "them from model.vertices(). T = 0 and T > 0 have different equations."
        )
    species = model.species()
    factors = np.array([*(one.g for one in species), -model.hopping])  # HOP is the index −1
    # Each mode's net number first, so that states of equal energy have exactly equal floats.
    net = equations.numbers.astype(np.int32)
    if model.temperature > 0:
        net = net[:, ::2] - net[:, 1::2]
    energy = np.zeros(len(net))
    for mode, number in zip(model.modes, net.T, strict=True):
        energy += mode.frequency * number
    return Operator(
        **{field.name: getattr(equations, field.name) for field in fields(Rows)},
        model=json.dumps(model.to_dict()),
        value=equations.weight * factors[equations.kind],
        energy=energy,
        bosons=equations.numbers.sum(axis=1, dtype=np.int32),
    )
