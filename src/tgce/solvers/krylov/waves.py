"""The whole solution at many frequencies, and not only one overlap, from the same recurrence.

With the Lanczos vectors v_n, factorising z − T as they come gives the solution without keeping them:

    d_n = z − α_n − β_n l_n,   l_n = β_n / d_{n−1},   p_n = v_n + l_n p_{n−1},   x += (Π l / d_n) p_n.

A batch of steps is folded into p and x by one matrix product. All frequencies take the same steps, so that ψ
is one rational function of z, which a contour integral needs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tgce.arrays import Complexes, Reals
from tgce.errors import ConvergenceError
from tgce.solvers.krylov.kernel import Lanczos
from tgce.solvers.krylov.recurrence import MAX_CONDITION, Breakdown

_BATCH = 24
_ROWS = 512  # are folded at a time, within the cache


class Precision(NamedTuple):
    """The norm of the residual that every frequency must be within, in so many steps.

    For ranking, four fifths of the frequencies and single precision do, and a run that stalls or breaks
    down is cut off: a poor ranking costs states, and makes no result wrong.
    """

    residual: float
    steps: int
    ranking: bool = False


def solutions(
    lanczos: Lanczos,
    z: Complexes,
    states: int,
    sources: bool,
    precision: Precision,
    watch: Callable[[], None],
) -> tuple[list[Complexes], Reals]:
    """ψ over (state, z), and if asked its source; and the residual at each z."""
    parts, kind = 2 if sources else 1, np.complex64 if precision.ranking else complex
    vectors = np.zeros((_BATCH, parts * states), kind)
    x, p = np.zeros((2, parts * states, z.size), kind)
    pivot, product, residual = np.ones(z.size, complex), np.ones(z.size, complex), np.full(z.size, np.inf)
    for start in range(0, precision.steps, _BATCH):
        watch()
        # The weights of the batch's vectors, and last of the old p.
        in_p, in_x = np.zeros((2, _BATCH + 1, z.size), complex)
        in_p[-1], done = 1, False
        for n in range(_BATCH):
            (alpha,), (beta2,), (condition,) = lanczos.advance(1)
            if not (np.isfinite(alpha + beta2) and condition < MAX_CONDITION):
                if done := precision.ranking and start > 0:
                    break
                raise Breakdown(f"it broke down after step {start + n}")
            lag = lanczos.beta / pivot if start + n else np.zeros(z.size)
            product *= lag if start + n else lanczos.beta
            residual = np.abs(product) * np.sqrt(condition)
            within = (residual < precision.residual) & (start + n > 0)
            enough = beta2 == 0 or within.mean() >= (0.8 if precision.ranking else 1)
            if done := lanczos.combine(np.array([enough], complex))[0] != 0:  # ranks must agree
                break
            for part, vector in enumerate((lanczos.psi, lanczos.source)[:parts]):
                out = vectors[n, part * states : (part + 1) * states]
                np.multiply(vector[:states], lanczos.norm, out, casting="unsafe")
            pivot = z - alpha - lanczos.beta * lag
            in_p *= lag
            in_p[n] = 1
            in_x += product / pivot * in_p
        in_p, in_x = in_p.astype(kind), in_x.astype(kind)
        for first in range(0, len(x), _ROWS):
            rows = slice(first, first + _ROWS)
            x[rows] += p[rows] * in_x[-1] + vectors[:, rows].T @ in_x[:-1]
            p[rows] = p[rows] * in_p[-1] + vectors[:, rows].T @ in_p[:-1]
        if done:
            break
    if not (done or precision.ranking):
        raise ConvergenceError(
            f"After {precision.steps} steps ψ has a residual of {residual.max():.1e}; raise eta."
        )
    return np.split(x, parts), residual
