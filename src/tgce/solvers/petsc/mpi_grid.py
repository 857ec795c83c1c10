"""What the PETSc solvers share: their options, and the sharing of a (k, ω) grid among groups of ranks."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tgce import checks
from tgce.clouds.size import readable
from tgce.errors import InputError, SolverError, TooLargeError
from tgce.progress import progress_bar
from tgce.solvers.assembly import Operator
from tgce.solvers.base import Problem, Solution
from tgce.solvers.petsc import mpi, petsc_probe
from tgce.solvers.petsc.mpi_journal import Entry, Journal
from tgce.solvers.petsc.petsc_rows import library

# A task is a momentum and the frequencies that one solve gives there.
Task = tuple[tuple[float, ...], tuple[float, ...]]
Worker = Callable[[Problem, mpi.Group, list[Task]], Iterator[list[Entry]]]

OPTIONS: dict[str, Any] = {"comm": None, "ranks_per_matrix": None, "checkpoint": None}


def communicator(problem: Problem) -> mpi.Comm:
    """The ranks that solve the problem."""
    kind = mpi.start().Intracomm
    comm = problem.options.get("comm")
    if not isinstance(comm, kind | None):
        raise InputError(f"comm={comm!r} is not a communicator; give one of mpi4py, such as MPI.COMM_SELF.")
    return mpi.start().COMM_WORLD if comm is None else comm


def ranks_per_matrix(problem: Problem, solver: str, ranks: int) -> int:
    """The size of a group. Factorisations are fastest apart, and the recurrence must spread its memory."""
    asked = problem.options.get("ranks_per_matrix")
    if asked is None:
        return 1 if solver == "petsc" else ranks
    size = checks.integer("ranks_per_matrix", asked, least=1)
    if ranks % size:
        raise InputError(
            f"ranks_per_matrix={size} does not divide the {ranks} rank(s) that are running; start a "
            f"multiple of it, as in `mpiexec -n {size} python script.py`."
        )
    return size


def check(problem: Problem, solver: str, require_memory: Callable[[int, int], None]) -> None:
    """Refuse on all ranks what any would refuse. `require_memory` gets the ranks per group and machine."""

    def on_this_rank(ranks: int, here: int) -> str:
        checkpoint = problem.folder("checkpoint")
        size, group = problem.size, ranks_per_matrix(problem, solver, ranks)
        require_memory(group, here)
        if (1 if problem.symmetric else 2) * max(
            size.states, 2 * (size.entries + size.pairs) // group
        ) >= 2 ** (bits - 1):
            raise TooLargeError(
                f"cloud={size.label!r} has {readable(size.states)} states, too many for PETSc's "
                f"{bits}-bit indices on {group} rank(s); use more ranks, or build it --with-64-bit-indices."
            )
        grid = problem.k.tobytes(), problem.omega.tobytes()
        return hashlib.sha256(
            repr((_describe(problem, solver), grid, group, checkpoint is None)).encode()
        ).hexdigest()

    bits = petsc_probe.require(solver).index_bits
    if not mpi.under_launcher() and problem.options.get("comm") is None:
        on_this_rank(1, 1)
        return
    comm = communicator(problem)
    here = mpi.ranks_here(comm)
    if len(set(mpi.together(comm, lambda: on_this_rank(comm.size, here)))) > 1:
        raise InputError(
            "The MPI ranks asked for different spectra. Give all the same arguments, and they will share the "
            "work; or pass solver_options={'comm': MPI.COMM_SELF}, and each will work alone."
        )


def _describe(problem: Problem, solver: str) -> str:
    return json.dumps([problem.identity, solver, problem.tol])


def _key(problem: Problem, solver: str) -> str:
    """A digest of all that decides G at a given (k, ω). The medium counts by its values."""
    scale, k = problem.model.energy_scale, np.ones((1, problem.model.dimension))
    sample = (
        np.round(scale * problem.medium.own_green(k, scale * np.linspace(-4, 4, 17) + 1j * problem.eta), 9)
        + 0
    )
    return hashlib.sha256(_describe(problem, solver).encode() + sample.tobytes()).hexdigest()[:24]


def own_rows(problem: Problem, comm: mpi.Comm) -> Operator:
    """This rank's rows of the operator, built without the others."""
    return problem.share(comm.rank, comm.size)[0]


def name_of(k: tuple[float, ...]) -> float:
    """The one number by which a journal knows a momentum: itself on a chain, or else 53 bits of a hash."""
    return k[0] if len(k) == 1 else float(int(hashlib.sha256(repr(k).encode()).hexdigest(), 16) % 2**53)


def solve(problem: Problem, solver: str, worker: Worker, all_frequencies: bool) -> Solution:
    """Deal the tasks that no checkpoint holds to the groups, and give every rank the whole solution."""
    comm = communicator(problem)
    distinct, which = problem.distinct_momenta()
    momenta, omega = list(map(tuple, distinct.tolist())), problem.omega.tolist()
    batches = [tuple(omega)] if all_frequencies else [(one,) for one in dict.fromkeys(omega)]
    folder = problem.options.get("checkpoint")
    with mpi.ending_all_ranks(comm, (InputError, SolverError)):
        journal = (
            None if folder is None else Journal(folder, mpi.on_leader(comm, lambda: _key(problem, solver)))
        )
        done = {(e.k, e.omega): e for e in (mpi.on_leader(comm, journal.read) if journal else [])}
    names = list(map(name_of, momenta))
    tasks = [
        (k, ws)
        for k, name in zip(momenta, names, strict=True)
        for ws in batches
        if any((name, w) not in done for w in ws)
    ]

    with mpi.split(comm, ranks_per_matrix(problem, solver, comm.size)) as group:
        own, found = tasks[group.index :: group.count], []
        unit, show = "k" if all_frequencies else "point", problem.progress if comm.rank == 0 else False
        # PETSc brings a BLAS of its own, which `spectrum` could not limit, as it was not loaded yet.
        library()
        threads = min(problem.threads, max((os.cpu_count() or 1) // group.neighbours, 1))
        with threadpool_limits(threads), progress_bar(len(own), solver, unit, show) as bar:
            for entries in worker(problem, group, own) if own else ():
                if group.comm.rank == 0:
                    found += entries
                    if journal:
                        journal.append(entries)
                bar.update()
        done |= {(e.k, e.omega): e for entries in comm.allgather(found) for e in entries}

    grid = [[done[names[index], w] for w in omega] for index in which]
    G, error, steps = (
        np.array([[getattr(e, name) for e in row] for row in grid]) for name in Entry._fields[2:]
    )
    return Solution(G, error, steps.max(axis=1) if all_frequencies else None)
