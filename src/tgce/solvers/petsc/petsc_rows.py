"""One rank's rows of H(k) in a distributed PETSc matrix, made real and symmetric from those rows alone.

The basis is that of `symmetric`: of a state s and its image s̄ > s with the mirror sign σ, place s holds
(s + σ s̄)/√2 and place s̄ holds i (s − σ s̄)/√2. Each such vector u is unchanged by the mirror and complex
conjugation together, and so is H u. An element u'† H u is therefore twice the real part of the term from one
of the two states in u', and the row of the other, which may lie on another rank, is not needed.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tgce.clouds.basis import Ints
from tgce.errors import InputError, SolverError
from tgce.medium.leads import Complexes
from tgce.solvers.assembly import Operator
from tgce.solvers.petsc import mpi

# Rows are transformed this many at a time, so that the scratch arrays stay small beside the matrix.
_CHUNK = 32768


@cache
def library() -> Any:
    """Start MPI and PETSc, and return petsc4py's `PETSc` module."""
    mpi.start()
    from petsc4py import PETSc

    return PETSc


@contextmanager
def destroying(item: Any) -> Iterator[None]:
    """Free a PETSc object after the block, which the garbage collector would not do on all ranks at once.

    Freeing is collective, so it is left out after an error that the other ranks may not have met.
    """
    try:
        yield
    except (InputError, SolverError):
        item.destroy()
        raise
    item.destroy()


def _concatenated(comm: mpi.Comm, own: NDArray[Any]) -> NDArray[Any]:
    counts = comm.allgather(own.size)
    whole = np.empty(sum(counts), own.dtype)
    comm.Allgatherv(np.ascontiguousarray(own), (whole, counts))
    return whole


class Share:
    """This rank's rows, with the mirror image of every state (five bytes each), which their columns need.

    Args:
        real: Whether to make the matrix real even if the model has no mirror. Each state then has two places,
            for its real and imaginary parts, which is H(k) ⊕ H(−k) in a real basis.

    Attributes:
        symmetric: Whether the matrix is real and symmetric.
        energy, leads: Those of each of this rank's places.
        start, size: The first of those places, and the number of all. The no-boson state is place 0.
    """

    def __init__(self, rows: Operator, comm: mpi.Comm, real: bool) -> None:
        self.rows, self.comm = rows, comm
        self.symmetric = rows.symmetric or real
        self._copies = copies = 2 if real and not rows.symmetric else 1
        self.energy, self.leads = np.repeat(rows.energy, copies), np.repeat(rows.leads, copies)
        self.start, self.size = copies * rows.start, copies * rows.size
        if rows.symmetric:
            self._image, self._sign = _concatenated(comm, rows.mirror), _concatenated(comm, rows.mirror_sign)

    def _coefficient(self, states: Ints) -> Complexes:
        """That of each state in the vector at its own place."""
        image, sign = self._image[states], self._sign[states]
        paired = np.where(states < image, 1, -1j * sign) * np.sqrt(0.5)
        return np.where(states == image, np.where(sign > 0, 1, 1j), paired)

    def _chunk(self, k: float, first: int, stop: int) -> sparse.csr_array:
        rows, copies = self.rows, self._copies
        elements = slice(rows.indptr[first], rows.indptr[stop])
        row = np.repeat(np.arange(stop - first), np.diff(rows.indptr[first : stop + 1]))
        column, value = rows.column[elements].astype(np.int64), rows.value[elements]
        phase = np.exp(0.5j * k * rows.shift[elements])
        if rows.symmetric:
            states, image = np.arange(first, stop) + rows.start, self._image[column]
            phase *= (np.where(self._image[states] == states, 1, 2) * self._coefficient(states).conj())[row]
            in_image = (image != column) * self._sign[column] * self._coefficient(image).conj()
            blocks = [
                (row, column, (phase * self._coefficient(column)).real),
                (row, image, (phase * in_image).real),
            ]
        elif copies == 2:
            parts = {(0, 0): phase.real, (0, 1): -phase.imag, (1, 0): phase.imag, (1, 1): phase.real}
            blocks = [(2 * row + i, 2 * column + j, part) for (i, j), part in parts.items()]
        else:
            blocks = [(row, column, phase)]
        places = np.arange(copies * (stop - first))
        entries = [(places, places + self.start + copies * first, np.zeros(places.size))]
        for row, column, factor in blocks:
            kept = np.abs(factor) > 1e-15  # sin 0 and cos(π/2) would only add fill-in
            entries.append((row[kept], column[kept], factor[kept] * value[kept]))
        row, column, value = (np.concatenate(parts) for parts in zip(*entries, strict=True))
        index = library().IntType
        return sparse.coo_array(
            (value, (row.astype(index), column.astype(index))), (places.size, self.size)
        ).tocsr()

    def at(self, k: float) -> sparse.csr_array:
        """These rows of H(k) without the boson energy, with sorted columns and the whole diagonal stored."""
        count = self.rows.energy.size
        chunks = [self._chunk(k, at, min(at + _CHUNK, count)) for at in range(0, max(count, 1), _CHUNK)]
        return sparse.vstack(chunks, format="csr")

    def distribute(self, local: sparse.csr_array) -> Any:
        """The PETSc matrix of which `local` are this rank's rows. The caller destroys it."""
        petsc = library()
        shape = (local.shape[0], self.size)
        indices = (np.asarray(index, petsc.IntType) for index in (local.indptr, local.indices))
        matrix = petsc.Mat().createAIJ((shape, shape), csr=(*indices, local.data), comm=self.comm)
        if self.symmetric:
            matrix.setOption(petsc.Mat.Option.SYMMETRIC, True)
            matrix.setOption(petsc.Mat.Option.SYMMETRY_ETERNAL, True)
        return matrix
