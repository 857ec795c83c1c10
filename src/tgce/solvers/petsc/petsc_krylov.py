"""The all-frequency recurrence with matrix and vectors spread over MPI ranks, for clouds beyond one node."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np

from tgce import checks
from tgce.clouds.size import Size, require_memory
from tgce.errors import SolverError
from tgce.solvers.base import Problem, Solution
from tgce.solvers.krylov.solver import MAX_STEPS
from tgce.solvers.petsc import mpi, mpi_grid
from tgce.solvers.petsc.mpi_journal import Entry
from tgce.solvers.petsc.petsc_rows import Share, destroying

if TYPE_CHECKING:
    from tgce.medium.poles import LeadFits
    from tgce.solvers.krylov.recurrence import Coefficients, Converged


def memory(size: Size, ranks: int = 1, dressed: bool = False, symmetric: bool = True) -> float:
    """The peak bytes of each of the `ranks` that share a matrix: its share, and the tables that all hold."""
    poles = 45 if dressed else 16
    shared = 14 * size.entries + (1 if symmetric else 2) * (
        24 * size.entries + 100 * size.states + 64 * poles * size.clouds
    )
    return 3e8 + 60 * size.clouds + 5 * size.states + shared / ranks


def _max_steps(problem: Problem) -> int:
    settings = problem.settings(**mpi_grid.OPTIONS, max_steps=MAX_STEPS)
    return checks.integer("max_steps", settings["max_steps"], least=1)


def check(problem: Problem) -> None:
    _max_steps(problem)

    def afford(group: int, here: int) -> None:
        needed = here * memory(problem.size, group, problem.dressed, problem.symmetric)
        advice = "Choose smaller cutoffs, or spread the ranks of one matrix over more machines"
        require_memory(problem.size, needed, problem.memory_limit, "petsc-krylov", advice)

    mpi_grid.check(problem, "petsc-krylov", afford)


def _converge(
    problem: Problem, comm: mpi.Comm, advance: "Callable[[int], Coefficients]", fits: "LeadFits"
) -> "Converged":
    """Rank 0 alone decides when to stop. Ranks that each decided could round differently, and deadlock."""
    from tgce.solvers.krylov.recurrence import converge

    def direct() -> "Converged":
        recurrence = SimpleNamespace(advance=lambda steps: advance(comm.bcast(steps)))
        try:
            result = converge(recurrence, problem.z, problem.tol, fits.misfit, _max_steps(problem))
        except SolverError:  # unlike other errors, it comes between steps, while the ranks wait for a word
            comm.bcast(0)
            raise
        comm.bcast(0)
        return result

    while comm.rank > 0 and (steps := comm.bcast(None)):
        advance(steps)
    return mpi.on_leader(comm, direct)


def _work(problem: Problem, group: mpi.Group, tasks: list[mpi_grid.Task]) -> Iterator[list[Entry]]:
    from tgce.medium.poles import fit_leads
    from tgce.solvers.krylov.recurrence import with_recovery
    from tgce.solvers.petsc.petsc_lanczos import Lanczos

    comm = group.comm
    share = Share(mpi_grid.own_rows(problem, comm), comm, real=True)
    own = np.unique(share.rows.energy[share.rows.leads > 0], return_counts=True)
    census = sorted(comm.allreduce(Counter(dict(zip(*own, strict=True)))).items())
    energies, counts = np.array([energy for energy, _ in census]), np.array([count for _, count in census])

    @cache
    def fits(attempt: int) -> "LeadFits":
        return mpi.on_leader(
            comm,
            lambda: fit_leads(
                problem.lead, problem.z, energies, counts, problem.tol, attempt, problem.height
            ),
        )

    def at(k: float) -> "Converged":
        local = share.at(k)
        matrix, hops = share.distribute(local), local.diagonal(share.start)
        del local

        def run(attempt: int) -> "Converged":
            lanczos = Lanczos(share, matrix, hops, fits(attempt))
            with destroying(lanczos):
                return _converge(problem, comm, lanczos.advance, fits(attempt))

        with destroying(matrix):
            return with_recovery(run, k)

    for k, omega in tasks:
        G, error, steps = at(k)
        yield [Entry(k, *point, steps) for point in zip(omega, G.tolist(), error.tolist(), strict=True)]


def solve(problem: Problem) -> Solution:
    return mpi_grid.solve(problem, "petsc-krylov", _work, all_frequencies=True)
