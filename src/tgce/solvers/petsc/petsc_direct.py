"""The paper's route: one MUMPS factorisation for each (k, ω), with exact surroundings, over MPI."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby

import numpy as np
from scipy import sparse

from tgce.clouds.size import Size, require_memory
from tgce.errors import ConvergenceError
from tgce.machine import available_memory
from tgce.solvers.base import Problem, Solution, spelt
from tgce.solvers.krylov.symmetric import RealCore
from tgce.solvers.petsc import mpi, mpi_grid
from tgce.solvers.petsc.mpi_journal import Entry
from tgce.solvers.petsc.petsc_mumps import System
from tgce.solvers.petsc.petsc_rows import Share, destroying

_ADVICE = "Use solver='krylov', which needs far less"


def _beside_factors(size: Size, ranks: int) -> float:
    return 3e8 + 150 * (size.entries + size.pairs) / ranks


def factors(size: Size, symmetric: bool = True) -> float:
    """The bytes that MUMPS takes: a fit to its own estimates for many clouds, good to about a factor of 2."""
    return (1 if symmetric else 1.6) * 0.6 * (size.entries + size.pairs) * size.states**0.85


def memory(size: Size, ranks: int = 1, symmetric: bool = True) -> float:
    """The peak bytes of each of the `ranks` that share a matrix. The factors do not divide evenly."""
    return _beside_factors(size, ranks) + factors(size, symmetric) / ranks**0.75


def check(problem: Problem) -> None:
    problem.settings(**mpi_grid.OPTIONS)

    # The fill-in is hard to foresee, so only a clear case is refused here. MUMPS's analysis settles the rest.
    def afford(group: int, here: int) -> None:
        each = _beside_factors(problem.size, group) + factors(problem.size, problem.symmetric) / (4 * group)
        require_memory(problem.size, here * each, problem.memory_limit, "petsc", _ADVICE, here)

    mpi_grid.check(problem, "petsc", afford)


def _system(core: RealCore, start: int, z: complex) -> sparse.csr_array:
    """These rows of the whole matrix. A sum would drop zeros, and with them change the pattern."""
    own, links = core.surroundings.matrix(z).tocoo(), core.matrix.tocoo()
    rows, columns = np.concatenate([own.row, links.row]), np.concatenate([own.col + start, links.col])
    return sparse.coo_array((np.concatenate([own.data, -links.data]), (rows, columns)), links.shape).tocsr()


def _work(
    problem: Problem, group: mpi.Group, tasks: list[mpi_grid.Task], limit: float | None
) -> Iterator[list[Entry]]:
    comm = group.comm
    share = Share(problem, comm, real=False)

    def afford(own: float) -> None:
        each = _beside_factors(problem.size, comm.size) + comm.allreduce(own) / comm.size
        mpi.together(
            comm, lambda: require_memory(problem.size, group.neighbours * each, limit, "petsc", _ADVICE)
        )

    system = System(share, afford)
    with destroying(system):
        for k, points in groupby(tasks, key=lambda task: task[0]):
            core = share.at(np.array(k))
            for _, (omega,) in points:
                where = f"k={spelt(k)}, omega={omega:g}"
                z = omega - problem.model.lattice.onsite + 1j * problem.eta
                G, error = system.solve(_system(core, share.start, z), problem.eta, where)
                if error > problem.tol:
                    raise ConvergenceError(
                        f"At {where} the error in G is up to {error:.2g}, above tol={problem.tol:g}; "
                        "raise tol or eta."
                    )
                yield [Entry(mpi_grid.name_of(k), omega, G, error)]


def solve(problem: Problem) -> Solution:
    # Measured now: later, the factors of the other groups on this machine would count twice.
    limit = problem.memory_limit or available_memory(mpi.ranks_here(mpi_grid.communicator(problem)))
    return mpi_grid.solve(problem, "petsc", partial(_work, limit=limit), all_frequencies=False)
