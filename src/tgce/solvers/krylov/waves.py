"""The whole solution at a few frequencies, and not only G, from the same recurrence.

With the Lanczos vectors v_n, factorising z − T as they come gives the solution without keeping them:

    d_n = z − α_n − β_n l_n,   l_n = β_n / d_{n−1},   p_n = v_n + l_n p_{n−1},   x += (Π l / d_n) p_n.

A batch of steps is folded into p and x by one matrix product. Single precision does, since this only ranks.
"""

import numpy as np
from numpy.typing import NDArray

from tgce.arrays import Complexes
from tgce.solvers.krylov.kernel import Lanczos
from tgce.solvers.krylov.recurrence import MAX_CONDITION, Breakdown

_BATCH, _MAX_STEPS = 24, 360
_ROWS = 512  # are folded at a time, within the cache
# The norm of the residual that four fifths of the frequencies must be within. A run that stalls short of
# that is cut off: a poor ranking costs states, and makes no result wrong.
_RESIDUAL = 0.02


def solutions(lanczos: Lanczos, z: Complexes, states: int, sources: bool) -> list[NDArray[np.complex64]]:
    """ψ over (state, z), and if asked its source."""
    parts = 2 if sources else 1
    vectors = np.zeros((_BATCH, parts * states), np.complex64)
    x, p = np.zeros((2, parts * states, z.size), np.complex64)
    pivot, product = np.ones(z.size, complex), np.ones(z.size, complex)
    for start in range(0, _MAX_STEPS, _BATCH):
        # The weights of the batch's vectors, and last of the old p.
        in_p, in_x = np.zeros((2, _BATCH + 1, z.size), complex)
        in_p[-1], done = 1, False
        for n in range(_BATCH):
            (alpha,), (beta2,), (condition,) = lanczos.advance(1)
            if not (np.isfinite(alpha + beta2) and condition < MAX_CONDITION):
                raise Breakdown(f"it broke down after step {start + n}")
            lag = lanczos.beta / pivot if start + n else np.zeros(z.size)
            if start + n:
                product *= lag
            within = int(np.count_nonzero(np.abs(product) * np.sqrt(condition) < _RESIDUAL))
            if done := beta2 == 0 or within >= 0.8 * z.size:
                break
            for part, vector in enumerate((lanczos.psi, lanczos.source)[:parts]):
                np.multiply(
                    vector[:states],
                    lanczos.norm,
                    vectors[n, part * states : (part + 1) * states],
                    casting="unsafe",
                )
            pivot = z - alpha - lanczos.beta * lag
            in_p *= lag
            in_p[n] = 1
            in_x += product / pivot * in_p
        in_p, in_x = in_p.astype(np.complex64), in_x.astype(np.complex64)
        for first in range(0, len(x), _ROWS):
            rows = slice(first, first + _ROWS)
            x[rows] += p[rows] * in_x[-1] + vectors[:, rows].T @ in_x[:-1]
            p[rows] = p[rows] * in_p[-1] + vectors[:, rows].T @ in_p[:-1]
        if done:
            break
    return np.split(x, parts)
