"""Any set of clouds, of which a box is one and a selected set another.

A cloud is a sorted row of *entries*, one for each species on each site that holds any. An entry is one
integer, with the site, the species and the number of bosons from its high bits to its low ones. Sites are
packed linearly, so that a translation is a subtraction, and every cloud is stored with its first site at the
origin.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tgce.model.symmetry import Symmetry

Ints = NDArray[np.integer[Any]]

SELECTED = "selected"
NUMBER_BITS, SPECIES_BITS, AXIS_BITS = 14, 10, 12
SITE_SHIFT = NUMBER_BITS + SPECIES_BITS
NUMBER_MASK, SPECIES_MASK = 2**NUMBER_BITS - 1, 2**SPECIES_BITS - 1
# One step along each axis, as a packed site.
STRIDES = np.array([1 << 2 * AXIS_BITS, 1 << AXIS_BITS, 1])


def pack(vectors: ArrayLike) -> Ints:
    """Lattice vectors, along the last axis, as single integers that add and sort as the vectors do."""
    rows = np.asarray(vectors, np.int64)
    return np.asarray(rows @ STRIDES[: rows.shape[-1]])


def unpack(sites: Ints, dimension: int) -> Ints:
    """The inverse of `pack`."""
    half = 1 << AXIS_BITS - 1
    lifted = np.asarray(sites, np.int64)[..., None] + half * STRIDES.sum()
    return (lifted // STRIDES[:dimension] % (2 * half) - half).astype(np.int16)


def entry(site: Any, species: Any, number: Any) -> Ints:
    """The entries for these packed sites, species and numbers."""
    return (
        (np.asarray(site, np.int64) << SITE_SHIFT) + (np.asarray(species, np.int64) << NUMBER_BITS) + number
    )


class Group(NamedTuple):
    """Symmetries as rows of arrays: the packed images of the axes, and the action on each species."""

    axes: Ints
    image: Ints
    offset: Ints
    sign: Ints

    @classmethod
    def of(cls, operations: Sequence[Symmetry]) -> "Group":
        axes = np.zeros((len(operations), 3), np.int64)
        for row, operation in zip(axes, operations, strict=True):
            row[: len(operation.matrix)] = pack(operation.matrix.T)
        images, offsets, signs = zip(
            *((one.image, pack(one.offset), one.sign) for one in operations), strict=True
        )
        return cls(axes, np.array(images), np.array(offsets), np.array(signs))


@dataclass(frozen=True, eq=False)
class CloudSet:
    """Clouds in a fixed order. Cloud 0 has no bosons, and whatever loses a boson is in the set again.

    Attributes:
        entries, first: Cloud c is `entries[first[c]:first[c + 1]]`.
    """

    entries: Ints
    first: Ints

    # As a cloud of `tgce.spectrum`, a bare set is a selected one.
    label = SELECTED
    max_per_site = None

    def __len__(self) -> int:
        return self.first.size - 1

    @cached_property
    def tables(self) -> tuple[Ints, Ints, Ints]:
        """The set as the compiled code takes it, with a hash table in which that finds a cloud."""
        from tgce.clouds import lookup

        return self.entries, self.first, lookup.hash_table(self.entries, self.first)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.entries.tobytes() + self.first.tobytes()).hexdigest()[:24]

    def leading(self, clouds: int) -> "CloudSet":
        """The set of the first so many."""
        return CloudSet(self.entries[: self.first[clouds]], self.first[: clouds + 1])

    def bosons(self, cloud: int, dimension: int) -> Iterator[tuple[list[int], int, int]]:
        """The site, the species and the number of each of a cloud's entries."""
        for one in self.entries[self.first[cloud] : self.first[cloud + 1]].tolist():
            site = unpack(one >> SITE_SHIFT, dimension).tolist()
            yield site, one >> NUMBER_BITS & SPECIES_MASK, one & NUMBER_MASK
