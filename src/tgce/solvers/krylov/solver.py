"""One Lanczos recurrence for each k gives G at every ω. Threads take a momentum each, or share one."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from tgce import checks
from tgce.arrays import Reals
from tgce.clouds.sets import SELECTED
from tgce.clouds.size import Size, require_memory
from tgce.progress import progress_bar
from tgce.solvers.base import Problem, Solution

if TYPE_CHECKING:
    from tgce.medium.surroundings import Census, Fits
    from tgce.solvers.krylov.kernel import Lanczos
    from tgce.solvers.krylov.maps import GoalAt
    from tgce.solvers.krylov.records import Sample
    from tgce.solvers.krylov.symmetric import RealCore

MAX_STEPS = 200_000
BASE_MEMORY = 2.5e8
# Poles for each lead or site, on average over a cloud, when the frequencies cover the band; bare and dressed.
_POLES = {False: 16, True: 45}
_POLES_WITH_CLOSURE = 100
# A step of fewer doubles than this is over before a second thread has woken.
_WORTH_A_THREAD = 250_000


def amplitudes(size: Size, dressed: bool) -> float:
    """Roughly how many the poles have."""
    if dressed and (size.pairs or size.label == SELECTED):
        return _POLES_WITH_CLOSURE * size.states
    return _POLES[dressed] * (1.3 * size.states if size.pairs else 2 * size.clouds)


def memory(size: Size, threads: int = 1, dressed: bool = False, symmetric: bool = True) -> float:
    """The peak bytes: the interpreter, the basis, the operator, and each thread's matrix and vectors."""
    copies = 1 if symmetric else 2
    shared = 30 * size.entries + 100 * size.states + copies * (60 * size.states + 24 * size.pairs)
    thread = 30 * size.entries + 90 * size.states + 32 * amplitudes(size, dressed)
    return BASE_MEMORY + shared + copies * threads * thread


def _max_steps(problem: Problem) -> int:
    return checks.integer(
        "max_steps", problem.settings(max_steps=MAX_STEPS, checkpoint=None)["max_steps"], least=1
    )


def check(problem: Problem) -> None:
    _max_steps(problem)
    problem.folder("checkpoint")
    afford(problem, problem.size)


def afford(problem: Problem, size: Size) -> None:
    """Refuse clouds of that size for the problem, if they would not fit in memory."""
    threads = min(problem.threads, len(problem.k))
    needed = memory(size, threads, problem.dressed, problem.symmetric)
    advice = f"Choose smaller cutoffs{', fewer threads' if threads > 1 else ''} or solver='petsc-krylov'"
    require_memory(size, needed, problem.memory_limit, "krylov", advice)


def fit_for(problem: Problem, census: "tuple[Census, Census]", attempt: int) -> "Fits":
    """The poles for a problem. Its guess at |Im G| saves some on the first attempt; it cannot exceed 1/η."""
    from tgce.medium import surroundings
    from tgce.medium.poles import MAX_MISFIT

    if problem.rough:  # ∫|ΔA| dω is at most ∫ misfit · A dω
        weight = np.ones(problem.omega.size) if problem.height is None else problem.height
        targets = problem.rough * (weight.mean() / (weight + 1e-300)).clip(1, None)
    else:
        height = None if attempt else problem.height
        ceiling = np.minimum(
            np.full(problem.omega.size, np.inf) if height is None else height, 1 / problem.eta
        )
        # Even at that ceiling, a third of the tolerance is left for the recurrence and the interpolation.
        targets = 0.67 * problem.tol / ceiling
    return surroundings.fit(problem.medium, census, problem.z, targets.clip(max=MAX_MISFIT), attempt)


class Runs:
    """The recurrences of one problem, which share its fits. Any number of threads may start one."""

    def __init__(self, problem: Problem) -> None:
        from tgce.solvers.krylov.records import Records
        from tgce.solvers.krylov.symmetric import RealForm

        self.problem, self.form = problem, RealForm(problem)
        self.records = Records(problem, problem.folder("checkpoint"))
        self._lock, self._abandoned = threading.RLock(), threading.Event()
        self._fits: dict[int, Fits] = {}
        self._layouts: dict[tuple[Any, int, bool], Any] = {}

    def fits(self, attempt: int) -> "Fits":
        with self._lock:
            if attempt not in self._fits:
                self._fits[attempt] = fit_for(self.problem, self.form.census(), attempt)
            return self._fits[attempt]

    def start(
        self, core: "RealCore", attempt: int = 0, pool: Any = None, threads: int = 1, regroup: bool = False
    ) -> "Lanczos":
        """With `regroup` the steps are faster, but the recurrence's vectors are in an order of their own."""
        from tgce.solvers.krylov.kernel import Lanczos
        from tgce.solvers.krylov.layout import Layout, permuted

        with self._lock:
            if (key := (core.surroundings, attempt, regroup)) not in self._layouts:
                layout = Layout.of(core.surroundings, self.fits(attempt))
                self._layouts[key] = layout.regrouped() if regroup else (layout, None)
        layout, order = self._layouts[key]
        matrix = core.matrix if order is None else permuted(core.matrix, order)
        threads = max(1, min(threads, int(sum(one.work.sum() for one in layout[:2]) // _WORTH_A_THREAD)))
        return Lanczos(matrix, layout, self.problem.eta, pool=pool, threads=threads)

    def each(self, momenta: Reals, work: Callable[[Reals, Any, int], Any]) -> list[Any]:
        """`work(k, pool, threads)` for each momentum.

        Threads that no momentum is left for help with the last.
        """
        threads = self.problem.threads
        last = len(momenta) % threads
        with ThreadPoolExecutor(threads) as pool, ThreadPoolExecutor(threads) as helpers:
            try:
                found = list(pool.map(lambda k: work(k, None, 1), momenta[: len(momenta) - last]))
                return found + list(
                    pool.map(lambda k: work(k, helpers, threads // last), momenta[len(found) :])
                )
            except BaseException:
                self._abandoned.set()  # after an error or Ctrl-C, the other threads stop within a few steps
                raise

    def converge(self, momenta: Reals, goal: "GoalAt | None", first_attempt: int, bar: Any) -> "list[Sample]":
        """G at each of the momenta, to the problem's tolerance or else to a goal."""
        from tgce.solvers.krylov.records import Recording, Sample
        from tgce.solvers.krylov.recurrence import converge, with_recovery

        problem, most = self.problem, _max_steps(self.problem)

        def on_steps(steps: int) -> None:
            if self._abandoned.is_set():
                raise InterruptedError
            bar.update(0)  # shows the bar, and keeps its clock going, while one long momentum runs

        def finish(k: Reals, recurrence: Any, misfit: Reals) -> Sample:
            found = converge(
                recurrence, problem.z, problem.tol, misfit, most, on_steps, goal and partial(goal, k)
            )
            return Sample(*found, misfit)

        def at(k: Reals, pool: Any, threads: int) -> Sample:
            def run(attempt: int) -> Any:
                attempt += first_attempt
                recording = Recording(self.start(core, attempt, pool, threads, regroup=True))
                sample = finish(k, recording, self.fits(attempt).misfit)
                self.records.keep(k, recording, sample.misfit)
                return sample

            sample: Any = None if first_attempt else self.records.replay(k, partial(finish, k))
            if sample is None:
                core = self.form.at(k)
                sample = with_recovery(run, k)
            bar.update()
            return sample

        return self.each(momenta, at)


def solve(problem: Problem) -> Solution:
    from tgce.solvers.krylov import maps

    momenta, which = problem.distinct_momenta()
    # BLAS threads would change the fits' last digits, and those matrices are too small for them.
    with progress_bar(None, "krylov", "k", problem.progress) as bar, threadpool_limits(1):
        runs = Runs(problem)
        found = maps.solve(problem, momenta, runs.records.momenta(), partial(runs.converge, bar=bar))
    G, error, steps, solved = (column[which] for column in found)
    return Solution(G, error, steps, solved)
