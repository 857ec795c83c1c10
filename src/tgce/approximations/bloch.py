"""A model as arrays: its bands, and the amplitude g(k, q) with which the carrier goes from k to k − q."""

from typing import Any

import numpy as np

from tgce.arrays import Array, Complexes, Ints, Reals
from tgce.model import Lattice, Vertex, matrices
from tgce.model.couplings import components


def blocks(lattice: Lattice) -> tuple[Ints, Array]:
    """Every R, and the matrices of H(k) = Σ_R H_R exp(ik·R), with the on-site energy."""
    vectors, values = lattice.blocks()
    return vectors, np.concatenate([values[:1] + lattice.onsite * np.eye(lattice.size), values[1:]])


def table(vertex: Vertex, lattice: Lattice) -> list[tuple[Ints, Ints, Array]]:
    """The terms (ψ, φ, weight), with each weight as a matrix over the orbitals."""
    return [
        (np.array(components(psi)), np.array(components(phi)), matrices.array(weight, lattice.size))
        for psi, phi, weight in vertex
    ]


def diagonalise(h: Array) -> tuple[Reals, Array]:
    """Energies over (k, band) and states over (k, orbital, band). One orbital needs no work."""
    return (h[..., 0].real, np.ones((1, 1, 1))) if h.shape[-1] == 1 else np.linalg.eigh(h)


def bands(lattice: Lattice, k: Reals) -> tuple[Reals, Complexes]:
    """As `diagonalise` gives them, at each row."""
    energies, states = np.linalg.eigh(lattice.hamiltonian(k))
    return energies, states


def span(lattice: Lattice) -> float:
    """From the lowest energy of the bands to the highest, rather too much than too little."""
    side = (96, 24, 12)[lattice.dimension - 1]
    k = 2 * np.pi / side * np.indices((side,) * lattice.dimension).reshape(lattice.dimension, -1).T
    return 1.1 * float(np.ptp(lattice.levels(k)))


def occupation(frequency: Any, temperature: float) -> Any:
    """The Bose factor, in a form that does not overflow as T → 0."""
    if not temperature:
        return 0 * frequency
    return np.exp(-frequency / temperature) / -np.expm1(-frequency / temperature)


def deposit(place: Reals, weights: Reals, size: int) -> Reals:
    """Share each weight between the two points of a grid that its place lies between, keeping the mean."""
    left = place.astype(np.intp)
    right = (place - left) * weights
    return np.asarray(np.bincount(left, weights - right, size) + np.bincount(left + 1, right, size))
