"""The all-frequency recurrence with matrix and vectors spread over MPI ranks, for clouds beyond one node."""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from tgce import checks
from tgce.clouds.size import Size, require_memory
from tgce.errors import SolverError
from tgce.solvers.base import Problem, Solution
from tgce.solvers.krylov.solver import MAX_STEPS, amplitudes, fit_for
from tgce.solvers.petsc import mpi, mpi_grid
from tgce.solvers.petsc.mpi_journal import Entry
from tgce.solvers.petsc.petsc_rows import Share, destroying

if TYPE_CHECKING:
    from tgce.medium.surroundings import Fits
    from tgce.solvers.krylov.recurrence import Coefficients, Converged


def memory(size: Size, ranks: int = 1, dressed: bool = False, symmetric: bool = True) -> float:
    """The peak bytes of each of the `ranks` that share a matrix: its share, and the tables that all hold."""
    copies = 1 if symmetric else 2
    own = 30 * size.entries + 150 * size.states + 24 * size.pairs + 32 * amplitudes(size, dressed)
    # The basis is dropped before the vectors are made.
    return (
        3e8
        + 5 * size.states
        + 20 * size.entries / ranks
        + max(12 * size.entries + 30 * size.states, copies * own / ranks)
    )


def _max_steps(problem: Problem) -> int:
    settings = problem.settings(**mpi_grid.OPTIONS, max_steps=MAX_STEPS)
    return checks.integer("max_steps", settings["max_steps"], least=1)


def check(problem: Problem) -> None:
    _max_steps(problem)

    def afford(group: int, here: int) -> None:
        needed = here * memory(problem.size, group, problem.dressed, problem.symmetric)
        advice = "Choose smaller cutoffs, or spread the ranks of one matrix over more machines"
        require_memory(problem.size, needed, problem.memory_limit, "petsc-krylov", advice, here)

    mpi_grid.check(problem, "petsc-krylov", afford)


def _converge(
    problem: Problem, comm: mpi.Comm, advance: "Callable[[int], Coefficients]", fits: "Fits"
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
    from tgce.solvers.krylov.layout import Layout
    from tgce.solvers.krylov.recurrence import with_recovery
    from tgce.solvers.petsc.petsc_lanczos import Lanczos, localised

    comm = group.comm
    share = Share(problem, comm, real=True)
    census = share.census()

    @cache
    def fits(attempt: int) -> "Fits":
        return mpi.on_leader(comm, lambda: fit_for(problem, census, attempt))

    layout = lru_cache(maxsize=1)(lambda surroundings, attempt: Layout.of(surroundings, fits(attempt)))

    def at(k: Any) -> "Converged":
        core = share.at(k)
        matrix, ghosts = localised(share, core.matrix)

        def run(attempt: int) -> "Converged":
            lanczos = Lanczos(share, matrix, ghosts, layout(core.surroundings, attempt), problem.eta)
            with destroying(lanczos):
                return _converge(problem, comm, lanczos.advance, fits(attempt))

        return with_recovery(run, k)

    for k, omega in tasks:
        G, error, steps = at(np.array(k))
        points = zip(omega, G.tolist(), error.tolist(), strict=True)
        yield [Entry(mpi_grid.name_of(k), *point, steps) for point in points]


def solve(problem: Problem) -> Solution:
    return mpi_grid.solve(problem, "petsc-krylov", _work, all_frequencies=True)
