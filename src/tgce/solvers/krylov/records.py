"""Keep the Lanczos coefficients of each momentum in a folder, so that another grid need not compute them
again.

They give G at any frequency in the range that their poles were fitted for. A record is used only if it then
meets the new request's own stopping rule; one that is too short, or damaged, is passed over.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
from scipy.ndimage import maximum_filter1d

from tgce.arrays import Complexes, Reals
from tgce.errors import ConvergenceError, FileError
from tgce.io.storage import atomic_path
from tgce.solvers.base import Problem
from tgce.solvers.krylov.recurrence import Coefficients, Recurrence

_UNREADABLE = (OSError, ValueError, KeyError, EOFError, BadZipFile)
# A run that is kept goes this much further than it had to, since a finer grid may find a slightly harder ω.
_SPARE = 0.08


class Sample(NamedTuple):
    """One solved momentum: what `converge` found, and the misfit of the poles that it had."""

    G: Complexes
    error: Reals
    steps: int
    misfit: Reals


class Recording:
    """A recurrence that remembers its coefficients."""

    def __init__(self, recurrence: Recurrence) -> None:
        self._recurrence, self.batches = recurrence, list[Coefficients]()

    def advance(self, steps: int) -> Coefficients:
        self.batches.append(self._recurrence.advance(steps))
        return self.batches[-1]


class _Replay:
    def __init__(self, whole: Any) -> None:
        self._whole, self._taken = whole, 0

    def advance(self, steps: int) -> Coefficients:
        if self._taken >= self._whole.alpha.size:
            raise ConvergenceError("The record ends here.")
        self._taken += steps
        return Coefficients(*(column[self._taken - steps : self._taken] for column in self._whole))


def _name(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class Records:
    """Those of one problem in a folder, which any number of problems and processes may share, or in none."""

    def __init__(self, problem: Problem, folder: Path | None) -> None:
        self._problem, self._folder = problem, folder
        self._stem = _name(problem.identity) if folder else ""

    def _files(self, k: Reals | None = None) -> list[Path]:
        return sorted(self._folder.glob(f"{self._prefix(k)}*.npz")) if self._folder else []

    def _prefix(self, k: Reals | None) -> str:
        return self._stem + ("" if k is None else f"-{_name((k.round(10) + 0).tolist())}")

    def _misfit(self, record: Any) -> Reals | None:
        """That at the problem's frequencies, if the record knows it: on its own, or between close ones."""
        omega, known, eta = self._problem.omega, record["omega"], self._problem.eta
        above = np.searchsorted(known, omega - 1e-9 * eta).clip(max=known.size - 1)
        gap = known[above] - known[(above - 1).clip(0)]
        same = np.abs(known[above] - omega) <= 1e-9 * eta
        if not (same | ((known[0] < omega) & (omega < known[-1]) & (gap < 0.501 * eta))).all():
            return None
        return np.where(same, record["misfit"][above], 1.1 * maximum_filter1d(record["misfit"], 3)[above])

    def momenta(self) -> Reals:
        """Those that have a record for the problem's frequencies."""
        found = []
        for file in self._files():
            with suppress(*_UNREADABLE), np.load(file) as record:
                found += [record["k"]] * (self._misfit(record) is not None)
        return np.unique(np.reshape(found, (-1, self._problem.model.dimension)), axis=0)

    def replay(self, k: Reals, finish: Callable[[Recurrence, Reals], Sample]) -> Sample | None:
        """What `finish` makes of a record of k, if any will do."""
        for file in self._files(k):
            with suppress(*_UNREADABLE, ConvergenceError), np.load(file) as record:
                if (misfit := self._misfit(record)) is not None:
                    return finish(
                        _Replay(Coefficients(*(record[name] for name in Coefficients._fields))), misfit
                    )
        return None

    def keep(self, k: Reals, recording: Recording, misfit: Reals) -> None:
        if self._folder is None:
            return
        if recording.batches[-1].beta2[-1] != 0:
            recording.advance(8 + round(_SPARE * sum(batch.alpha.size for batch in recording.batches)))
        columns: Any = dict(
            zip(Coefficients._fields, map(np.concatenate, zip(*recording.batches, strict=True)), strict=True)
        )
        omega, place = np.unique(self._problem.omega, return_index=True)
        try:
            with atomic_path(
                self._folder / f"{self._prefix(k)}-{_name(omega.tobytes(), self._problem.tol)}.npz"
            ) as scratch:
                np.savez(scratch, k=k, omega=omega, misfit=misfit[place], **columns)
        except OSError as error:
            raise FileError(
                f"checkpoint={str(self._folder)!r} cannot be written ({error.strerror}); give another folder."
            ) from error
