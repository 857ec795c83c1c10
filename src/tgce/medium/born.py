"""An oscillator of any coupling as one scatterer, in the self-consistent Born approximation.

If B is the matrix by which creating a boson of energy E moves the carrier, that species adds

    σ(z) = g² B† G(z − E) B

on the few sites from which the carrier can create it. The medium's Σ is the sum of σ over all sites.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tgce.medium import links
from tgce.model import Lattice, Model, Species, Vertex
from tgce.model.couplings import components, has_numbers, is_holstein
from tgce.model.lattice import Vector, forward


class Path(NamedTuple):
    """The carrier creates the boson from `start`, moves by `through`, and has absorbed it again at `end`.

    The two sites are counted from the boson's, and end with an orbital unless the model is scalar. The path
    adds `weight` · G(through; z − E) to σ(start, end), where `through` is a link.
    """

    start: Vector
    end: Vector
    through: Vector
    weight: Any


def link(end: Vector, start: Vector, dimension: int) -> Vector:
    """That between two sites, which end with an orbital unless the model is scalar."""
    return (
        *(a - b for a, b in zip(end[:dimension], start, strict=False)),
        *end[dimension:],
        *start[dimension:],
    )


def legs(species: Species) -> list[tuple[Vector, Vector, Any]]:
    """Each way to create a boson at the origin: the carrier's site before and after, and the weight."""
    scalar = has_numbers(species.terms)
    return [
        (
            (*np.subtract(components(psi), components(phi)).tolist(), *(b,) * (not scalar)),
            (*np.negative(components(phi)).tolist(), *(a,) * (not scalar)),
            w.item() if w.imag else float(w.real),
        )
        for psi, phi, weight in species.terms
        for (a, b), w in np.ndenumerate(np.atleast_2d(weight))
        if w
    ]


def paths(species: Species) -> Iterator[Path]:
    scalar, dimension = has_numbers(species.terms), len(components(species.terms[0].psi))
    for (start, after, w), (end, other_after, other_w) in itertools.product(legs(species), repeat=2):
        through = link(after, other_after, dimension)
        yield Path(
            start, end, forward(through) if scalar else through, species.g**2 * w.conjugate() * other_w
        )


@lru_cache(maxsize=1024)
def _alike(lattice: Lattice, orbitals: tuple[int, ...]) -> bool:
    """Whether the local G on these orbitals is a number, as its first moments tell."""
    k = 2 * np.pi / 7 * np.indices((7,) * lattice.dimension).reshape(lattice.dimension, -1).T
    hamiltonian = (lattice.hamiltonian(k) - lattice.onsite * np.eye(lattice.size)) / (
        2 * lattice.hopping_sum or 1
    )
    moments = np.array(
        [np.linalg.matrix_power(hamiltonian, n).mean(axis=0)[np.ix_(orbitals, orbitals)] for n in (1, 2, 3)]
    )
    return bool(np.abs(moments - moments[:, :1, :1] * np.eye(len(orbitals))).max() < 1e-6)


def exact_orbitals(model: Model, vertex: Vertex) -> tuple[int, ...]:
    """The orbitals on which an oscillator has a cavity that is one number, so that `impurity` solves it.

    There are none unless it is a Holstein one, on orbitals that the lattice does not tell apart.
    """
    if not is_holstein(vertex):
        return ()
    weight = np.atleast_2d(vertex[0].sign)
    orbitals = tuple(np.flatnonzero(weight.diagonal()).tolist())
    is_exact = np.count_nonzero(weight) == len(orbitals) and (
        len(orbitals) == 1 or _alike(model.lattice, orbitals)
    )
    return orbitals if is_exact else ()


@lru_cache(maxsize=64)
def hoppings(model: Model) -> dict[tuple[Vector, float, Vector], Any]:
    """The factor of each G(through; z − E) in Σ, by (link, E, through), for the oscillators that are not
    exact.

    A scalar model has only one of each ±r.
    """
    found: dict[tuple[Vector, float, Vector], Any] = defaultdict(float)
    for species in model.species():
        for start, end, through, weight in () if exact_orbitals(model, species.terms) else paths(species):
            r = link(start, end, model.dimension)
            if r == forward(r) or not model.is_scalar:
                found[r, species.energy, through] += weight
    return dict(found)


def near_vectors(model: Model) -> list[Vector]:
    """The links at which the scatterers need G, with each orbital's own first."""
    origins = list(map(tuple, links.origins(model).tolist()))
    return origins + sorted({through for _, _, through in hoppings(model)} - set(origins))
