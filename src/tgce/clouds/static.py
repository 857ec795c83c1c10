"""The carrier in a lattice that stands still: Pekar's minimum, on a finite cluster.

The carrier's ψ times a coherent state of each oscillator is a state of the infinite lattice. With the best
displacements, α = −g ⟨V⟩ / Ω, its energy is

    E[ψ] = ⟨H₀⟩ − Σ_oscillators g² |⟨V⟩|² / Ω,

which so bounds the lowest polaron from above. Hoppings and vertices may be matrices over orbitals.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from tgce.arrays import Complexes, Ints, Reals
from tgce.model import Model, Vertex
from tgce.model.couplings import components

# The cluster reaches so far from its middle, in one, two and three dimensions.
_REACH = (20, 6, 3)
_RANDOM_STARTS = 4
# A trapped carrier has at least this share on one cell. With less it is the cluster's surface that holds it.
_TRAPPED = 0.08


class Trap(NamedTuple):
    """Its energy from the on-site one, and the site, the branch and |α|² of each displaced oscillator."""

    energy: float
    sites: Ints
    branches: Ints
    bosons: Reals
    psi: Complexes


class _Cluster:
    """A box of cells with open ends. ψ is over (cell, orbital), flat."""

    def __init__(self, model: Model) -> None:
        self.reach, dimension = _REACH[model.dimension - 1], model.dimension
        self.cells = np.indices((2 * self.reach + 1,) * dimension).reshape(dimension, -1).T - self.reach
        vectors, blocks = model.lattice.blocks()
        self.orbitals = blocks.shape[1]
        _, row, column, value = self._elements(zip(vectors, 0 * vectors, blocks, strict=True))
        self.size = len(self.cells) * self.orbitals
        self.hamiltonian = sparse.csr_array((value, (row, column)), (self.size, self.size))
        # Branches with one vertex push together, with the sum of their g²/Ω.
        self.branches: dict[Vertex, list[int]] = defaultdict(list)
        for index, branch in enumerate(model.branches):
            self.branches[branch.terms].append(index)
        self.vertices = []
        for terms, indices in self.branches.items():
            sites, row, column, value = self._elements((components(a), components(b), w) for a, b, w in terms)
            sites, oscillator = np.unique(sites, axis=0, return_inverse=True)
            gain = sum(model.branches[n].g ** 2 / model.branches[n].frequency for n in indices)
            summing = sparse.csr_array((value, (oscillator.ravel(), np.arange(row.size))))
            self.vertices.append((sites, row, column, summing, summing.T.tocsr(), gain))

    def _elements(self, terms: Iterable[tuple[Any, Any, Any]]) -> list[Any]:
        """The site i + φ, the row, the column and the value of each w c†(i) c(i + ψ) within the box."""
        found = []
        for psi, phi, weight in terms:
            block = np.array(weight) if np.ndim(weight) else weight * np.eye(self.orbitals)
            rows = np.flatnonzero((np.abs(self.cells + psi) <= self.reach).all(axis=1))
            shape = (2 * self.reach + 1,) * len(psi)
            columns = np.ravel_multi_index(tuple((self.cells[rows] + psi + self.reach).T), shape)
            for (a, b), value in np.ndenumerate(block):
                places = len(block) * rows + a, len(block) * columns + b
                found.append((self.cells[rows] + phi, *places, np.full(rows.size, value)))
        return [np.concatenate(part) for part in zip(*found, strict=True)]

    def forces(self, psi: Complexes) -> list[Complexes]:
        """⟨V⟩ of each vertex's oscillators, for a normalised ψ."""
        return [summing @ (psi[row].conj() * psi[column]) for _, row, column, summing, *_ in self.vertices]

    def energy(self, parts: Reals) -> tuple[float, Reals]:
        """E and its gradient, for the real and imaginary parts of a ψ of any length."""
        length = np.linalg.norm(parts)
        psi = (parts / length).view(complex)
        pushed = (self.hamiltonian @ psi).astype(complex)
        energy = np.vdot(psi, pushed).real
        for (_, row, column, _, spreading, gain), force in zip(self.vertices, self.forces(psi), strict=True):
            energy -= gain * np.vdot(force, force).real
            elements = -gain * (spreading @ force.conj())
            np.add.at(pushed, row, elements * psi[column])
            np.add.at(pushed, column, elements.conj() * psi[row])
        return float(energy), (2 * (pushed - np.vdot(psi, pushed).real * psi) / length).view(float)

    def starts(self, bonds: Iterable[Any]) -> Iterator[Complexes]:
        """The carrier on one site, on the two ends of each bond, and at random around one site."""
        distance = np.abs(self.cells).sum(axis=1)
        shapes = [1.0 * (distance == 0)]
        shapes += [shapes[0] + sign * (self.cells == r).all(axis=1) for r in bonds for sign in (1, -1)]
        yield from (np.kron(shape, orbital) + 0j for shape in shapes for orbital in np.eye(self.orbitals))
        random = np.random.default_rng(0)
        for _ in range(_RANDOM_STARTS):
            yield random.normal(size=2 * self.size).view(complex) * np.repeat(0.3**distance, self.orbitals)


@lru_cache(maxsize=16)
def minimum(model: Model) -> Trap | None:
    """The deepest trap, which may lie above the band's bottom, or `None` if the carrier always runs away."""
    cluster, scale = _Cluster(model), model.energy_scale

    def scaled(parts: Reals) -> tuple[float, Reals]:
        energy, gradient = cluster.energy(parts)
        return energy / scale, gradient / scale

    least, best = np.inf, None
    nudge = 1e-3 * np.random.default_rng(1).normal(size=cluster.size)  # off any saddle that symmetry makes
    for start in cluster.starts(model.lattice.bonds):
        found = optimize.minimize(
            scaled, (start + nudge).view(float), jac=True, method="L-BFGS-B", options={"maxiter": 80}
        )
        psi = (found.x / np.linalg.norm(found.x)).view(complex)
        density = (np.abs(psi) ** 2).reshape(-1, cluster.orbitals).sum(axis=1)
        if found.fun < least - 1e-6 and density.max() > _TRAPPED:
            least, best = found.fun, psi
    if best is None:
        return None
    rows = []
    for indices, (sites, *_), force in zip(
        cluster.branches.values(), cluster.vertices, cluster.forces(best), strict=True
    ):
        for index in indices:
            means = np.abs(force * model.branches[index].g / model.branches[index].frequency) ** 2
            some = means > 1e-4
            # Rounded, so that the last digits of the search decide no cloud.
            rounded = np.exp(np.log(means[some]).round(2))
            rows.append((sites[some], np.full(some.sum(), index), rounded))
    sites, branches, bosons = zip(*rows, strict=True)
    return Trap(scale * least, np.concatenate(sites), np.concatenate(branches), np.concatenate(bosons), best)


def correction(model: Model) -> float:
    """What the trap gains, to second order, as phonons lift the carrier to its other levels."""
    cluster, trap = _Cluster(model), minimum(model)
    assert trap
    hamiltonian = cluster.hamiltonian.toarray().astype(complex)
    for (_, row, column, _, spreading, gain), force in zip(
        cluster.vertices, cluster.forces(trap.psi), strict=True
    ):
        half = sparse.coo_array((-gain * (spreading @ force.conj()), (row, column)), hamiltonian.shape)
        hamiltonian += (half + half.conj().T).toarray()
    levels, states = np.linalg.eigh(hamiltonian)
    found = 0.0
    for indices, (_, row, column, summing, *_) in zip(
        cluster.branches.values(), cluster.vertices, strict=True
    ):
        lifted = (np.abs(summing @ (states[row, 1:].conj() * states[column, :1])) ** 2).sum(axis=0)
        for branch in (model.branches[index] for index in indices):
            found -= branch.g**2 * (lifted / (levels[1:] - levels[0] + branch.frequency)).sum()
    return float(found)
