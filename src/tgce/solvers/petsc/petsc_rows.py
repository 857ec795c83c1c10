"""One rank's rows of the equations, made real and symmetric from those rows alone, and PETSc's start."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tgce.arrays import Reals
from tgce.errors import InputError, SolverError
from tgce.solvers.base import Problem
from tgce.solvers.krylov.symmetric import RealCore, RealForm, doubled, real_rows
from tgce.solvers.petsc import mpi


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

    A rank that has all the rows also leaves out those that a momentum's symmetry makes needless.

    Args:
        real: Whether to make the matrix real even if the model has no mirror, by giving each state a copy.

    Attributes:
        symmetric: Whether the last matrix of `at` is real and symmetric.
        start, size: Its first row on this rank, and the number of all. The no-boson state is row 0.
    """

    def __init__(self, problem: Problem, comm: mpi.Comm, real: bool) -> None:
        self.comm, self._real, self._hops = comm, real, problem.medium.has_leads
        self.rows, self.surroundings = problem.share(comm.rank, comm.size)
        self.start, self.size, self.symmetric = self.rows.start, self.rows.size, self.rows.symmetric or real
        self._form = RealForm(problem) if comm.size == 1 else None
        self._mirror = None
        if self.rows.symmetric and not self._form:
            self._mirror = _concatenated(comm, self.rows.mirror), _concatenated(comm, self.rows.mirror_sign)
        self._starts = np.array([*comm.allgather(self.rows.start), self.rows.size])
        self._plain = np.array(comm.allgather(int(self.surroundings.first_state[0])))

    def census(self) -> Any:
        """What the fits of all ranks must cover."""
        if self._form:
            return self._form.census()
        return tuple(self.comm.allreduce(own) for own in self.surroundings.census())

    @cached_property
    def _with_copies(self) -> Any:
        return self.surroundings.subset(self.surroundings.copies)

    def at(self, k: Reals) -> RealCore:
        """These rows of V(k), with the columns of all ranks."""
        if self._form:
            core = self._form.at(k, copies=self._real)
            self.size, self.symmetric = core.states.size, core.matrix.dtype.kind == "f"
            return core
        states = np.arange(self.rows.start, self.rows.start + self.rows.energy.size)
        if not self.symmetric:
            return RealCore(self.rows.links(k, self._hops), self.surroundings, states)
        matrix = real_rows(self.rows, k, self._hops, self._mirror)
        if self._mirror:
            return RealCore(matrix, self.surroundings, states)
        self.start, self.size = 2 * self.rows.start, 2 * self.rows.size
        matrix = doubled(matrix, self._starts, self._plain, self.comm.rank)
        return RealCore(matrix, self._with_copies, states[self.surroundings.copies])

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
