"""The kernel's recurrence on one rank's rows. PETSc fetches the part of ψ that lies on other ranks."""

import numpy as np
from scipy import sparse

from tgce.arrays import Array
from tgce.solvers.krylov import kernel
from tgce.solvers.krylov.layout import Layout
from tgce.solvers.petsc import mpi
from tgce.solvers.petsc.petsc_rows import Share, library


def localised(share: Share, matrix: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
    """A rank's rows with columns that count its own states first, and the other ranks' states that follow."""
    rows, column = matrix.shape[0], matrix.indices
    foreign = (column < share.start) | (column >= share.start + rows)
    ghosts, place = np.unique(column[foreign], return_inverse=True)
    column -= share.start
    column[foreign] = kernel.Lanczos.padded(rows) + place
    shape = (rows, kernel.Lanczos.padded(rows) + ghosts.size)
    return sparse.csr_array((matrix.data, column, matrix.indptr), shape), ghosts


class Lanczos(kernel.Lanczos):
    """All methods are collective. `matrix` and `ghosts` are what `localised` gives."""

    def __init__(
        self, share: Share, matrix: sparse.csr_array, ghosts: Array, layout: Layout, eta: float
    ) -> None:
        rows, petsc = matrix.shape[0], library()
        super().__init__(matrix, layout, eta, source=share.start == 0 < rows)
        self._comm, self._vectors = share.comm, {}
        for psi in (self.psi, self._old):
            own = petsc.Vec().createWithArray(psi[:rows], (rows, share.size), comm=share.comm)
            self._vectors[id(psi)] = (
                own,
                petsc.Vec().createWithArray(psi[self.padded(rows) :], comm=petsc.COMM_SELF),
            )
        wanted = petsc.IS().createGeneral(ghosts.astype(petsc.IntType), comm=petsc.COMM_SELF)
        own, fetched = self._vectors[id(self.psi)]
        self._scatter = petsc.Scatter().create(own, wanted, fetched, None)
        wanted.destroy()

    def exchange(self) -> None:
        if self._comm.size > 1:
            self._scatter.scatter(*self._vectors[id(self.psi)])

    def combine(self, sums: Array) -> Array:
        self._comm.Allreduce(mpi.start().IN_PLACE, sums)
        return sums

    def destroy(self) -> None:
        for item in (self._scatter, *(vector for pair in self._vectors.values() for vector in pair)):
            item.destroy()
