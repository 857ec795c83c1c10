"""The polaron as a coherent state of phonons (Lee, Low and Pines, Phys. Rev. 90, 297).

In the carrier's frame, at a total momentum K, each branch is displaced by f_q. A hop by R has the overlap

    F(R) = exp(−Σ ∫dq |f_q|² (1 − exp(−iq·R))),

and E(K) = Σ ∫dq Ω_q |f_q|² + the lowest eigenvalue of Σ_R H_R F(R) exp(iK·R) + the couplings. The least E is
an upper bound on the true one. On a lattice this is Merrifield's state. All orbitals share one displacement.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from tgce.approximations import bloch, gauss, rays
from tgce.arrays import Array, Complexes, Reals
from tgce.errors import ConvergenceError
from tgce.model import Branch, Model

# By dimension: the Gauss nodes along a ray, and the rays across a face.
_ALONG, _ACROSS = (96, 40, 28), (1, 20, 10)
_MOST_LINES = 24


class Polaron(NamedTuple):
    """The best state at one momentum.

    Attributes:
        k: The total momentum K.
        velocity: dE/dK.
        orbital: The carrier's amplitudes.
        hops: The part of E from the hops by each of `Ansatz.vectors`, whose real part counts.
        f: The displacements over (branch, node), times the root of each node's weight.
    """

    k: Reals
    energy: float
    velocity: Reals
    orbital: Complexes
    hops: Complexes
    f: Complexes

    @property
    def phonons(self) -> float:
        return float(np.vdot(self.f, self.f).real)


def _fewer(model: Model) -> list[Branch]:
    """The branches, with Gauss nodes in √Ω for those of one vertex that are many. E is smooth in √Ω."""
    alike, found = defaultdict(list), []
    for one in model.every_branch:
        alike[one.terms, one.hops and (one.hops, one.frequency), one.profile].append(one)
    for group in alike.values():
        if len(group) > _MOST_LINES:
            frequencies, g = np.array([(one.frequency, one.g) for one in group]).T
            roots, energies = gauss.rule(np.sqrt(frequencies), g**2 / frequencies + 1e-300, _MOST_LINES)
            nodes = zip(roots**2, roots * np.sqrt(energies), strict=True)
            group = [replace(group[0], frequency=frequency, g=g) for frequency, g in nodes]
        found += group
    return found


class Ansatz:
    """The energy of a model's coherent states, on one rule for the integrals over q."""

    def __init__(self, model: Model, fineness: float = 1.0) -> None:
        lattice, branches, dimension = model.lattice, _fewer(model), model.dimension
        self.scale, self.lattice = model.energy_scale, lattice
        self.q, self.weights = rays.nodes(
            model, *(math.ceil(fineness * table[dimension - 1]) for table in (_ALONG, _ACROSS))
        )
        self.frequencies = np.array([one.dispersion(self.q) for one in branches])
        hops, matrices = bloch.blocks(lattice)
        terms = [
            (index, *term) for index, one in enumerate(branches) for term in bloch.table(one.terms, lattice)
        ]
        self.owner, psi, phi, weights = (np.array(column) for column in zip(*terms, strict=True))
        # H = M + M†, where M has one row for each hop and then one for each term that creates a boson.
        self.matrices, self.hops = np.concatenate([matrices / 2, weights]), len(hops)
        self.vectors, self.row = np.unique(np.concatenate([hops, psi]), axis=0, return_inverse=True)
        self.recoil = np.exp(-1j * self.vectors @ self.q.T) - 1
        profiles = {one: one.at(self.q, lattice) if one else 1 for one in {one.profile for one in branches}}
        g = np.array([one.g * profiles[one.profile] * np.sqrt(self.weights) for one in branches])
        self.g = g[self.owner] * np.exp(-1j * phi @ self.q.T)

    def state(self, k: Reals, f: Complexes) -> tuple[Polaron, Reals, Complexes]:
        """The polaron with this displacement; and a and b of ∂E/∂f* = a f + b."""
        numbers = f.real**2 + f.imag**2
        overlaps = np.exp(1j * self.vectors @ k + self.recoil @ numbers.sum(axis=0))[self.row]
        created = np.concatenate([np.ones(self.hops), np.einsum("tq,tq->t", self.g, f[self.owner].conj())])
        half = np.tensordot(overlaps * created, self.matrices, 1)
        levels, states = np.linalg.eigh(half + half.conj().T)
        u = states[:, 0]
        means = overlaps * (self.matrices @ u @ u.conj())
        by_vector = np.zeros(len(self.vectors), complex)
        np.add.at(by_vector, self.row, 2 * means * created)
        source = np.zeros_like(f)
        np.add.at(source, self.owner, means[self.hops :, None] * self.g)
        energy = float(levels[0] + (self.frequencies * numbers).sum())
        polaron = Polaron(k, energy, -by_vector.imag @ self.vectors, u, by_vector, f)
        return polaron, self.frequencies + (by_vector @ self.recoil).real, source

    def response(self, polaron: Polaron, branch: Branch, q: Reals) -> tuple[Complexes, Reals]:
        """At any q, the source and the recoil in f = −g source / (Ω + recoil), for a vertex of the model."""
        numbers, u = (np.abs(polaron.f) ** 2).sum(axis=0), polaron.orbital
        source = np.zeros(len(q), complex)
        for psi, phi, weight in bloch.table(branch.terms, self.lattice):
            recoil = self.recoil[(self.vectors == psi).all(axis=1).argmax()]
            source += np.exp(1j * psi @ polaron.k + recoil @ numbers - 1j * (q @ phi)) * (
                u.conj() @ weight @ u
            )
        phases = q @ self.vectors.T
        recoils = (np.cos(phases) - 1) @ polaron.hops.real + np.sin(phases) @ polaron.hops.imag
        return source * (branch.profile.at(q, self.lattice) if branch.profile else 1), recoils

    def descend(self, k: Reals, start: Complexes) -> Polaron:
        """The nearest minimum of E."""
        first, stiffness, _ = self.state(k, start)
        unit = np.sqrt(self.scale / np.maximum(stiffness, self.frequencies / 2))

        def energy(x: Array) -> tuple[float, Array]:
            f = x.view(complex).reshape(start.shape) * unit
            polaron, a, b = self.state(k, f)
            slope = 2 * unit * (a * f + b)
            return (polaron.energy - first.energy) / self.scale, slope.ravel().view(float) / self.scale

        options = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 2000, "maxcor": 8}
        found = minimize(
            energy, (start / unit).ravel().view(float), jac=True, method="L-BFGS-B", options=options
        )
        if not found.jac @ found.jac < 1e-7:
            raise ConvergenceError(
                f"The coherent state at k={k.round(4).tolist()} found no minimum: {found.message}."
            )
        return self.state(k, found.x.view(complex).reshape(start.shape) * unit)[0]

    def best(self, k: Reals) -> Polaron:
        """The lower of a large polaron, from second-order theory, and a small one, from the static limit."""
        _, stiffness, source = self.state(k, np.zeros(self.frequencies.shape, complex))
        starts = (-source / np.maximum(stiffness, self.frequencies / 2), -source / self.frequencies)
        return min((self.descend(k, start) for start in starts), key=lambda one: one.energy)

    def curvature(self, k: Reals, polaron: Polaron, step: float) -> Reals:
        """d²E/dK² along the primitive axes, from the velocities to either side."""
        rows = [
            self.descend(k + shift, polaron.f).velocity - self.descend(k - shift, polaron.f).velocity
            for shift in step * np.eye(len(k))
        ]
        return (np.array(rows) + np.array(rows).T) / (4 * step)
