"""The public call: from a model to a labelled spectrum."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from tgce import __version__, auto, checks, dmft, truncation
from tgce.assembly import Operator
from tgce.clouds import DEFAULT_ACCURACY, DEFAULT_TIME_LIMIT, Cutoffs
from tgce.errors import ConvergenceError, InputError, SolverError
from tgce.leads import Lead
from tgce.model import Model
from tgce.solvers import SOLVERS, backend
from tgce.solvers.base import Problem, Reals, Solution
from tgce.storage import FORMAT_VERSION


def default_threads() -> int:
    """NUMBA_NUM_THREADS or OMP_NUM_THREADS if one is set, or else the cores that this process may use."""
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal() and int(os.environ[name]) > 0:
            return int(os.environ[name])
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pose(
    model: Model,
    cloud: Any,
    k: ArrayLike,
    omega: ArrayLike,
    eta: float = 0.05,
    *,
    tol: float = 1e-4,
    max_per_site: int | None = None,
    threads: int | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    operator: Operator | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> Problem:
    """Validate the arguments of `spectrum`, and return the problem with bare leads. It builds nothing."""
    if not isinstance(model, Model):
        raise InputError(f"model={model!r} is not a model; give tgce.Model([tgce.Mode(...)], ...).")
    if not isinstance(solver_options, Mapping | None):
        raise InputError(
            f"solver_options={solver_options!r} is not a dictionary; give one of names and values."
        )
    cutoffs = Cutoffs.parse(cloud, model, max_per_site)
    if operator is not None:
        operator.require(model, cutoffs)
    return Problem(
        model=model,
        cutoffs=cutoffs,
        k=checks.grid("k", k),
        omega=checks.grid("omega", omega),
        eta=checks.positive("eta", eta),
        lead=Lead(model.hopping),
        tol=checks.positive("tol", tol),
        threads=default_threads() if threads is None else checks.integer("threads", threads, least=1),
        memory_limit=None if memory_limit is None else checks.positive("memory_limit", memory_limit),
        progress=None if progress is None else checks.flag("progress", progress),
        options=dict(solver_options or {}),
        prebuilt=operator,
    )


def dress(problem: Problem, self_energy: dmft.SelfEnergy | None = None) -> Problem:
    """The problem with dressed leads. Σ is computed when a solver first needs it, so refusals come before."""
    model, eta, progress = problem.model, problem.eta, problem.progress
    dmft.check(model, eta)
    if self_energy is not None:
        self_energy.require(model, eta)
    compute = cache(lambda: self_energy or dmft.solve(model, eta, progress))
    return replace(problem, lead=Lead(model.hopping, lambda z: compute()(z)))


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
    grid = ("k", "omega")
    data = xr.Dataset(
        {
            "A": (grid, -solution.G.imag / np.pi, {"long_name": "spectral function"}),
            "G": (grid, solution.G, {"long_name": "retarded Green's function"}),
            "solver_error": (grid, solution.error, {"long_name": "estimate of the solver's error in G"}),
        },
        coords={
            "k": ("k", problem.k, {"long_name": "momentum", "units": "rad"}),
            "omega": ("omega", problem.omega, {"long_name": "frequency"}),
        },
        attrs={
            "model": json.dumps(problem.model.to_dict()),
            "hopping": problem.model.hopping,
            "temperature": problem.model.temperature,
            "eta": problem.eta,
            "cloud": problem.cutoffs.label,
            "max_per_site": problem.cutoffs.max_per_site or 0,
            "dressed": int(problem.dressed),
            "states": problem.size.states,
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


def _with_error_bar(problem: Problem, solver: str) -> xr.Dataset:
    fine = truncation.resolved(problem)
    data = solve(fine, solver)

    @cache
    def spectrum_of(cutoffs: Cutoffs) -> Reals:
        if cutoffs == problem.cutoffs:
            return data.A.values
        return solve(replace(fine, cutoffs=cutoffs, prebuilt=None), solver).A.values

    return truncation.on_requested(
        truncation.add_error_bar(data, problem.cutoffs, spectrum_of), problem.omega
    )


def spectrum(
    model: Model,
    cloud: Any,
    k: ArrayLike,
    omega: ArrayLike,
    eta: float = 0.05,
    *,
    solver: str = "krylov",
    tol: float = 1e-4,
    max_per_site: int | None = None,
    dressed: bool = False,
    accuracy: float | None = None,
    time_limit: float | None = None,
    error_bar: bool = False,
    threads: int | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    operator: Operator | None = None,
    self_energy: dmft.SelfEnergy | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Compute the Green's function G(k, ω) of a polaron and its spectral function A = −Im G / π.

    G(k, ω) = ⟨c_k [ω + iη − H]⁻¹ c†_k⟩, with the thermofield Hamiltonian H restricted to the legal clouds.

    Args:
        model: The carrier, its phonons and their temperature.
        cloud: The cutoffs: a label such as "39-35" (M=3, N=9, Mt=3, Nt=5), a tuple (M, N) or (M, N, Mt, Nt),
            a list with one of those for each mode, or "auto" to have them chosen for `accuracy`.
        k: Momenta, in radians.
        omega: Frequencies. On the Krylov solvers their number hardly affects the time.
        eta: The broadening η > 0. A stable polaron is a Lorentzian of this half width.
        solver: "krylov", "petsc-krylov", or one of the direct "petsc", "contfrac" and "scipy".
        tol: The solver's absolute error in G. It says nothing of the error that the cutoffs make.
        max_per_site: The most bosons of one species on one site.
        dressed: Give the carrier the DMFT self-energy outside the core. This converges far faster in the
            extents than the paper's bare leads do. Holstein models only.
        accuracy: With "auto", the error ∫|ΔA| dω over the range of `omega` to reach at every k; by
            default 0.05.
        time_limit: With "auto", the seconds that it aims to keep within; 600 by default.
        error_bar: For a fixed cloud, also estimate the error that its cutoffs make, as "auto" always does. It
            takes three to four times as long.
        threads: The cores to use; by default NUMBA_NUM_THREADS, OMP_NUM_THREADS or all.
        memory_limit: The gigabytes that the solver may plan to use; by default what is free.
        progress: Show a progress bar; by default on a terminal only.
        operator: The assembled operator of this model and cloud, to save building it.
        self_energy: The result of `tgce.dmft.solve` for this model and η, to save computing it.
        solver_options: Settings of the chosen solver, such as {"max_steps": 500_000} for the Krylov ones.

    Returns:
        A dataset with `A`, the complex `G` and `solver_error` over (k, omega), and every parameter as an
        attribute. With an error bar it also has `distance`, the error ∫|ΔA| dω at each k, and the band
        `A_error`. With "auto", the attribute `cloud` is the one chosen and the variables `path_*` lead to it.
        If a budget ran out first, the attribute `converged` is 0 and there is a `ConvergenceWarning`.

    Raises:
        InputError: An argument cannot be used, or the cloud would not fit in memory. Nothing was computed.
        SolverError: The solver failed or missed `tol`.

    Example:
        >>> import tgce
        >>> model = tgce.Model([tgce.Mode("holstein", frequency=1.0, lam=1.0)], temperature=0.4)
        >>> data = tgce.spectrum(model, "39-35", k=0.0, omega=[-2.924296])
        >>> round(data.A.item(), 3)
        1.143
    """
    solver = checks.choice("solver", solver, SOLVERS)
    automatic = isinstance(cloud, str) and cloud.strip().lower() == "auto"
    if automatic:
        accuracy = DEFAULT_ACCURACY if accuracy is None else checks.positive("accuracy", accuracy)
        time_limit = DEFAULT_TIME_LIMIT if time_limit is None else checks.positive("time_limit", time_limit)
        if solver != "krylov" or operator is not None:
            raise InputError(
                f"cloud='auto' tries many clouds, so it takes no operator and no solver but 'krylov' (solver="
                f"{solver!r}); run it without them, then give the cloud that it chose."
            )
        cloud = auto.first_guess(model) if isinstance(model, Model) else None
    else:
        # Both are refused rather than ignored: a result would seem to have an accuracy that nobody checked.
        for name, value in (("accuracy", accuracy), ("time_limit", time_limit)):
            if value is not None:
                raise InputError(
                    f"{name}={value!r} has no effect on cloud={cloud!r}; give cloud='auto', or leave it out."
                )
    problem = pose(
        model,
        cloud,
        k,
        omega,
        eta,
        tol=tol,
        max_per_site=max_per_site,
        threads=threads,
        memory_limit=memory_limit,
        progress=progress,
        operator=operator,
        solver_options=solver_options,
    )
    if checks.flag("dressed", dressed):
        problem = dress(problem, self_energy)
    elif self_energy is not None:
        raise InputError("self_energy is given but dressed=False; set dressed=True, or leave it out.")
    if checks.flag("error_bar", error_bar) or automatic:
        truncation.require_steps(problem.cutoffs)
    if accuracy is not None and time_limit is not None:
        return auto.converge(problem, accuracy, time_limit, partial(solve, solver=solver))
    return _with_error_bar(problem, solver) if error_bar else solve(problem, solver)


def dmft_spectrum(
    model: Model,
    k: ArrayLike,
    omega: ArrayLike,
    eta: float = 0.05,
    *,
    self_energy: dmft.SelfEnergy | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The spectrum of dynamical mean-field theory, G = 1 / (z + 2t cos k − Σ(z)), for a Holstein model.

    It is an approximation to compare with: the limit of dressed clouds of extent 1. The dataset is like that
    of `spectrum`, with "dmft" for the cloud and the solver, and has no error estimate.
    """
    problem = dress(pose(model, "11-11", k, omega, eta, progress=progress), self_energy)
    assert problem.lead.self_energy is not None
    band = -2 * model.hopping * np.cos(problem.k)
    G = 1 / (problem.z - problem.lead.self_energy(problem.z) - band[:, None])
    data = to_dataset(problem, Solution(G, np.zeros(G.shape)), "dmft").drop_vars("solver_error")
    for name in ("states", "tol", "error_estimate"):
        del data.attrs[name]
    return data.assign_attrs(cloud="dmft")
