"""The public call: from a model to a labelled spectrum."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from tgce import checks
from tgce.clouds.cutoffs import DEFAULT_ACCURACY, DEFAULT_TIME_LIMIT, Cutoffs
from tgce.errors import InputError
from tgce.medium import dmft
from tgce.model import Model
from tgce.solvers import SOLVERS
from tgce.solvers.assembly import Operator
from tgce.solvers.base import Solution
from tgce.spectra import auto, box, truncation
from tgce.spectra.posing import dress, finish, pose, require_model, solve, to_dataset


def spectrum(
    model: Model,
    cloud: Any,
    k: Any = None,
    omega: Any = None,
    eta: float | str | None = None,
    *,
    solver: str = "krylov",
    tol: float | None = None,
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
        self_energy: The result of `tgce.medium.dmft.solve` for this model and η, to save computing it.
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
        truncation.require_steps(Cutoffs.parse(problem.cutoffs, model))
    if accuracy is not None and time_limit is not None:
        return finish(auto.converge(problem, accuracy, time_limit, partial(solve, solver=solver)), model)
    return finish(box.with_error_bar(problem, solver) if error_bar else solve(problem, solver), model)


def medium_spectrum(
    model: Model,
    k: Any = None,
    omega: Any = None,
    eta: float | str | None = None,
    *,
    self_energy: dmft.SelfEnergy | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The spectrum of the medium that dresses the clouds, G = 1 / (z − ε(k) − Σ(k, z)), for any model.

    It is a quick first look and a curve to compare with, and has no error estimate. Each oscillator scatters
    on its own: a Holstein one exactly, and any other to second order. The dataset is like that of `spectrum`,
    with "medium" for the cloud and the solver.
    """
    problem = dress(pose(model, "11-11", k, omega, eta, progress=progress), self_energy)
    G = problem.medium.own_green(problem.k, problem.z)
    data = to_dataset(problem, Solution(G, np.zeros(G.shape)), "medium").drop_vars(["solver_error", "solved"])
    for name in ("states", "tol", "error_estimate"):
        del data.attrs[name]
    return finish(data.assign_attrs(cloud="medium"), model)


def dmft_spectrum(
    model: Model,
    k: Any = None,
    omega: Any = None,
    eta: float | str | None = None,
    *,
    self_energy: dmft.SelfEnergy | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """`medium_spectrum` for a Holstein model, with "dmft" for the cloud and the solver.

    For one frequency it is dynamical mean-field theory, and the limit of dressed boxes of extent 1. With
    several, each is solved in the medium of the others.
    """
    dmft.require_holstein(require_model(model))
    data = medium_spectrum(model, k, omega, eta, self_energy=self_energy, progress=progress)
    return data.assign_attrs(cloud="dmft", solver="dmft")
