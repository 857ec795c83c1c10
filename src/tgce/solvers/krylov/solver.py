"""One Lanczos recurrence for each k gives G at every ω. Momenta are spread over threads."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from tgce import checks
from tgce.clouds.size import Size, require_memory
from tgce.progress import progress_bar
from tgce.solvers.base import Problem, Solution

if TYPE_CHECKING:
    from tgce.medium.poles import LeadFits
    from tgce.solvers.krylov.recurrence import Converged

MAX_STEPS = 200_000
BASE_MEMORY = 2.5e8
# Poles for each lead, on average over a cloud, when the frequencies cover the band.
_POLES = {False: 16, True: 45}


def memory(size: Size, threads: int = 1, dressed: bool = False, symmetric: bool = True) -> float:
    """The peak bytes: the interpreter, the operator in its two forms, and each thread's two vectors."""
    copies = 1 if symmetric else 2
    thread = 20 * size.entries + 48 * size.states + 64 * _POLES[dressed] * size.clouds
    return (
        BASE_MEMORY
        + 40 * size.entries
        + copies * max(20 * size.entries + threads * thread, 70 * size.entries)
    )


def _max_steps(problem: Problem) -> int:
    return checks.integer("max_steps", problem.settings(max_steps=MAX_STEPS)["max_steps"], least=1)


def check(problem: Problem) -> None:
    _max_steps(problem)
    threads = min(problem.threads, problem.k.size)
    needed = memory(problem.size, threads, problem.dressed, problem.symmetric)
    advice = f"Choose smaller cutoffs{', fewer threads' if threads > 1 else ''} or solver='petsc-krylov'"
    require_memory(problem.size, needed, problem.memory_limit, "krylov", advice)


def solve(problem: Problem) -> Solution:
    from tgce.medium.poles import fit_leads
    from tgce.solvers.krylov.kernel import Lanczos
    from tgce.solvers.krylov.recurrence import converge, with_recovery
    from tgce.solvers.krylov.symmetric import RealForm

    operator, z = problem.operator, problem.z
    form = RealForm(operator)
    energies, counts = np.unique(operator.energy[operator.leads > 0], return_counts=True)
    # Time reversal gives G(−k) = G(k), so each distinct |k| is solved once.
    momenta, which = np.unique(np.abs(problem.k), return_inverse=True)
    abandoned = threading.Event()

    @cache
    def fits(attempt: int) -> "LeadFits":
        return fit_leads(problem.lead, z, energies, counts, problem.tol, attempt, problem.height)

    def on_steps(steps: int) -> None:
        if abandoned.is_set():
            raise InterruptedError
        bar.update(0)  # shows the bar, and keeps its clock going, while one long momentum runs

    def at(k: float) -> "Converged":
        core = form.at(k)

        def run(attempt: int) -> "Converged":
            recurrence = Lanczos(core, fits(attempt), problem.eta)
            return converge(recurrence, z, problem.tol, fits(attempt).misfit, _max_steps(problem), on_steps)

        result = with_recovery(run, k)
        bar.update()
        return result

    fits(0)
    with (
        progress_bar(momenta.size, "krylov", "k", problem.progress) as bar,
        ThreadPoolExecutor(problem.threads) as pool,
    ):
        try:
            results = list(pool.map(at, momenta))
        finally:
            abandoned.set()  # after an error or Ctrl-C, the other threads stop within a few steps
    G, error, steps = (np.array(column)[which] for column in zip(*results, strict=True))
    return Solution(G, error, steps)
