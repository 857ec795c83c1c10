"""The paper's production route: one MUMPS factorisation for each (k, ω), with exact leads, over MPI."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from tgce.clouds.size import Size, available_memory, require_memory
from tgce.errors import ConvergenceError
from tgce.solvers.base import Problem, Solution
from tgce.solvers.petsc import mpi, mpi_grid
from tgce.solvers.petsc.mpi_journal import Entry
from tgce.solvers.petsc.petsc_mumps import System
from tgce.solvers.petsc.petsc_rows import Share, destroying

_ADVICE = "Use solver='krylov', which needs far less"


def _beside_factors(size: Size, ranks: int) -> float:
    return 2e8 + 150 * size.entries / ranks


def factors(size: Size, symmetric: bool = True) -> float:
    """The bytes that MUMPS takes: a fit to its own estimates for many clouds, good to about a factor of 2."""
    return (1 if symmetric else 1.6) * 0.6 * size.entries * size.states**0.85


def memory(size: Size, ranks: int = 1, symmetric: bool = True) -> float:
    """The peak bytes of each of the `ranks` that share a matrix. The factors do not divide evenly."""
    return _beside_factors(size, ranks) + factors(size, symmetric) / ranks**0.75


def check(problem: Problem) -> None:
    problem.settings(**mpi_grid.OPTIONS)

    # The fill-in is hard to foresee, so only a clear case is refused here. MUMPS's analysis settles the rest.
    def afford(group: int, here: int) -> None:
        each = _beside_factors(problem.size, group) + factors(problem.size, problem.symmetric) / (4 * group)
        require_memory(problem.size, here * each, problem.memory_limit, "petsc", _ADVICE)

    mpi_grid.check(problem, "petsc", afford)


def _reachable(matrix: sparse.csr_array) -> sparse.csr_array:
    """Unlink the states that the no-boson state does not reach, which at k = 0 and π are half of all."""
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    reached = np.zeros(matrix.shape[0], bool)
    reached[breadth_first_order(pattern, 0, return_predecessors=False)] = True
    entries = matrix.tocoo()
    kept = reached[entries.row] | (entries.row == entries.col)
    return sparse.coo_array(
        (entries.data[kept], (entries.row[kept], entries.col[kept])), matrix.shape
    ).tocsr()


def _work(
    problem: Problem, group: mpi.Group, tasks: list[mpi_grid.Task], limit: float | None
) -> Iterator[list[Entry]]:
    comm = group.comm
    share = Share(mpi_grid.own_rows(problem, comm), comm, real=False)

    def afford(own: float) -> None:
        each = _beside_factors(problem.size, comm.size) + comm.allreduce(own) / comm.size
        mpi.together(
            comm, lambda: require_memory(problem.size, group.neighbours * each, limit, "petsc", _ADVICE)
        )

    system = System(share, afford)
    with destroying(system):
        for k, points in groupby(tasks, key=lambda task: task[0]):
            system.fill(_reachable(share.at(k)) if comm.size == 1 else share.at(k))
            for _, (omega,) in points:
                where = f"k={k:g}, omega={omega:g}"
                diagonal = problem.diagonal(share.rows, omega + 1j * problem.eta) - share.energy
                G, error = system.solve(diagonal, problem.eta, where)
                if error > problem.tol:
                    raise ConvergenceError(
                        f"At {where} the error in G is up to {error:.2g}, above tol={problem.tol:g}; "
                        "raise tol or eta."
                    )
                yield [Entry(k, omega, G, error)]


def solve(problem: Problem) -> Solution:
    # Measured now: later, the factors of the other groups on this machine would count twice.
    limit = problem.memory_limit or available_memory()
    return mpi_grid.solve(problem, "petsc", partial(_work, limit=limit), all_frequencies=False)
