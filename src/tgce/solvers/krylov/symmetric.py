"""V(k) as a real symmetric matrix, which the Lanczos recurrence needs, on as few states as symmetry allows.

The mirror P turns V(k) into its complex conjugate. So with U = (1 + iP)/√2,

    U† V U = Re V − Im V · P

is real. U commutes with all that the surroundings add, which therefore stays as it is. A model with no mirror
is given one: in V(k) ⊕ V(−k), the image of a state is its copy, at twice the cost. Where k and −k are one
momentum, V is real as soon as its phases are counted from the clouds' anchors.
"""

import threading
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from tgce.arrays import Ints, Reals
from tgce.clouds import orbits
from tgce.clouds.equations import HOP
from tgce.clouds.packing import unpack
from tgce.model.symmetry import symmetries
from tgce.solvers.assembly import Operator
from tgce.solvers.base import Problem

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
class RealCore:
    """The equations at one k, on the states that are needed there. The no-boson state is the first.

    Attributes:
        matrix: V, which is real and symmetric.
        states: The state of the basis that each row belongs to. With copies, each comes twice.
    """

    matrix: sparse.csr_array
    surroundings: "Surroundings"
    states: Ints


class RealForm:
    """The parts of the change of basis that momenta share."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._lock = problem, threading.Lock()
        self._symmetries = symmetries(problem.model)
        self._kept: dict[bytes, tuple[Surroundings, Ints]] = {}

    def _sector(self, k: Reals) -> tuple[bytes, orbits.Sector | None]:
        basis = self._problem.basis
        group = orbits.little_group(basis, self._symmetries, k)
        name = b"".join(one.matrix.tobytes() for one in group)
        return name, orbits.sector(basis, group, k) if len(group) > 1 else None

    @cached_property
    def representatives(self) -> "Surroundings":
        """Those of one cloud of each orbit, which have all the functions that the others have."""
        basis = self._problem.basis
        sizes = orbits.sizes(basis, [one for one in self._symmetries if basis.keeps(one)])
        return self._problem.surroundings.subset(np.flatnonzero(sizes[basis.cloud_of]))

    def census(self) -> "tuple[Census, Census]":
        """What the fits must cover."""
        energies, level = self._problem.surroundings.levels
        return self.representatives.census(
            dict(zip(energies.tolist(), np.bincount(level).tolist(), strict=True))
        )

    def at(self, k: Reals, copies: bool = True) -> RealCore:
        """The equations at k. Without `copies`, those of a model with no mirror may be complex instead."""
        problem, k = self._problem, np.atleast_1d(k)
        with self._lock:
            operator, basis, whole = problem.operator, problem.basis, problem.surroundings
        name, sector = self._sector(k)
        gauge = (unpack(basis.centre, k.size) @ k / 4)[basis.cloud_of] if orbits.is_real(k) else None
        mirror = (operator.mirror, operator.mirror_sign) if operator.symmetric else None
        states = sector.states if sector else np.arange(operator.size)
        if gauge is None and mirror is None and not copies:
            return RealCore(problem.links(k), whole, states)
        matrix = real_rows(operator, k, problem.medium.has_leads, mirror, states, gauge)
        if sector:
            matrix = (sparse.diags_array(sector.weight) @ matrix @ sector.expansion).tocsr()
        elif matrix.shape[1] > operator.size:
            name, states = b"copies", whole.copies
            matrix = doubled(matrix, np.array([0, operator.size]), whole.first_state[:1], 0)
        with self._lock:
            if name not in self._kept:
                self._kept[name] = whole if states.size == operator.size else whole.subset(states), states
        return RealCore(matrix, *self._kept[name])
