"""List the clouds of a box."""

from typing import Any

import numpy as np

from tgce.arrays import Ints
from tgce.clouds.cutoffs import Cutoffs, Limit
from tgce.clouds.packing import SITE_SHIFT, entry, pack
from tgce.clouds.sets import CloudSet
from tgce.model.symmetry import Symmetry

# Occupation numbers are spelt out this many at a time, which keeps the scratch arrays in the cache.
CHUNK = 1 << 18


def _list_patterns(limit: Limit, sites: Ints, cap: int | None) -> tuple[Ints, Ints]:
    """Every legal way to put one species on the sites, the empty one first, and each one's lowest corner."""
    bosons = np.zeros((1, len(sites)), np.uint16)
    total = np.zeros(1, int)
    low, high = np.full((1, sites.shape[1]), sites.max() + 1), np.full((1, sites.shape[1]), -1)
    for index, site in enumerate(sites):
        room = np.minimum(limit.number - total, cap or limit.number)
        fits = ((site - low < limit.extent) & (high - site < limit.extent)).all(axis=1)
        choices = 1 + np.where(fits, room, 0)
        parent = np.repeat(np.arange(choices.size), choices)
        added = np.arange(parent.size) - np.repeat(np.cumsum(choices) - choices, choices)
        bosons, total, low, high = bosons[parent], total[parent] + added, low[parent], high[parent]
        bosons[:, index] = added
        here = added > 0
        low[here], high[here] = np.minimum(low[here], site), np.maximum(high[here], site)
    return bosons, low


class Patterns:
    """The patterns of one species in the box, and for each the axes along which it touches the low face."""

    def __init__(self, limit: Limit, sites: Ints, cap: int | None) -> None:
        self.bosons, low = _list_patterns(limit, sites, cap)
        self.faces = np.packbits(low == 0, axis=1, bitorder="little")[:, 0]


def list_clouds(cutoffs: Cutoffs, dimension: int) -> CloudSet:
    """The legal clouds. Of a cloud's translations, just one touches the box's low face along every axis."""
    sites = np.indices((cutoffs.width,) * dimension).reshape(dimension, -1).T
    tables = [Patterns(limit, sites, cutoffs.max_per_site) for limit in cutoffs.limits]
    faces: Any = np.zeros(1, np.uint8)
    for table in tables:
        faces = np.bitwise_or.outer(faces, table.faces).ravel()
    chosen = np.concatenate([[0], np.flatnonzero(faces == 2**dimension - 1)])
    del faces
    slots = entry(pack(sites)[:, None], np.arange(len(tables)), 0).ravel()
    rows, lengths = [], []
    for part in np.array_split(chosen, 1 + chosen.size * slots.size // CHUNK):
        columns = []
        for table in reversed(tables):
            part, index = np.divmod(part, len(table.bosons))
            columns.append(table.bosons[index])
        numbers = np.stack(columns[::-1], axis=2).reshape(part.size, slots.size)
        cloud, slot = np.nonzero(numbers)
        anchor = slots[(numbers > 0).argmax(axis=1)] >> SITE_SHIFT << SITE_SHIFT
        rows.append(slots[slot] + numbers[cloud, slot] - anchor[cloud])
        lengths.append(np.bincount(cloud, minlength=part.size))
    return CloudSet(np.concatenate(rows), np.cumsum(np.concatenate([[0], *lengths])))


def keeps(operation: Symmetry, cutoffs: Cutoffs) -> bool:
    """Whether a symmetry of the model turns the box's clouds into one another.

    It must not shear the box, nor move one species against another, as an inversion does with bosons on sites
    and bosons on bonds.
    """
    limits = cutoffs.limits
    return (
        (cutoffs.width == 1 or np.abs(operation.matrix).sum() == len(operation.matrix))
        and not np.ptp(operation.offset, axis=0).any()
        and all(limits[image] == limit for image, limit in zip(operation.image, limits, strict=True))
    )
