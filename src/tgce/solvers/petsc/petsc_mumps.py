"""A distributed matrix that MUMPS analyses once and factorises for one z after another."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from tgce.errors import SolverError
from tgce.solvers.base import residual_error
from tgce.solvers.petsc.petsc_rows import Share, library

# The percentages by which the workspace exceeds MUMPS's own estimate, each tried when the last ran out.
WORKSPACE = (20, 100, 300, 1000)
# Controls and statistics, by their numbers in the MUMPS users' guide.
_EXTRA_WORKSPACE, _MEMORY_CAP, _PIVOT_THRESHOLD = 14, 23, 1
_STATUS, _DETAIL, _OWN_MEGABYTES = 1, 2, 15
_OUT_OF_WORKSPACE = {-8, -9, -11, -12, -14, -15, -17, -20}
_REASONS = {-6: "the matrix is singular", -10: "the matrix is singular", -13: "the memory ran out"}


class System:
    """The equations M x = e₀. All methods are collective.

    Args:
        afford: Called before any factorisation with the bytes that this rank will need. It may refuse them.
    """

    def __init__(self, share: Share, afford: Callable[[float], None]) -> None:
        self._share, self._afford = share, afford
        self._local = sparse.csr_array((1, 1))
        self._matrix: Any = None
        self._factors: Any = None
        self._vectors: list[Any] = []
        self._attempt, self._symmetric = 0, False

    def _fill(self, local: sparse.csr_array) -> None:
        """Take this rank's rows of M. If M has the pattern of the last one, the analysis is kept."""
        old, self._local = self._local, local
        same = (
            self._symmetric == self._share.symmetric
            and np.array_equal(old.indptr, local.indptr)
            and np.array_equal(old.indices, local.indices)
        )
        if all(self._share.comm.allgather(same)):
            index = library().IntType
            self._matrix.setValuesCSR(local.indptr.astype(index), local.indices.astype(index), local.data)
            self._matrix.assemble()
        else:
            self.destroy()
            self._symmetric = self._share.symmetric
            self._matrix = self._share.distribute(local)
            self._vectors = [self._matrix.createVecRight() for _ in range(4)]

    def _prepare(self, megabytes: int = 0) -> Any:
        if self._factors is not None:
            self._factors.destroy()
        self._factors = factors = library().PC().create(self._share.comm)
        factors.setOperators(self._matrix)
        # On a complex symmetric matrix PETSc's "cholesky" is MUMPS's L D Lᵀ, with half the work of L U.
        factors.setType("cholesky" if self._share.symmetric else "lu")
        factors.setFactorSolverType("mumps")
        factors.setFactorSetUpSolverType()
        mumps = factors.getFactorMatrix()
        mumps.setMumpsIcntl(_EXTRA_WORKSPACE, WORKSPACE[self._attempt])
        mumps.setMumpsIcntl(_MEMORY_CAP, megabytes)
        # η keeps the diagonal off zero, so pivots can mostly stay on it.
        mumps.setMumpsCntl(_PIVOT_THRESHOLD, 1e-4)
        return mumps

    def _analyse(self) -> None:
        # petsc4py cannot ask for the analysis alone. With no memory to use, MUMPS stops right after it.
        mumps = self._prepare(megabytes=1)
        self._factors.setUp()
        self._afford(1e6 * mumps.getMumpsInfo(_OWN_MEGABYTES))
        self._prepare()

    def _factorise(self, where: str) -> None:
        if self._factors is None:
            self._analyse()
        while True:
            self._factors.setUp()
            mumps = self._factors.getFactorMatrix()
            status = mumps.getMumpsInfog(_STATUS)
            if status >= 0:
                return
            if status not in _OUT_OF_WORKSPACE or self._attempt + 1 == len(WORKSPACE):
                reason = (
                    "the workspace ran out"
                    if status in _OUT_OF_WORKSPACE
                    else _REASONS.get(status, "see its guide")
                )
                raise SolverError(
                    f"The factorisation failed at {where} with MUMPS error {status}, "
                    f"{mumps.getMumpsInfog(_DETAIL)} ({reason}); use solver='krylov'."
                )
            self._attempt += 1
            self._analyse()

    def solve(self, local: sparse.csr_array, eta: float, where: str) -> tuple[complex, float]:
        """G, and a bound on its error, from this rank's rows of M."""
        self._fill(local)
        share = self._share
        x, source, residual, correction = self._vectors
        try:
            self._factorise(where)
        except library().Error as failure:
            raise SolverError(
                f"The factorisation failed at {where} ({failure}); use solver='krylov'."
            ) from failure
        first = slice(0, 1 if share.start == 0 else 0)
        source.array[first] = 1
        x.zeroEntries()
        source.copy(residual)
        for _ in range(2):  # the second pass mends what the relaxed pivoting lost
            self._factors.apply(residual, correction)
            x.axpy(1, correction)
            self._matrix.mult(x, residual)
            residual.aypx(-1, source)
        G = complex(x.tDot(source))
        error = residual_error(np.array([residual.norm()]), np.array([G, x.norm()]), eta)
        if not np.isfinite(error):
            raise SolverError(f"The factorisation at {where} gave no finite solution; use solver='krylov'.")
        return G, error

    def destroy(self) -> None:
        for item in (self._factors, self._matrix, *self._vectors):
            if item is not None:
                item.destroy()
        self._factors, self._matrix, self._vectors = None, None, []
