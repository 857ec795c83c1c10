"""The legal clouds, the moves between them, and the numbering of the core states.

This module, `equations`, `size` and `leads` are the ones that know that the lattice is a chain.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tgce.clouds.cutoffs import Cutoffs, Limit
from tgce.model import Vertex

Ints = NDArray[np.integer[Any]]

# Clouds are handled this many at a time, which keeps the scratch arrays in the cache.
CHUNK = 16384


def _list_patterns(limit: Limit, width: int, cap: int | None) -> Ints:
    """Every legal way to put one species on `width` sites, in lexicographic order: the empty one is first."""
    bosons = np.zeros((1, width), np.uint16)
    total, first = np.zeros(1, int), np.full(1, width)
    for site in range(width):
        room = np.minimum(limit.number - total, min(cap or limit.number, limit.number))
        choices = 1 + np.where(site - first < limit.extent, room, 0)
        parent = np.repeat(np.arange(choices.size), choices)
        added = np.arange(parent.size) - np.repeat(np.cumsum(choices) - choices, choices)
        bosons, total = bosons[parent], total[parent] + added
        first = np.minimum(first[parent], np.where(added > 0, site, width))
        bosons[:, site] = added
    return bosons


class Patterns:
    """The patterns of one species, and tables of what each becomes under a move.

    A table holds the new pattern's index, or −1 if the result is not legal.
    """

    def __init__(self, limit: Limit, width: int, cap: int | None) -> None:
        self.bosons = bosons = _list_patterns(limit, width, cap)
        occupied = bosons > 0
        count = len(bosons)
        self.number = bosons.sum(axis=1, dtype=np.uint16)
        self.first = np.where(self.number > 0, occupied.argmax(axis=1), width)
        self.last = np.where(self.number > 0, width - 1 - occupied[:, ::-1].argmax(axis=1), -1)
        keys = self._keys(bosons)

        def find(wanted: Ints) -> Ints:
            return np.searchsorted(keys, self._keys(wanted))

        self.reversed = find(bosons[:, ::-1])
        self.added, self.removed = np.full((2, width, count), -1, np.int32)
        for site in range(width):
            sources = np.flatnonzero(occupied[:, site])
            fewer = bosons[sources]
            fewer[:, site] -= 1
            self.removed[site, sources] = targets = find(fewer)
            self.added[site, targets] = sources

        # Row d moves a pattern d sites. The extra last column keeps −1 at −1.
        self.right, self.left = np.full((2, width + 1, count + 1), -1, np.int32)
        self.right[0, :count] = self.left[0, :count] = np.arange(count)
        sources = np.flatnonzero(~occupied[:, -1])
        self.right[1, sources] = targets = find(np.roll(bosons[sources], 1, axis=1))
        self.left[1, targets] = sources
        for distance in range(2, width + 1):
            self.right[distance] = self.right[1][self.right[distance - 1]]
            self.left[distance] = self.left[1][self.left[distance - 1]]

    @staticmethod
    def _keys(bosons: Ints) -> NDArray[np.bytes_]:
        """Byte strings that sort as the patterns do, and cannot overflow as an integer code would."""
        return np.ascontiguousarray(bosons, dtype=">u2").view(f"S{2 * bosons.shape[1]}").ravel()


class Move(NamedTuple):
    """Clouds that gain or lose a boson of one species at one site, counted from their own anchor."""

    species: int
    site: int
    creates: bool
    source: Ints
    target: Ints
    anchor: Ints | int  # of the target, seen from that of the source
    bosons: Ints  # on the site, with the one that comes or goes

    def carrier(self, psi: int, phi: int) -> tuple[int, int]:
        """The carrier's site before and after the term (ψ, φ), or its adjoint, makes this move."""
        beside = self.site - phi
        return (beside + psi, beside) if self.creates else (beside, beside + psi)


class Basis:
    """The legal clouds and their cores. Cloud 0 has no bosons, and its one state is state 0.

    A basis takes a few dozen bytes for each cloud, far less than the operator, so every MPI rank holds one.

    Attributes:
        first_state: Cloud c owns the states `first_state[c]:first_state[c + 1]`, from left to right.
        core_start: The carrier's site in the first of those states, counted from the cloud's anchor.
        last_site: The cloud's last occupied site.
    """

    def __init__(self, vertices: Sequence[Vertex], cutoffs: Cutoffs) -> None:
        self.vertices, self.cutoffs = tuple(vertices), cutoffs
        self.tables = [Patterns(limit, cutoffs.width, cutoffs.max_per_site) for limit in cutoffs.species]
        anchored = np.zeros((), bool)
        for table in self.tables:
            anchored = np.logical_or.outer(anchored, table.first == 0)
        anchored.flat[0] = True
        self._cloud_of = (np.cumsum(anchored, dtype=np.int32) - 1).reshape(anchored.shape)
        self.patterns = [index.astype(np.int32) for index in np.nonzero(anchored)]
        self.clouds = self.patterns[0].size
        self.last_site = np.max([t.last[p] for t, p in zip(self.tables, self.patterns, strict=True)], axis=0)

        self.core_start, core_end = np.full(self.clouds, 10**6), np.full(self.clouds, -(10**6))
        for start in range(0, self.clouds, CHUNK):
            for move in self.moves(start, min(start + CHUNK, self.clouds)):
                sites = [move.carrier(psi, phi)[0] for psi, phi, _ in self.vertices[move.species]]
                self.core_start[move.source] = np.minimum(self.core_start[move.source], min(sites))
                core_end[move.source] = np.maximum(core_end[move.source], max(sites))
        self.core_start[0] = core_end[0] = 0
        self.first_state = np.concatenate([[0], np.cumsum(core_end - self.core_start + 1)])
        self.size = int(self.first_state[-1])

    def state(self, cloud: Ints, site: Ints | int) -> Ints:
        """The index of the state with the carrier at `site`. With no bosons, all sites are the same state."""
        return np.where(cloud > 0, self.first_state[cloud] + site - self.core_start[cloud], 0)

    def reflected(self, cloud: Ints) -> Ints:
        """The mirror image of each cloud."""
        slack = self.cutoffs.width - 1 - self.last_site[cloud]
        images = (
            t.left[slack, t.reversed[p[cloud]]] for t, p in zip(self.tables, self.patterns, strict=True)
        )
        return self._cloud_of[tuple(images)]

    def share(self, part: int, parts: int) -> tuple[int, int]:
        """The range of clouds that holds share number `part` of `parts` nearly equal shares of states."""
        start, stop = np.searchsorted(
            self.first_state, [-(-self.size * n // parts) for n in (part, part + 1)]
        )
        return int(start), int(stop)

    def moves(self, start: int, stop: int) -> Iterator[Move]:
        """Every legal gain or loss of one boson by the clouds `start:stop`."""
        width = self.cutoffs.width
        clouds = np.arange(start, stop)
        patterns = [p[start:stop] for p in self.patterns]
        for site in range(1 - width, width):
            # A boson left of the anchor becomes the new anchor, and all the others move right.
            anchor = min(site, 0)
            fits = (self.last_site[start:stop] - anchor < width) & ((clouds > 0) | (site == 0))
            sources = clouds[fits]
            moved = [t.right[-anchor][p[fits]] for t, p in zip(self.tables, patterns, strict=True)]
            for species, table in enumerate(self.tables):
                grown = table.added[site - anchor][moved[species]]
                legal = np.flatnonzero(grown >= 0)
                after = [(grown if s == species else p)[legal] for s, p in enumerate(moved)]
                bosons = table.bosons[after[species], site - anchor]
                yield Move(species, site, True, sources[legal], self._cloud_of[tuple(after)], anchor, bosons)
        for site in range(width):
            for species, table in enumerate(self.tables):
                shrunk = table.removed[site][patterns[species]]
                legal = np.flatnonzero(shrunk >= 0)
                after = [(shrunk if s == species else p)[legal] for s, p in enumerate(patterns)]
                anchors: Ints | int = 0
                if site == 0:
                    anchors = np.min([t.first[p] for t, p in zip(self.tables, after, strict=True)], axis=0)
                    after = [t.left[anchors, p] for t, p in zip(self.tables, after, strict=True)]
                bosons = table.bosons[patterns[species][legal], site]
                yield Move(species, site, False, clouds[legal], self._cloud_of[tuple(after)], anchors, bosons)
