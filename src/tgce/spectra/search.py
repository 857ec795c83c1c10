"""Grow a selected set until its own leading parts say that the spectrum is accurate, or a budget runs out.

Every second round, which is 2.25 times the clouds, the set is tried: solved roughly at the true η. With the
changes d₁ and d₂ in ∫|ΔA| dω over the last two such steps, the error is taken as

    max(w₁ d₁, w₂ d₂).

Convergence is not monotonic, and either change can be small by accident. The weights were set on other points
than those on which benchmarks/selected.py measures how often the estimate holds.

The search follows a few of the momenta, and before it stops it tries all.
"""

import hashlib
import json
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tgce import __version__
from tgce.arrays import Complexes, Ints, Reals
from tgce.clouds import growth
from tgce.errors import FileError, TooLargeError
from tgce.io import storage
from tgce.progress import progress_bar
from tgce.solvers.base import Problem
from tgce.solvers.krylov import solver as krylov
from tgce.spectra import ranking, truncation
from tgce.spectra.selection import Rounds, Selection

ROUNDS_PER_TRIAL = 2
WEIGHTS = (1.5, 0.8)
# The first trials are of a few clouds on one site, which agree with each other however wrong they are.
_FIRST_TRIAL, _PILOTS = 1, 3
# A trial's own error, as a share of the accuracy. It is a bound, of which a trial has about a tenth.
_ROUGHNESS = 0.4
# A step multiplies the states by about this, and the result takes about this many times as long as a trial.
_STEP, _FINAL_COST = 2.5, 5.0


def changes(trials: Complexes, omega: Reals) -> Reals:
    """d₁ and d₂ at each k, from G over (the set and two leading parts, k, ω)."""
    return truncation.distance(trials[:-1], trials[1:], omega)


def error_of(trials: Complexes, omega: Reals) -> Reals:
    return np.asarray((np.array(WEIGHTS)[:, None] * changes(trials, omega)).max(axis=0)).clip(
        max=truncation.LARGEST_DISTANCE
    )


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


class Search:
    """The state of one search, for a problem in reduced units on a resolved grid.

    Args:
        folder: Where the set is saved after each round, with the errors of the trials so far.
    """

    def __init__(
        self, problem: Problem, accuracy: float, rounds: Rounds | None = None, folder: Path | None = None
    ) -> None:
        self.problem = replace(problem, rough=min(_ROUGHNESS * accuracy, 0.02), options={}, progress=False)
        self.accuracy, self.broad = accuracy, ranking.broadened(problem)
        first = growth.first_set(problem.model)
        self.rounds = rounds or Rounds(first, (len(first),))
        distinct, which = problem.distinct_momenta()
        by_energy = np.unique(which, return_index=True)[1][
            np.argsort(problem.model.band(distinct).round(9), kind="stable")
        ]
        self.pilots = np.unique(by_energy[np.linspace(0, len(distinct) - 1, _PILOTS).round().astype(int)])
        self.everywhere = self.pilots if len(distinct) <= _PILOTS else np.arange(len(problem.k))
        self._which = which
        self._trials: dict[tuple[int, bytes], Complexes] = {}
        self._problems: dict[int, Problem] = {}
        # The states and the error of each trial, and the seconds of the largest work of each kind.
        self.path: dict[int, tuple[int, float]] = {}
        self._seconds = {"rounds": 0.0, "momentum": 0.0}

        model = json.dumps(problem.model.to_dict())
        name = _digest(
            __version__,
            model,
            problem.dressed,
            self.broad.eta,
            self.broad.k.round(9).tolist(),
            self.broad.omega.round(9).tolist(),
        )
        request = _digest(problem.eta, problem.k.round(9).tolist(), problem.omega.tolist())
        self._file = folder and folder / f"{name}.nc"
        self._notes = folder and folder / f"{name}-{request}.json"
        self._resume()

    def _resume(self) -> None:
        """Take up a saved set. A damaged one is only time lost."""
        if self._file and self._notes and self._file.is_file():
            with suppress(FileError, OSError, ValueError):
                self.rounds = Rounds.from_dataset(storage.load(self._file))
                noted = json.loads(self._notes.read_text())
                self.path = {int(trial): (states, error) for trial, (states, error) in noted.items()}

    def _save(self, grown: bool) -> None:
        if not (self._file and self._notes):
            return
        try:
            if grown:
                storage.save(self.rounds.to_dataset(), self._file)
            with storage.atomic_path(self._notes) as scratch:
                scratch.write_text(json.dumps(self.path))
        except OSError as error:
            raise FileError(
                f"checkpoint={str(self._file.parent)!r} cannot be written ({error.strerror}); "
                "give another folder."
            ) from error

    def reach(self, trial: int) -> None:
        """Grow the set as far as that trial."""
        started = time.monotonic()
        while len(self.rounds.stops) <= ROUNDS_PER_TRIAL * trial:
            self.rounds = self.rounds.plus(*ranking.next_set(self.broad, self.rounds.clouds))
            self._save(grown=True)
            self._seconds["rounds"] = time.monotonic() - started

    def on(self, trial: int) -> Problem:
        if trial not in self._problems:
            self.reach(trial)
            self._problems = {
                trial: replace(self.problem, cutoffs=self.rounds.after(ROUNDS_PER_TRIAL * trial).clouds)
            }
        return self._problems[trial]

    def green(self, trial: int, rows: Ints) -> Complexes:
        """G of one trial's set at these of the problem's momenta."""
        if (trial, rows.tobytes()) not in self._trials:
            problem, started = self.on(trial), time.monotonic()
            some = problem.at(rows)
            found = krylov.solve(some)
            self._trials[trial, rows.tobytes()] = found.G
            self.path.setdefault(trial, (some.states, np.nan))
            if trial >= max(self.path):
                solved = np.unique(self._which[rows][found.solved]).size
                self._seconds["momentum"] = (time.monotonic() - started) / solved
        return self._trials[trial, rows.tobytes()]

    def trials(self, trial: int, rows: Ints) -> Complexes:
        return np.array([self.green(trial - back, rows) for back in (2, 1, 0)][::-1])

    def obstacle(self, trial: int, deadline: float) -> str | None:
        """The budget that would not last for one more step and the result, if there is one."""
        size = self.on(trial).size
        larger = replace(
            size,
            **{name: round(_STEP * getattr(size, name)) for name in ("clouds", "states", "entries", "pairs")},
        )
        try:
            krylov.afford(self.problem, larger)
        except TooLargeError:
            return "memory_limit"
        # Of a map, about a dozen momenta are solved along each line.
        solved = min(self._which.max() + 1, 12 * self.problem.model.dimension)
        trying = self.pilots.size + 1.7 * 0.7 * solved * (self.everywhere.size > self.pilots.size)
        seconds = self._seconds["rounds"] + self._seconds["momentum"] * (trying + _FINAL_COST * solved)
        return "time_limit" if time.monotonic() + _STEP * seconds > deadline else None

    def run(self, time_limit: float, progress: bool | None) -> Selection:
        deadline, omega = time.monotonic() + time_limit, self.problem.omega
        trial, obstacle = _FIRST_TRIAL + 2, None
        # Trials that an earlier run found wanting are not repeated.
        last = (len(self.rounds.stops) - 1) // ROUNDS_PER_TRIAL
        while trial < last and trial + 1 in self.path and self.path.get(trial, (0, 0))[1] > self.accuracy:
            trial += 1
        with progress_bar(None, "selecting", "step", progress) as bar:
            while True:
                error = error_of(self.trials(trial, self.pilots), omega).max()
                obstacle = None if error <= self.accuracy else self.obstacle(trial, deadline)
                if error <= self.accuracy or obstacle:
                    errors = error_of(self.trials(trial, self.everywhere), omega)
                    error, worst = errors.max(), self.everywhere[errors.argmax()]
                    obstacle = None if error <= self.accuracy else obstacle or self.obstacle(trial, deadline)
                    if (
                        error > self.accuracy
                        and not obstacle
                        and self._which[worst] not in self._which[self.pilots]
                    ):
                        self.pilots = np.append(self.pilots, worst)
                self.path[trial] = self.path[trial][0], float(error)
                self._save(grown=False)
                bar.set_postfix_str(f"{self.path[trial][0]:,} states, error {error:.2g}", refresh=False)
                bar.update()
                if error <= self.accuracy or obstacle:
                    break
                trial += 1
        place = {which: index for index, which in enumerate(self._which[self.everywhere].tolist())}
        trials = self.trials(trial, self.everywhere)[:, [place[which] for which in self._which.tolist()]]
        states, errors = map(
            np.array, zip(*(self.path[n] for n in sorted(self.path) if n <= trial), strict=True)
        )
        problem, rounds = self.problem, self.rounds.after(ROUNDS_PER_TRIAL * trial)
        request = (problem.model, problem.dressed, problem.eta, problem.k, omega)
        return Selection(rounds, *request, trials, states, errors, self.accuracy, obstacle or "accuracy")
