"""What a solver is given and what it returns."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tgce import __version__
from tgce.arrays import Complexes, Reals
from tgce.clouds.basis import Basis, keeps, mirror_of
from tgce.clouds.cutoffs import Cutoffs
from tgce.clouds.equations import generate_rows
from tgce.clouds.sets import CloudSet
from tgce.clouds.size import Size, count
from tgce.errors import InputError
from tgce.medium.leads import Lead
from tgce.model import Model
from tgce.model.momenta import Momenta
from tgce.model.symmetry import irreducible, symmetries
from tgce.solvers.assembly import Operator, assemble

if TYPE_CHECKING:
    from tgce.medium.functions import Medium
    from tgce.medium.surroundings import Surroundings


@dataclass(frozen=True, eq=False)
class Problem:
    """A request for G on a grid, already validated. Nothing is built until a solver asks for it.

    Attributes:
        cutoffs: A box, or a selected set.
        medium: What surrounds the cores.
        tol: The absolute error in G that the solver must not exceed.
        memory_limit: In gigabytes; `None` stands for what is free.
        progress: Whether to show a progress bar; `None` shows one on a terminal.
        options: Settings that only this solver understands.
        prebuilt: The operator, if the caller has it already.
        every_momentum: Solve each k, although Σ at some could be had from the others.
        rough: For a trial spectrum, an error in ∫|ΔA| dω for the Krylov solver to aim at in place of `tol`.
        guess: |Im G| over (k, ω) from an earlier run, which saves poles where it is small.
    """

    model: Model
    cutoffs: Cutoffs | CloudSet
    momenta: Momenta
    omega: Reals
    eta: float
    medium: "Medium"
    tol: float = 1e-4
    threads: int = 1
    memory_limit: float | None = None
    progress: bool | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    prebuilt: Operator | None = None
    every_momentum: bool = False
    rough: float | None = None
    guess: Reals | None = None

    @property
    def k(self) -> Reals:
        """The momenta as rows."""
        return self.momenta.vectors

    @property
    def z(self) -> Complexes:
        """ω + iη, counted from the on-site energy."""
        return self.omega - self.model.lattice.onsite + 1j * self.eta

    @property
    def lead(self) -> Lead:
        return self.medium.lead

    @property
    def dressed(self) -> bool:
        return self.medium.dressed

    @property
    def symmetric(self) -> bool:
        """Whether the model has a mirror that the clouds keep."""
        return mirror_of(self.model.vertices(), self.cutoffs) is not None

    @cached_property
    def size(self) -> Size:
        """That of a box is counted without building anything."""
        if isinstance(self.cutoffs, CloudSet):
            return self.basis.measure(self.medium.has_leads)
        return count(self.model.vertices(), self.cutoffs).with_blocks(not self.medium.has_leads)

    @property
    def states(self) -> int:
        """The order of the matrix. Beyond a chain, only listing a box tells it exactly."""
        return self.size.states if self.model.dimension == 1 else (self.prebuilt or self.basis).size

    def _new_basis(self) -> Basis:
        return Basis(self.model.vertices(), self.cutoffs, filled=self.medium.has_leads)

    @cached_property
    def basis(self) -> Basis:
        return self._new_basis()

    @cached_property
    def operator(self) -> Operator:
        """The whole operator."""
        return self.prebuilt or self.rows(0, 1, self.basis)

    @cached_property
    def surroundings(self) -> "Surroundings":
        """Those of all clouds."""
        from tgce.medium.surroundings import Surroundings

        return Surroundings.of(self.basis, self.medium, self.operator.energy, 0, self.basis.clouds)

    @cached_property
    def height(self) -> Reals | None:
        """A generous guess at |Im G| at each ω, for any k and any ω nearby: `guess`, or else the medium's."""
        if self.guess is not None:
            return 1.5 * self.guess.max(axis=0)
        if not self.dressed:
            return None
        nearby = np.add.outer(self.z, self.model.energy_scale * np.linspace(-0.3, 0.3, 13))
        some = self.k[np.argsort(self.model.lattice.band(self.k))[:: 1 + len(self.k) // 64]]
        green = self.medium.own_green(some, nearby.ravel()).reshape(-1, *nearby.shape)
        return 3 * np.abs(green.imag).max(axis=(0, 2))

    def distinct_momenta(self) -> tuple[Reals, NDArray[np.intp]]:
        """One momentum for all that symmetry gives the same G, and the index of each row's."""
        return irreducible(self.k, self.symmetries)

    @property
    def symmetries(self) -> NDArray[np.int64]:
        """The point operations that the model and the clouds both keep."""
        return np.array([one.matrix for one in symmetries(self.model) if keeps(one, self.cutoffs)])

    def at(self, rows: Any) -> "Problem":
        """This problem at some of its momenta, with all that has been built for it."""
        found = replace(self, momenta=self.momenta[rows])
        vars(found).update(basis=self.basis, operator=self.operator, surroundings=self.surroundings)
        return found

    def rows(self, part: int, parts: int, basis: Basis | None = None) -> Operator:
        """Build share number `part` of the operator's rows, out of `parts`, and none of the others."""
        return assemble(generate_rows(basis or self._new_basis(), part, parts), self.model)

    def share(self, part: int, parts: int) -> tuple[Operator, "Surroundings"]:
        """Those rows and their surroundings. The basis of a true share is not kept."""
        from tgce.medium.surroundings import Surroundings

        if parts == 1:
            return self.operator, self.surroundings
        basis = self._new_basis()
        rows = self.rows(part, parts, basis)
        return rows, Surroundings.of(basis, self.medium, rows.energy, *basis.share(part, parts))

    def settings(self, **defaults: Any) -> dict[str, Any]:
        """The solver's options over their defaults. An option that has no default is an error."""
        for name in self.options:
            if name not in defaults:
                known = ", ".join(defaults) or "none"
                raise InputError(f"solver_options has {name!r}, but this solver's options are: {known}.")
        return {**defaults, **self.options}

    def folder(self, option: str) -> Path | None:
        """That which an option of the solver names."""
        given = self.options.get(option)
        if not isinstance(given, str | os.PathLike | None):
            raise InputError(f"{option}={given!r} is not a path; give the name of a folder.")
        return None if given is None else Path(given).expanduser()

    @property
    def identity(self) -> str:
        """All that decides G at a given (k, ω), as text."""
        cutoffs = self.cutoffs
        name = cutoffs.digest if isinstance(cutoffs, CloudSet) else cutoffs.label
        return json.dumps(
            [__version__, self.model.to_dict(), name, cutoffs.max_per_site, self.eta, self.dressed]
        )

    def links(self, k: Reals) -> sparse.csr_array:
        """What a direct solver subtracts from `surroundings.matrix(z)`."""
        return self.operator.links(k, hops=self.medium.has_leads)


def spelt(k: Any) -> str:
    """A momentum for a message."""
    parts = ", ".join(f"{one:g}" for one in np.atleast_1d(k))
    return parts if np.size(k) == 1 else f"({parts})"


@dataclass(frozen=True, eq=False)
class Solution:
    """G and an estimate of the solver's absolute error in it, both over (k, ω).

    `steps` is the length of the recurrence at each k, for the solvers that have one. `solved` is false at a
    momentum whose Σ was interpolated.
    """

    G: Complexes
    error: Reals
    steps: NDArray[np.int64] | None = None
    solved: NDArray[np.bool_] | None = None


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
