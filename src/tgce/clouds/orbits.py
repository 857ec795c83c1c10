"""At a momentum that some symmetries keep, G needs only the states that those leave unchanged.

Such a state is known from its part on one cloud of each orbit. So only those clouds are solved, which at the
zone's centre is an eighth of them on the square lattice and a forty-eighth on the cubic one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tgce.arrays import Ints, Reals
from tgce.clouds.basis import Basis
from tgce.clouds.packing import unpack
from tgce.clouds.sets import Group
from tgce.model.symmetry import Symmetry


class Sector(NamedTuple):
    """The symmetric states, in terms of the states of the first cloud of each orbit.

    Attributes:
        states: Those states.
        expansion: Over (all states, those). It keeps the norm of whatever a cloud's own symmetries keep.
        weight: The root of the number of clouds that each of those states stands for.
    """

    states: Ints
    expansion: sparse.csr_array
    weight: Reals


def is_whole(turns: Reals) -> bool:
    return bool(np.abs(turns - np.round(turns)).max() < 1e-12)


def is_real(k: Reals) -> bool:
    """Whether k and −k are one momentum. Phases counted from the clouds' anchors are then all ±1."""
    return is_whole(k / np.pi)


def keeping(operations: Sequence[Symmetry], k: Reals) -> list[Symmetry]:
    """Those that keep k."""
    return [one for one in operations if is_whole((k @ one.matrix - k) / (2 * np.pi))]


def little_group(basis: Basis, operations: Sequence[Symmetry], k: Reals) -> list[Symmetry]:
    """The operations that keep k and the clouds, and give no state another phase than ±1."""
    found = [one for one in keeping(operations, k) if basis.keeps(one)]
    if is_real(k):
        return found
    if not basis.mirror:
        return found[:1]
    # Phases are counted from the middle of a cloud's bounding box, which only a turn of the axes carries
    # along.
    middles = unpack(np.unique(basis.centre), basis.dimension) / 4
    return [
        one
        for one in found
        if np.abs(one.matrix).sum() == k.size and is_whole(middles @ (k @ one.matrix - k) / np.pi)
    ]


def sizes(basis: Basis, group: Sequence[Symmetry]) -> Ints:
    """For the first cloud of each orbit, how many clouds the orbit has; for the others, 0."""
    from tgce.clouds import walks

    return walks.orbit_sizes(basis.set.tables, Group.of(group))


def sector(basis: Basis, group: Sequence[Symmetry], k: Reals) -> Sector:
    """That of the no-boson state, under a `little_group` of k."""
    counts = sizes(basis, group)
    states = np.flatnonzero(counts[basis.cloud_of])
    cloud = basis.cloud_of[states]
    images, signs, moves = basis.images(group, np.flatnonzero(counts))
    if is_real(k):
        angle = unpack(moves, k.size) @ k
    else:
        kicks = np.array([k @ one.matrix - k for one in group])
        angle = unpack(basis.centre[cloud], k.size) @ kicks.T / 4
    weight = np.sqrt(counts[cloud])
    values = signs * np.round(np.cos(angle)) * (weight / len(group))[:, None]
    transposed = sparse.csr_array(
        (values.ravel(), images.ravel(), np.arange(0, images.size + 1, len(group))), (states.size, basis.size)
    )
    transposed.sum_duplicates()
    transposed.data[np.abs(transposed.data) < 1e-9] = 0
    transposed.eliminate_zeros()
    return Sector(states, transposed.T.tocsr(), weight)
