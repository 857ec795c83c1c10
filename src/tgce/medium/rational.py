"""A sum of poles that matches a function along a line to a given weighted accuracy.

This is the AAA algorithm of Nakatsukasa, Sète and Trefethen. SciPy's version has no weights and takes one
node at a time, which for a dressed lead costs more than the spectrum does.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from tgce.medium.leads import Complexes

Reals = NDArray[np.float64]
# The values at some z, and the error that each may have.
Sampler = Callable[[Complexes], tuple[Complexes, Reals]]

_MAX_POLES, _MAX_ROUNDS = 500, 80


@dataclass(frozen=True, eq=False)
class PoleFit:
    """The function constant + Σ residues / (z − poles)."""

    constant: complex
    poles: Complexes
    residues: Complexes

    def __call__(self, z: Complexes) -> Complexes:
        return self.constant + (1 / np.subtract.outer(z, self.poles)) @ self.residues


def _least_squares(poles: Complexes, z: Complexes, values: Complexes, allowed: Reals) -> PoleFit:
    terms = np.column_stack([np.ones(z.size), 1 / np.subtract.outer(z, poles)]) / allowed[:, None]
    norms = np.linalg.norm(terms, axis=0)
    solution = linalg.lstsq(terms / norms, values / allowed, lapack_driver="gelsy")[0] / norms
    return PoleFit(complex(solution[0]), poles, solution[1:])


def _barycentric_weights(
    z: Complexes, values: Complexes, allowed: Reals, nodes: NDArray[np.bool_]
) -> tuple[Complexes, Reals]:
    """The weights of the best rational function through the nodes, and its error as a share of `allowed`."""
    cauchy = 1 / np.subtract.outer(z[~nodes], z[nodes])
    loewner = cauchy * np.subtract.outer(values[~nodes], values[nodes]) / allowed[~nodes, None]
    norms = np.linalg.norm(loewner, axis=0) + 1e-300
    triangle = np.linalg.qr(loewner / norms, mode="r") + 1e-17 * np.eye(norms.size)
    weights = np.ones(norms.size, complex)
    for _ in range(3):  # inverse iteration for the least singular vector
        weights = linalg.cho_solve((triangle, False), weights, check_finite=False)
        weights /= np.abs(weights).max()
    weights /= norms
    error = np.zeros(z.size)
    error[~nodes] = np.abs(loewner @ weights / (cauchy @ weights))
    return weights, error


def _barycentric_poles(nodes: Complexes, weights: Complexes) -> Complexes:
    """The zeros of Σ weights / (z − nodes), as the finite eigenvalues of an arrowhead pencil."""
    centre = nodes.mean()
    arrow = np.diag(np.concatenate([[0], nodes - centre]))
    # The weights span many decades; sharing each between a row and a column keeps the pencil balanced.
    arrow[0, 1:] = arrow[1:, 0] = np.sqrt(weights / np.abs(weights).max())
    roots = linalg.eigvals(arrow, np.diag(np.arange(nodes.size + 1) > 0).astype(float))
    return centre + roots[np.isfinite(roots)]


def _peaks(error: Reals) -> NDArray[np.intp]:
    """The local maxima, highest first."""
    padded = np.pad(error, 1)
    found = np.flatnonzero((error > padded[:-2]) & (error >= padded[2:]))
    return found[np.argsort(-error[found])]


def fit_poles(sample: Sampler, z: Complexes, required: Complexes, reach: float) -> PoleFit | None:
    """Fit on the ascending samples z, and add to them until the error at every `required` z is as allowed.

    Poles further than `reach` from the origin are dropped. Returns `None` if no fit is found.
    """
    line = z[0].imag
    values, allowed = sample(z)
    required_values, required_allowed = sample(required)
    nodes = np.zeros(z.size, bool)
    error: Reals = np.abs(values - values.mean()) / allowed + 1e-300
    setbacks = 0
    for _ in range(_MAX_ROUNDS):
        nodes[_peaks(error)[: 1 + nodes.sum() // (4 if error.max() > 300 else 16)]] = True
        if nodes.sum() > _MAX_POLES:
            break
        weights, error = _barycentric_weights(z, values, allowed, nodes)
        extra = z[:0]
        if error.max() < 2:
            poles = _barycentric_poles(z[nodes], weights)
            # A pole above the line slows the recurrence. It is mostly spurious, but a fit may need it.
            keep = (np.abs(poles) < reach) & ((poles.imag < line / 2) | (setbacks > 2))
            fit = _least_squares(poles[keep], z, values, allowed)
            miss = np.abs(fit(required) - required_values) / required_allowed
            if miss.max() < 1:
                return fit
            setbacks += not keep.all()
            extra = required[_peaks(miss * (miss > 1))]
        if 2 * nodes.sum() + 6 > z.size:
            extra = np.concatenate([extra, (z[1:] + z[:-1]) / 2])
        if extra.size:
            extra = extra[np.abs(np.subtract.outer(extra, z)).min(axis=1) > 1e-3 * line]
            z, first = np.unique(np.concatenate([z, extra]), return_index=True)
            new_values, new_allowed = sample(extra)
            values, allowed = np.append(values, new_values)[first], np.append(allowed, new_allowed)[first]
            nodes, error = np.pad(nodes, (0, extra.size))[first], np.pad(error, (0, extra.size))[first]
    return None
