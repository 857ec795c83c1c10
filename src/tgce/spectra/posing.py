"""What every kind of cloud shares: checking the arguments, calling a solver and labelling its result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from tgce import __version__, checks
from tgce.clouds.cutoffs import DEFAULT_TIME_LIMIT, Cutoffs
from tgce.clouds.sets import CloudSet
from tgce.errors import ConvergenceError, InputError, SolverError
from tgce.io.storage import FORMAT_VERSION
from tgce.machine import default_threads
from tgce.medium import dressing
from tgce.medium.functions import Medium
from tgce.model import Model, results
from tgce.model.momenta import Momenta
from tgce.solvers import backend
from tgce.solvers.assembly import Operator
from tgce.solvers.base import Problem, Solution
from tgce.spectra import defaults


@dataclass(frozen=True)
class Request:
    """The arguments of `spectrum` that only some kinds of cloud take."""

    solver: str = "krylov"
    accuracy: float | None = None
    time_limit: float | None = None
    error_bar: bool = False
    selection: Any = None

    def refuse(self, unused: Iterable[str], cloud: Any, **others: Any) -> None:
        """Ignored, they would give a result the look of an accuracy that nobody checked."""
        for name in unused:
            if (value := (vars(self) | others)[name]) is not None:
                shown = f"{name}={value!r}" if isinstance(value, int | float | str) else name
                mend = "a box such as '39-35'" if name in others else "cloud='selected'"
                mend = f"cloud='auto' or {mend}" if name in ("accuracy", "time_limit") else mend
                raise InputError(f"{shown} has no effect on cloud={cloud!r}; give {mend}, or leave it out.")

    def budget(self, accuracy: float) -> tuple[float, float]:
        """The accuracy, by default the one given here, and the seconds."""
        return (
            accuracy if self.accuracy is None else checks.positive("accuracy", self.accuracy),
            DEFAULT_TIME_LIMIT if self.time_limit is None else checks.positive("time_limit", self.time_limit),
        )


def require_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model={model!r} is not a model; give tgce.Model([tgce.Mode(...)], ...).")
    return model


def pose(
    model: Model,
    cloud: Any,
    k: Any = None,
    omega: Any = None,
    eta: float | str | None = None,
    *,
    tol: float | None = None,
    max_per_site: int | None = None,
    threads: int | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    operator: Operator | None = None,
    solver_options: Mapping[str, Any] | None = None,
    every_momentum: bool = False,
) -> Problem:
    """Validate the arguments of `spectrum`, and return the problem with bare surroundings. It builds nothing.

    For a hole it is the problem of the added particle, whose result `finish` turns into the hole's.
    """
    given, model = model, require_model(model).as_electron()
    if not isinstance(solver_options, Mapping | None):
        raise InputError(
            f"solver_options={solver_options!r} is not a dictionary; give one of names and values."
        )
    cutoffs = cloud if isinstance(cloud, CloudSet) else Cutoffs.parse(cloud, model, max_per_site)
    if operator is not None:
        operator.require(model, cutoffs)
    momenta = Momenta.of(k, given.lattice)
    eta = defaults.eta(model) if eta is None else checks.positive("eta", model.energy("eta", eta))
    omega = (
        defaults.window(given, eta) if omega is None else checks.grid("omega", model.energies("omega", omega))
    )
    defaults.require_overlap(given, omega, eta)
    return Problem(
        model=model,
        cutoffs=cutoffs,
        momenta=momenta,
        omega=-omega[::-1] if given.carrier == "hole" else omega,
        eta=eta,
        medium=Medium(model, eta),
        tol=defaults.tol(model) if tol is None else checks.positive("tol", tol),
        threads=default_threads() if threads is None else checks.integer("threads", threads, least=1),
        memory_limit=None if memory_limit is None else checks.positive("memory_limit", memory_limit),
        progress=None if progress is None else checks.flag("progress", progress),
        options=dict(solver_options or {}),
        prebuilt=operator,
        every_momentum=checks.flag("every_momentum", every_momentum),
    )


def dress(problem: Problem, self_energy: dressing.SelfEnergy | None = None) -> Problem:
    """The problem in the medium. Σ is computed when a solver first needs it, so refusals come before."""
    model, eta, progress = problem.model, problem.eta, problem.progress
    dressing.check(model, eta)
    if self_energy is not None:
        self_energy.require(model, eta)
    compute = cache(lambda: self_energy or dressing.solve(model, eta, progress))
    return replace(problem, medium=Medium(model, eta, compute))


def to_dataset(problem: Problem, solution: Solution, solver: str) -> xr.Dataset:
    """Label a solution and record how it was made. One that misses `tol` is an error, never a result."""
    if not (np.isfinite(solution.G).all() and np.isfinite(solution.error).all()):
        raise SolverError(
            f"The {solver} solver gave values that are not finite; try another solver or a larger eta."
        )
    worst = float(solution.error.max())
    if worst > problem.tol:
        raise ConvergenceError(
            f"The {solver} solver reached an error of {worst:.2g} in G, not tol={problem.tol:g}; "
            "raise tol or eta."
        )
    if solution.G.imag.max() > problem.tol:
        raise SolverError(
            f"The {solver} solver gave A = {-solution.G.imag.max() / np.pi:.2g}, which no spectrum can have; "
            "raise eta, or use dressed=False."
        )
    grid = ("k", "omega")
    solved = np.ones(len(problem.k), bool) if solution.solved is None else solution.solved
    data = xr.Dataset(
        {
            "A": (grid, -solution.G.imag / np.pi, {"long_name": "spectral function"}),
            "G": (grid, solution.G, {"long_name": "retarded Green's function"}),
            "solver_error": (grid, solution.error, {"long_name": "estimate of the solver's error in G"}),
            "solved": ("k", solved.astype(np.int8), {"long_name": "1 if solved, 0 if Σ was interpolated"}),
        },
        coords={**problem.momenta.coords(), "omega": ("omega", problem.omega, {"long_name": "frequency"})},
        attrs={
            **results.attributes(problem.model),
            **problem.momenta.attrs,
            "eta": problem.eta,
            "cloud": problem.cutoffs.label,
            "max_per_site": problem.cutoffs.max_per_site or 0,
            "dressed": int(problem.dressed),
            "states": problem.states,
            "solver": solver,
            "tol": problem.tol,
            "error_estimate": worst,
            "converged": 1,
            "tgce_version": __version__,
            "format_version": FORMAT_VERSION,
        },
    )
    if solution.steps is not None:
        data["steps"] = ("k", solution.steps, {"long_name": "steps of the recurrence"})
    return data


def solve(problem: Problem, solver: str) -> xr.Dataset:
    """Solve a posed problem, unless the solver refuses it."""
    chosen = backend(solver)
    chosen.check(problem)
    with threadpool_limits(problem.threads):
        return to_dataset(problem, chosen.solve(problem), solver)


def finish(data: xr.Dataset, model: Model) -> xr.Dataset:
    """A result as the user's model has it: with its units, and for a hole on the band's own axis."""
    return results.mirror(data, model) if model.carrier == "hole" else results.label(data, model)
