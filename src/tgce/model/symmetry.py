"""The operations of the lattice's point group that keep the phonons and their couplings too."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tgce.arrays import Ints
from tgce.model.couplings import Vertex, components
from tgce.model.hamiltonian import Model


class Symmetry(NamedTuple):
    """The carrier goes from x to `matrix` x, and a boson of species s from j to `matrix` j + `offset[s]`.

    That boson becomes one of the species `image[s]`, times `sign[s]`.
    """

    matrix: Ints
    image: Ints
    offset: Ints
    sign: Ints


def _shape(vertex: Vertex, g: float, matrix: Ints) -> tuple[Hashable, Ints, int]:
    """The transformed table without the boson's position and the overall sign, and then those two."""
    rows = sorted(
        ((matrix @ components(psi)).tolist(), (matrix @ components(phi)).tolist(), g * weight)
        for psi, phi, weight in vertex
    )
    origin, sign = np.array(rows[0][1]), 1 if rows[0][2] > 0 else -1
    return tuple((*psi, *(phi - origin), f"{sign * w:.11e}") for psi, phi, w in rows), origin, sign


def acting_on(
    matrix: Ints, vertices: Sequence[Vertex], strengths: Sequence[float], kinds: Sequence[Hashable]
) -> Symmetry | None:
    """How a point operation acts on the species, if it turns each into one of the same kind and strength."""
    own = [
        _shape(vertex, g, np.eye(len(matrix), dtype=int))
        for vertex, g in zip(vertices, strengths, strict=True)
    ]
    # Species that are alike keep their order, so that products of operations stay consistent.
    waiting = defaultdict(list)
    for species, (shape, _, _) in enumerate(own):
        waiting[kinds[species], shape].append(species)
    rows = []
    for vertex, g, kind in zip(vertices, strengths, kinds, strict=True):
        shape, origin, sign = _shape(vertex, g, matrix)
        if not waiting[kind, shape]:
            return None
        image = waiting[kind, shape].pop(0)
        rows.append((image, own[image][1] - origin, sign * own[image][2]))
    return Symmetry(matrix, *(np.array(column, np.int64) for column in zip(*rows, strict=True)))


def inversion(vertices: Sequence[Vertex]) -> Symmetry | None:
    """x → −x, if it turns each species into itself. It then holds for any g and Ω."""
    matrix = -np.eye(len(components(vertices[0][0].psi)), dtype=np.int64)
    return acting_on(matrix, vertices, [1.0] * len(vertices), range(len(vertices)))


@lru_cache(maxsize=64)
def symmetries(model: Model) -> tuple[Symmetry, ...]:
    """The model's point group, with the identity first. G(k) is the same at k and at k times each matrix."""
    species = model.species()
    strengths, kinds = [one.g or 1.0 for one in species], [(one.energy, one.g == 0) for one in species]
    found = (acting_on(matrix, model.vertices(), strengths, kinds) for matrix in model.lattice.point_group)
    return tuple(filter(None, found))


def irreducible(k: NDArray[np.float64], matrices: Ints) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """One momentum for each class under these matrices and time reversal, and the class of each of the rows
    k.
    """
    images = (k @ np.concatenate([matrices, -matrices])).transpose(1, 0, 2)
    images = images - 2 * np.pi * np.ceil(images / (2 * np.pi) - 0.5 - 1e-13)
    names = np.round(images, 11) + 0.0
    best = np.lexsort(names.transpose(2, 0, 1)[::-1])[:, -1]
    rows = np.arange(len(k))
    _, first, which = np.unique(names[rows, best], axis=0, return_index=True, return_inverse=True)
    return images[first, best[first]], which.ravel()
