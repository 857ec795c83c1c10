"""One sparse LU factorisation for each (k, ω), with exact surroundings.

It is slow, and it checks the others.
"""

import numpy as np
import scipy  # its parts load on first use, which keeps `tgce size` quick

from tgce.clouds.size import Size, require_memory
from tgce.errors import SolverError
from tgce.progress import progress_bar
from tgce.solvers.base import Problem, Solution, residual_error, spelt


def memory(size: Size) -> float:
    """The peak bytes, nearly all of them fill-in."""
    return 3e8 + 200 * (size.entries + size.pairs) + 8 * size.states**1.8


def check(problem: Problem) -> None:
    problem.settings()
    advice = "Use solver='krylov', which needs far less"
    require_memory(problem.size, memory(problem.size), problem.memory_limit, "scipy", advice)


def solve(problem: Problem) -> Solution:
    source = np.zeros(problem.operator.size, complex)
    source[0] = 1
    G = np.empty((len(problem.k), problem.omega.size), complex)
    error = np.empty(G.shape)
    with progress_bar(G.size, "scipy", "point", problem.progress) as bar:
        for i, k in enumerate(problem.k):
            hamiltonian = problem.links(k)
            for j, z in enumerate(problem.z):
                system = (problem.surroundings.matrix(z) - hamiltonian).tocsc()
                try:
                    # The pattern is symmetric and η keeps the diagonal off zero, so most pivots stay on it.
                    factors = scipy.sparse.linalg.splu(
                        system,
                        permc_spec="MMD_AT_PLUS_A",
                        diag_pivot_thresh=1e-3,
                        options={"SymmetricMode": True},
                    )
                except (RuntimeError, MemoryError) as failure:
                    raise SolverError(
                        f"The factorisation failed at k={spelt(k)}, omega={problem.omega[j]:g} ({failure}); "
                        "use solver='krylov'."
                    ) from failure
                x = factors.solve(source)
                x += factors.solve(source - system @ x)
                G[i, j], error[i, j] = x[0], residual_error(source - system @ x, x, problem.eta)
                bar.update()
    return Solution(G, error)
