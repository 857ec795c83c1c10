"""V(k) as a real symmetric matrix, which the Lanczos recurrence needs, on as few states as symmetry allows.

The mirror P turns V(k) into its complex conjugate. So with U = (1 + iP)/√2,

    U† V U = Re V − Im V · P

is real. U commutes with all that the surroundings add, which therefore stays as it is. A model with no mirror
has the general form H ⊕ Hᵀ, in which the image of a state is its copy, at twice the cost. Where k and −k are
one momentum, V is real as soon as its phases are counted from the clouds' anchors.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from tgce.arrays import Complexes, Ints, Reals
from tgce.clouds import orbits
from tgce.clouds.equations import HOP
from tgce.clouds.packing import unpack
from tgce.model.symmetry import symmetries
from tgce.solvers.assembly import Operator
from tgce.solvers.system import System

if TYPE_CHECKING:
    from tgce.medium.surroundings import Census, Surroundings


# Rows are transformed this many at a time, so that the scratch arrays stay small beside the matrix.
_CHUNK = 32768


def _exact(waves: Reals) -> Reals:
    """sin π and cos π/2 as true zeros, which need no place in the matrix."""
    return np.where(np.abs(waves) > 1e-14, waves, 0)


def real_rows(
    rows: Operator,
    k: Reals,
    hops: bool,
    mirror: tuple[Ints, Ints] | None,
    chosen: Ints | None = None,
    gauge: Reals | None = None,
) -> sparse.csr_array:
    """Some rows of U† V U, by default all that `rows` holds.

    Args:
        hops: Whether V has the hops along a chain's cores.
        mirror: The image of every state, and its sign. Without it, Im V stands in as many columns again.
        gauge: A phase for every state that makes V real as it is.
    """
    chosen = np.arange(rows.energy.size) if chosen is None else chosen
    width, parts = rows.size * (2 if mirror is None and gauge is None else 1), []
    for some in np.array_split(chosen, 1 + chosen.size // _CHUNK):
        lengths = rows.indptr[some + 1] - rows.indptr[some]
        row = np.repeat(np.arange(some.size, dtype=np.int32), lengths)
        at = np.repeat(rows.indptr[some] - np.cumsum(lengths) + lengths, lengths) + np.arange(row.size)
        column, value, angle = (
            rows.column[at],
            rows.value[at] * (hops | (rows.kind[at] != HOP)),
            rows.shift[at] @ k / 4,
        )
        if gauge is not None:
            angle += gauge[some][row] - gauge[column]
        turned = np.flatnonzero(angle)
        entries = [(row, column, value)]
        if gauge is None:
            image, sign = (
                (mirror[0][column[turned]], mirror[1][column[turned]])
                if mirror
                else (column[turned] + rows.size, 1)
            )
            entries.append((row[turned], image, -value[turned] * sign * _exact(np.sin(angle[turned]))))
        value[turned] *= _exact(np.cos(angle[turned]))
        if some.size and some[0] + rows.start == 0:
            entries.append((np.zeros(1, int), np.zeros(1, int), np.array([rows.band(k)])))
        row, column, value = (np.concatenate(one) for one in zip(*entries, strict=True))
        index = np.int32 if width < 2**31 else np.int64
        part = sparse.coo_array(
            (value, (row.astype(index), column.astype(index))), (some.size, width)
        ).tocsr()
        part.eliminate_zeros()
        parts.append(part)
    return sparse.vstack(parts, format="csr")


def doubled(matrix: sparse.csr_array, starts: Ints, plain: Ints, part: int) -> sparse.csr_array:
    """From rows [Re V, −Im V], those and the rows [Im V, Re V] of their copies, in the order of `copies`.

    Args:
        starts, plain: The first state of each share, with the number of all; and its states that have no
            block.
        part: The share that the rows are.
    """
    copy, state = np.divmod(matrix.indices, starts[-1])
    share = np.searchsorted(starts, state, side="right") - 1
    own, before, size = state - starts[share], plain[share], np.diff(starts)[share]
    first, step = (
        2 * starts[share] + own + before * (own >= before),
        np.where(own < before, before, size - before),
    )
    halves = [
        sparse.csr_array(
            (data, (first + step * which).astype(matrix.indices.dtype), matrix.indptr), matrix.shape
        )
        for data, which in ((matrix.data, copy), (matrix.data * (1 - 2 * copy), 1 - copy))
    ]
    cut = int(plain[part])
    return sparse.vstack([*(half[:cut] for half in halves), *(half[cut:] for half in halves)], format="csr")


@dataclass(frozen=True, eq=False)
class Form:
    """The equations at one k with one source, on the states that are needed for it.

    Attributes:
        matrix: V, which is real and symmetric.
        states: The state of the basis that each row belongs to. With copies, each comes twice.
        source: It is real. It may end early, and is then 0 on the other rows.
        back: Takes a solution over (row, …) to its part of ψ in the basis.
    """

    matrix: sparse.csr_array
    surroundings: "Surroundings"
    states: Ints
    source: Reals
    back: Any = None


def pairing(states: Ints, transposed: bool) -> sparse.csr_array:
    """From rows that hold each state twice, the first plus i times the second: ψ, or that of Hᵀ."""
    turn = np.full(states.size, -1j if transposed else 1j)
    turn[np.unique(states, return_index=True)[1]] = 1
    return sparse.csr_array((turn, (states, np.arange(states.size))), (states.size // 2, states.size))


class Forms:
    """The forms of one system, with what their momenta share."""

    def __init__(self, system: System) -> None:
        self._system, self._lock = system, threading.Lock()
        self._symmetries = symmetries(system.model)
        self._kept: dict[bytes, Surroundings] = {}
        self._operator, self._basis, self._whole = system.operator, system.basis, system.surroundings
        self._mirror = (self._operator.mirror, self._operator.mirror_sign) if system.symmetric else None

    @cached_property
    def representatives(self) -> "Surroundings":
        """Those of one cloud of each orbit, which have all the functions that the others have."""
        sizes = orbits.sizes(self._basis, [one for one in self._symmetries if self._basis.keeps(one)])
        return self._whole.subset(np.flatnonzero(sizes[self._basis.cloud_of]))

    def census(self) -> "tuple[Census, Census]":
        """What the fits must cover."""
        energies, level = self._whole.levels
        counts = dict(zip(energies.tolist(), np.bincount(level).tolist(), strict=True))
        return self.representatives.census(counts)

    def _gauge(self, k: Reals) -> Reals | None:
        basis = self._basis
        return (unpack(basis.centre, k.size) @ k / 4)[basis.cloud_of] if orbits.is_real(k) else None

    def _surroundings(self, name: bytes, states: Ints) -> "Surroundings":
        with self._lock:
            if name not in self._kept:
                self._kept[name] = self._whole.subset(states) if name else self._whole
            return self._kept[name]

    def at(self, k: Reals, source: Reals | None = None, back: sparse.csr_array | None = None) -> Form:
        """The form for a source that is real after the change of basis; by default the no-boson state."""
        basis, size, gauge = self._basis, self._operator.size, self._gauge(k)
        source = np.ones(1) if source is None else source
        rows = partial(real_rows, self._operator, k, self._system.medium.has_leads, self._mirror, gauge=gauge)
        if gauge is None and self._mirror is None:
            name, states = b"copies", self._whole.copies
            matrix = doubled(rows(), np.array([0, size]), self._whole.first_state[:1], 0)
        elif sector := orbits.sector(basis, orbits.little_group(basis, self._symmetries, k), k, source):
            name, states = sector.name, sector.states
            matrix = (sparse.diags_array(sector.weight) @ rows(states) @ sector.expansion).tocsr()
            source = (sector.weight * np.pad(source, (0, size - source.size))[states])[: source.size]
            back = None if back is None else back @ sector.expansion
        else:
            name, states, matrix = b"", np.arange(size), rows()
        return Form(
            matrix, self._surroundings(name, states), states, source, None if back is None else back.dot
        )

    def parts(self, k: Reals, b: Complexes, transposed: bool = False) -> Iterator[Form]:
        """The one or two forms whose solutions add up to that for any source b, as do their overlaps."""
        size, gauge = self._operator.size, self._gauge(k)
        if gauge is None and self._mirror is None:
            back = pairing(self._whole.copies, transposed)
            yield self.at(k, (b.conj() @ back).real, back)
            return
        if gauge is not None:
            back = sparse.diags_array(np.exp(-1j * gauge)).tocsr()
        else:
            images = sparse.csr_array(
                (self._operator.mirror_sign, self._operator.mirror, np.arange(size + 1))
            )
            back = (sparse.eye_array(size) + 1j * images).tocsr() / np.sqrt(2)
        back = back.conj() if transposed else back
        turned = b @ back.conj()
        phase = np.exp(0.5j * np.angle(turned @ turned))
        for factor in (phase, 1j * phase):
            if np.abs(part := (turned / factor).real).max() > 1e-13 * np.abs(turned).max():
                yield self.at(k, part, factor * back)
