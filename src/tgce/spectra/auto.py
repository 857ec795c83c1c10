"""Choose the cloud: grow the cutoff that removes the most error for its cost, until little is left.

The search follows a few of the momenta at a loose tolerance, and after a step it measures only the cutoff
that it turned. Before it stops it measures every cutoff again at every momentum, so the stated error belongs
to the cloud that is returned.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tgce.arrays import Complexes, Reals
from tgce.clouds.cutoffs import DEFAULT_ACCURACY, MAX_EXTENT, Cutoffs, Limit
from tgce.clouds.size import count
from tgce.errors import ConvergenceWarning, InputError, TooLargeError
from tgce.model import Model
from tgce.progress import progress_bar
from tgce.solvers.base import Problem
from tgce.solvers.krylov import solver as krylov
from tgce.spectra import posing, truncation
from tgce.spectra.truncation import Knob

UNUSED = ("selection",)
_PILOTS = 4
# The extents need two steps behind them before their error is believed.
_LEAST_EXTENT = 3
# A step is not worth its time if its cutoff has less than this share of the error.
_LEAST_SHARE = 0.1
# The result is solved to `tol`, which takes about this much longer than a step of the search.
_FINAL_COST = 2.0


class Step(NamedTuple):
    cloud: str
    grown: str
    states: int
    error: float


def first_guess(model: Model) -> Cutoffs:
    """Extent 2, and numbers from the Poisson distribution of each species on one site, of mean (g/Ω)²."""
    species, limits = model.species(), dict[tuple[int, int], tuple[int, ...]]()
    per_branch = len(species) // len(model.branches)
    for index, one in enumerate(species):
        mean = (one.g / one.energy) ** 2 * sum(term.sign**2 for term in one.terms)
        number = max(math.ceil(mean + 1.5 * math.sqrt(mean)), 2 if one.energy > 0 else 1)
        limits[model.branches[index // per_branch].mode, index % per_branch] = (2, number)
    cloud = [sum((limits[mode, kind] for kind in range(per_branch)), ()) for mode in range(len(model.modes))]
    return Cutoffs.parse(cloud, model)


class Search:
    """The state of one search: the spectra that it has computed, and what they cost."""

    def __init__(
        self, problem: Problem, accuracy: float, time_limit: float, solve: Callable[[Problem], xr.Dataset]
    ) -> None:
        self.problem, self.accuracy, self._solve = problem, accuracy, solve
        self.deadline = time.monotonic() + time_limit
        assert isinstance(problem.cutoffs, Cutoffs)
        self.guess, self.knobs = problem.cutoffs, truncation.knobs(problem.cutoffs)
        # A momentum is known by its index. The pilots are spread evenly among them.
        distinct = np.unique(problem.k, axis=0, return_index=True)[1]
        self.everywhere = distinct.tolist()
        places = np.linspace(0, len(self.everywhere) - 1, _PILOTS).round().astype(int)
        self.pilots = sorted({self.everywhere[place] for place in places})
        self._spectra: dict[tuple[Cutoffs, int], Complexes] = {}
        self._largest, self._seconds_per_state = 0, 0.0

    def _on(self, cutoffs: Cutoffs) -> Problem:
        return replace(self.problem, cutoffs=cutoffs)

    def states(self, cutoffs: Cutoffs) -> int:
        return count(self.problem.model.vertices(), cutoffs).states

    def spectra(self, cutoffs: Cutoffs, momenta: Iterable[int]) -> Complexes:
        """G over (k, ω), each computed once."""
        momenta = list(momenta)
        missing = sorted({k for k in momenta if (cutoffs, k) not in self._spectra})
        if missing:
            tol = truncation.probe_tol(self.problem, self.accuracy)
            started = time.monotonic()
            data = self._solve(replace(self._on(cutoffs), momenta=self.problem.momenta[missing], tol=tol))
            self._spectra |= {(cutoffs, k): row for k, row in zip(missing, data.G.values, strict=True)}
            if data.states >= self._largest:
                # Fixed costs make a small cloud look slow for its size, so it is counted as a middling one.
                work = max(data.states, 5000) * len(missing)
                self._largest, self._seconds_per_state = data.states, (time.monotonic() - started) / work
        return np.array([self._spectra[cutoffs, k] for k in momenta])

    def error(self, knob: Knob, cutoffs: Cutoffs, momenta: list[int]) -> Reals:
        """The error that one cutoff leaves at each of the momenta."""
        here, once, twice = (self.spectra(cloud, momenta) for cloud in (cutoffs, *knob.below(cutoffs)))
        omega = self.problem.omega
        return knob.error(truncation.distance(here, once, omega), truncation.distance(once, twice, omega))

    def obstacle(self, cutoffs: Cutoffs) -> str | None:
        """The budget that would not last to compute these cutoffs and their error bar, if there is one."""
        try:
            krylov.check(self._on(cutoffs))
        except TooLargeError:
            return "memory_limit"
        needed = {cutoffs, *(cloud for knob in self.knobs for cloud in knob.below(cutoffs))}
        work = _FINAL_COST * self.states(cutoffs) * len(self.everywhere)
        work += sum(
            self.states(c) * sum((c, k) not in self._spectra for k in self.everywhere) for c in needed
        )
        late = time.monotonic() + work * self._seconds_per_state > self.deadline
        return "time_limit" if late or cutoffs.width > MAX_EXTENT else None

    def start(self) -> Cutoffs:
        """Climb to the first guess from the smallest cloud, so that one beyond the budget is never begun."""
        guess = self.guess
        krylov.check(self._on(cutoffs := _scaled(guess, 0)))
        for fraction in (0.125, 0.25, 0.5, 0.7, 1):
            larger = _scaled(guess, fraction)
            if self.states(larger) > 2000:
                self.spectra(cutoffs, self.pilots)  # to learn the pace
            if self.obstacle(larger):
                break
            cutoffs = larger
        return cutoffs

    def next_knob(self, cutoffs: Cutoffs, errors: dict[Knob, Reals]) -> Knob | str | None:
        """The cutoff to grow, the budget that forbids it, or `None` if the accuracy is reached."""
        total = np.sum(list(errors.values()), axis=0)
        if total.max() <= self.accuracy:
            if cutoffs.width >= _LEAST_EXTENT or not self.problem.model.lattice.hopping_sum:
                return None
            return self.obstacle(self.knobs[0].up(cutoffs)) or self.knobs[0]
        worst = total.argmax()

        def gain(knob: Knob) -> float:
            return errors[knob][worst] / math.log(self.states(knob.up(cutoffs)) / self.states(cutoffs))

        least = total[worst] * min(_LEAST_SHARE, 1 / len(self.knobs))
        ranked = sorted((knob for knob in self.knobs if errors[knob][worst] >= least), key=gain, reverse=True)
        affordable = (knob for knob in ranked if not self.obstacle(knob.up(cutoffs)))
        return next(affordable, None) or self.obstacle(ranked[0].up(cutoffs)) or "time_limit"

    def run(self) -> tuple[Cutoffs, list[Step], str | None]:
        """The cloud, the path to it, and the budget that ended the search if one did."""
        cutoffs, grown, path = self.start(), "", []
        errors = {knob: self.error(knob, cutoffs, self.pilots) for knob in self.knobs}
        with progress_bar(None, "auto", "cloud", self.problem.progress) as bar:
            while True:
                choice = self.next_knob(cutoffs, errors)
                if not isinstance(choice, Knob):
                    errors = {knob: self.error(knob, cutoffs, self.pilots) for knob in self.knobs}
                    choice = self.next_knob(cutoffs, errors)
                if choice is None:
                    total = sum(self.error(knob, cutoffs, self.everywhere) for knob in self.knobs)
                    self.pilots = sorted({*self.pilots, self.everywhere[np.argmax(total)]})
                    errors = {knob: self.error(knob, cutoffs, self.pilots) for knob in self.knobs}
                    choice = self.next_knob(cutoffs, errors)
                error = min(np.sum(list(errors.values()), axis=0).max(), truncation.LARGEST_DISTANCE)
                path.append(Step(cutoffs.label, grown, self.states(cutoffs), error))
                bar.set_postfix_str(f"{cutoffs.label}, error {error:.2g}", refresh=False)
                bar.update()
                if not isinstance(choice, Knob):
                    return cutoffs, path, choice
                cutoffs, grown = choice.up(cutoffs), choice.name
                errors[choice] = self.error(choice, cutoffs, self.pilots)


def _scaled(cutoffs: Cutoffs, fraction: float) -> Cutoffs:
    for index, (extent, number) in enumerate(cutoffs.species):
        cutoffs = cutoffs.replace(index, Limit(extent, max(round(fraction * number), 1)))
    return cutoffs


def converge(
    problem: Problem, accuracy: float, time_limit: float, solve: Callable[[Problem], xr.Dataset]
) -> xr.Dataset:
    """The spectrum of a problem posed with `first_guess`, on a cloud chosen for `accuracy`."""
    fine = truncation.resolved(problem)
    search = Search(fine, accuracy, time_limit, solve)
    cutoffs, path, obstacle = search.run()
    final = solve(replace(fine, cutoffs=cutoffs))

    each = np.array(search.everywhere)[np.unique(problem.k, axis=0, return_inverse=True)[1].ravel()].tolist()

    def spectrum_of(cloud: Cutoffs) -> Complexes:
        # A search that converged states the very error by which it stopped.
        return final.G.values if obstacle and cloud == cutoffs else search.spectra(cloud, each)

    data = truncation.add_error_bar(final, cutoffs, spectrum_of)
    for name, values in zip(Step._fields, zip(*path, strict=True), strict=True):
        data[f"path_{name}"] = ("step", np.array(values))
    data.attrs |= {
        "accuracy": accuracy,
        "converged": int(obstacle is None),
        "stopped_by": obstacle or "accuracy",
    }
    if obstacle:
        doubt = "" if cutoffs.width >= _LEAST_EXTENT else ", and too small an extent to trust that"
        otherwise = "" if problem.dressed else ", or set dressed=True"
        warnings.warn(
            f"cloud='auto' did not converge: {obstacle} stopped it at {cutoffs.label}, with an estimated "
            f"error of {data.accuracy_reached:.2g} against accuracy={accuracy:g}{doubt}. "
            f"Raise {obstacle} or accuracy{otherwise}.",
            ConvergenceWarning,
            stacklevel=4,
        )
    return truncation.on_requested(data, problem.omega)


def first_clouds(model: Model, cloud: Any) -> Cutoffs:
    return first_guess(model)


def compute(problem: Problem, request: posing.Request) -> xr.Dataset:
    accuracy, time_limit = request.budget(DEFAULT_ACCURACY)
    if request.solver != "krylov" or problem.prebuilt is not None:
        raise InputError(
            f"cloud='auto' tries many clouds, so it takes no operator and no solver but 'krylov' (solver="
            f"{request.solver!r}); run it without them, then give the cloud that it chose."
        )
    truncation.require_steps(Cutoffs.parse(problem.cutoffs, problem.model))
    return converge(problem, accuracy, time_limit, partial(posing.solve, solver=request.solver))
