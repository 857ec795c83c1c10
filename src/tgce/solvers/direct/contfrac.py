"""The block continued fraction over the total boson number, on dense BLAS, with exact surroundings.

A vertex changes the number of bosons by one, so the system S x = e₀ is block tridiagonal. From the fullest
clouds down, x_n = R_n x_{n−1} with

    R_n = −(S_{n,n} + S_{n,n+1} R_{n+1})⁻¹ S_{n,n−1},   and at last   G = 1 / (S_{0,0} + S_{0,1} R_1).
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy  # its parts load on first use, which keeps `tgce size` quick

from tgce.arrays import Complexes
from tgce.clouds.cutoffs import Cutoffs
from tgce.clouds.size import require_memory
from tgce.errors import SolverError
from tgce.progress import progress_bar
from tgce.solvers.base import Problem, Solution, residual_error, spelt


def memory(blocks: Sequence[float]) -> float:
    """The peak bytes for such blocks: every R, which the residual needs, and the largest block twice."""
    return 3e8 + 16 * (sum(a * b for a, b in pairwise(blocks)) + 2 * max(blocks) ** 2)


def check(problem: Problem) -> None:
    problem.settings()

    def afford(blocks: Sequence[float]) -> None:
        advice = "Use solver='krylov', which needs far less"
        require_memory(problem.size, memory(blocks), problem.memory_limit, "contfrac", advice)

    # Even blocks are the cheapest case. A cloud that passes is small enough to build and count at once.
    box = problem.cutoffs if isinstance(problem.cutoffs, Cutoffs) else None
    if box:
        levels = 1 + sum(limit.number for limit in box.limits)
        afford([problem.size.states / levels] * levels)
    if not box or problem.size.states < 10**6:
        afford(np.bincount(problem.operator.bosons).tolist())


def _solve_blocks(system: "scipy.sparse.csr_array", blocks: Sequence[slice]) -> Complexes:
    ratios: list[Complexes] = []
    for n in reversed(range(len(blocks))):
        rows = system[blocks[n]]
        pivot = rows[:, blocks[n]].toarray(order="F")
        if ratios:
            pivot += rows[:, blocks[n + 1]] @ ratios[-1]
        below = (-rows[:, blocks[n - 1]]).toarray(order="F") if n else np.ones((1, 1), complex)
        *_, ratio, info = scipy.linalg.lapack.zgesv(pivot, below, overwrite_a=True, overwrite_b=True)
        if info:
            raise np.linalg.LinAlgError(f"the block of {n} bosons is singular")
        ratios.append(ratio)
    parts = [np.ones(1, complex)]
    while ratios:
        parts.append(ratios.pop() @ parts[-1])
    return np.concatenate(parts[1:])


def solve(problem: Problem) -> Solution:
    operator = problem.operator
    order = np.argsort(operator.bosons, kind="stable")
    blocks = [slice(*ends) for ends in pairwise([0, *np.cumsum(np.bincount(operator.bosons))])]
    G = np.empty((len(problem.k), problem.omega.size), complex)
    error = np.empty(G.shape)
    with progress_bar(G.size, "contfrac", "point", problem.progress) as bar:
        for i, k in enumerate(problem.k):
            hamiltonian = problem.links(k)
            for j, z in enumerate(problem.z):
                system = (problem.surroundings.matrix(z) - hamiltonian).tocsr()[order][:, order]
                try:
                    x = _solve_blocks(system, blocks)
                except (np.linalg.LinAlgError, MemoryError) as failure:
                    raise SolverError(
                        f"The factorisation failed at k={spelt(k)}, omega={problem.omega[j]:g} ({failure}); "
                        "use solver='krylov'."
                    ) from failure
                residual = system @ x
                residual[0] -= 1
                G[i, j], error[i, j] = x[0], residual_error(residual, x, problem.eta)
                bar.update()
    return Solution(G, error)
