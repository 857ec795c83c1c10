"""What a solver is given and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from tgce.clouds.basis import Basis
from tgce.clouds.cutoffs import Cutoffs
from tgce.clouds.equations import find_mirror, generate_rows
from tgce.clouds.size import Size, count
from tgce.errors import InputError
from tgce.medium.leads import Complexes, Lead
from tgce.model import Model
from tgce.solvers.assembly import Operator, assemble

Reals = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Problem:
    """A request for G on a grid, already validated. Nothing is built until a solver asks for it.

    Attributes:
        tol: The absolute error in G that the solver must not exceed.
        memory_limit: In gigabytes; `None` stands for what is free.
        progress: Whether to show a progress bar; `None` shows one on a terminal.
        options: Settings that only this solver understands.
        prebuilt: The operator, if the caller has it already.
    """

    model: Model
    cutoffs: Cutoffs
    k: Reals
    omega: Reals
    eta: float
    lead: Lead
    tol: float = 1e-4
    threads: int = 1
    memory_limit: float | None = None
    progress: bool | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    prebuilt: Operator | None = None

    @property
    def z(self) -> Complexes:
        return self.omega + 1j * self.eta

    @property
    def dressed(self) -> bool:
        return self.lead.self_energy is not None

    @property
    def symmetric(self) -> bool:
        """Whether the model has a mirror."""
        return find_mirror(self.model.vertices()) is not None

    @cached_property
    def size(self) -> Size:
        return count(self.model.vertices(), self.cutoffs)

    @cached_property
    def operator(self) -> Operator:
        """The whole operator."""
        return self.prebuilt or self.rows(0, 1)

    @cached_property
    def height(self) -> Reals | None:
        """With dressed leads, a generous guess at |Im G| at each ω: DMFT's, at any k and any ω nearby."""
        if self.lead.self_energy is None:
            return None
        nearby = np.add.outer(self.z, abs(self.model.hopping) * np.linspace(-0.3, 0.3, 13))
        inverse = nearby - self.lead.self_energy(nearby)
        bands = np.unique(-2 * self.model.hopping * np.cos(self.k))
        return 3 * np.max([np.abs((1 / (inverse - band)).imag).max(axis=1) for band in bands], axis=0)

    def rows(self, part: int, parts: int) -> Operator:
        """Build share number `part` of the operator's rows, out of `parts`, and none of the others."""
        return assemble(generate_rows(Basis(self.model.vertices(), self.cutoffs), part, parts), self.model)

    def settings(self, **defaults: Any) -> dict[str, Any]:
        """The solver's options over their defaults. An option that has no default is an error."""
        for name in self.options:
            if name not in defaults:
                known = ", ".join(defaults) or "none"
                raise InputError(f"solver_options has {name!r}, but this solver's options are: {known}.")
        return {**defaults, **self.options}

    def diagonal(self, operator: Operator, z: complex) -> Complexes:
        """z − leads · Δ(z − energy): what a direct solver subtracts `operator.matrix(k)` from."""
        energies, index = np.unique(operator.energy, return_inverse=True)
        return z - operator.leads * self.lead(z - energies)[index]


@dataclass(frozen=True, eq=False)
class Solution:
    """G and an estimate of the solver's absolute error in it, both over (k, ω).

    `steps` is the length of the recurrence at each k, for the solvers that have one.
    """

    G: Complexes
    error: Reals
    steps: NDArray[np.int64] | None = None


class Backend(Protocol):
    """The names that a solver's module defines. Importing it loads neither Numba nor PETSc."""

    def check(self, problem: Problem) -> None:
        """Refuse, at once and with an `InputError`, what cannot work: a bad option, or too little memory."""

    def solve(self, problem: Problem) -> Solution:
        """Solve, or raise a `SolverError`."""


def residual_error(residual: Complexes, solution: Complexes, eta: float) -> float:
    """A bound on the error in G from the residual of a linear solve, and from rounding in forming it.

    The error is y · residual, where y solves the transposed system, and η ‖y‖² ≤ |Im G|.
    """
    floor = np.finfo(float).eps * np.linalg.norm(solution)
    return float((np.linalg.norm(residual) + floor) * np.sqrt(abs(solution[0].imag) / eta))
