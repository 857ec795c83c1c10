"""Replace a lead's Δ(z) by a few poles, so that the operator no longer depends on ω.

An error δΔ changes G by Σ y_s δΔ_s x_s, where x and y solve the system and its transpose. Both obey
Σ (η + leads · |Im Δ_s|) |x_s|² = |Im G|, the balance of what is fed in and what is absorbed. Hence

    |δG| ≤ ε |Im G| ≤ ε / η,   with the misfit   ε = max |δΔ| / (η/2 + |Im Δ|),

and ε is what a fit is judged by. A cloud of energy E sees Δ only on the requested ω shifted by −E, so a
cloud far from that window needs few poles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from tgce.errors import ConvergenceError
from tgce.leads import Complexes, Lead

Reals = NDArray[np.float64]

# Clouds of neighbouring energies share one fit until they have this many leads: fewer do not repay a fit.
_LEADS_PER_FIT = 3000
_MAX_POLES = 400


@dataclass(frozen=True, eq=False)
class PoleFit:
    """Δ(z) ≈ constant + Σ residues / (z − poles)."""

    constant: complex
    poles: Complexes
    residues: Complexes

    def __call__(self, z: Complexes) -> Complexes:
        return self.constant + (1 / np.subtract.outer(z, self.poles)) @ self.residues


NO_POLES = PoleFit(0, np.zeros(0, complex), np.zeros(0, complex))


def _scale(values: Complexes, eta: float) -> Reals:
    return eta / 2 + np.abs(values.imag)


def misfit(fit: PoleFit, lead: Lead, z: Complexes) -> Reals:
    """The ε of the module's docstring at each z."""
    exact = lead(z)
    return np.abs(fit(z) - exact) / _scale(exact, z.imag.min())


def _mesh(lead: Lead, low: float, high: float, eta: float, roughness: float) -> Complexes:
    """Points on Im z = η, bisected until Δ is nearly straight between neighbours."""
    z: Complexes = np.linspace(low, high, 9 + min(int(4 * (high - low) / abs(lead.hopping)), 400)) + 1j * eta
    while True:
        values, middle = lead(z), (z[1:] + z[:-1]) / 2
        bend = np.abs(lead(middle) - (values[1:] + values[:-1]) / 2)
        rough = (bend > roughness * abs(lead.hopping)) & (np.diff(z.real) > eta / 4)
        if not rough.any():
            return z
        z = np.sort(np.concatenate([z, middle[rough]]))


def _least_squares(poles: Complexes, z: Complexes, values: Complexes, scale: Reals) -> PoleFit:
    terms = np.column_stack([np.ones(z.size), 1 / np.subtract.outer(z, poles)]) / scale[:, None]
    norms = np.linalg.norm(terms, axis=0)
    solution = linalg.lstsq(terms / norms, values / scale, lapack_driver="gelsy")[0] / norms
    return PoleFit(complex(solution[0]), poles, solution[1:])


def _barycentric_poles(nodes: Complexes, weights: Complexes) -> Complexes:
    """The zeros of Σ weights / (z − nodes), as the finite eigenvalues of an arrowhead pencil."""
    arrow = np.diag(np.concatenate([[0], nodes]))
    arrow[0, 1:], arrow[1:, 0] = weights, 1
    roots = linalg.eigvals(arrow, np.diag(np.arange(nodes.size + 1) > 0).astype(float))
    return roots[np.isfinite(roots)]


def _fit_samples(z: Complexes, values: Complexes, eta: float, target: float, reach: float) -> PoleFit | None:
    """The AAA algorithm (Nakatsukasa, Sète and Trefethen), with a misfit below `target` on the samples.

    SciPy's version has no weights and takes one node at a time, which for a dressed lead costs more than
    the spectrum does.
    """
    scale = _scale(values, eta)
    chosen = np.zeros(z.size, bool)
    error = np.abs(values - values.mean()) / scale
    while chosen.sum() < min(z.size // 2, _MAX_POLES):
        padded = np.pad(error, 1)
        peaks = np.flatnonzero((error >= padded[:-2]) & (error >= padded[2:]) & ~chosen)
        batch = 1 + chosen.sum() // (5 if error.max() > 30 * target else 16)
        chosen[peaks[np.argsort(-error[peaks])[:batch]]] = True
        cauchy = 1 / np.subtract.outer(z[~chosen], z[chosen])
        loewner = cauchy * np.subtract.outer(values[~chosen], values[chosen]) / scale[~chosen, None]
        norms = np.linalg.norm(loewner, axis=0) + 1e-300
        weights = np.linalg.svd(np.linalg.qr(loewner / norms, mode="r"))[2][-1].conj() / norms
        error = np.zeros(z.size)
        error[~chosen] = np.abs(loewner @ weights / (cauchy @ weights))
        if error.max() < 5 * target:
            poles = _barycentric_poles(z[chosen], weights)
            # A pole above the line would feed the carrier, and a distant one would slow the recurrence.
            poles = poles[(poles.imag < eta / 2) & (np.abs(poles) < reach)]
            fit = _least_squares(poles, z, values, scale)
            if np.max(np.abs(fit(z) - values) / scale) < target:
                return fit
    return None


def fit_lead(lead: Lead, windows: Sequence[Complexes], target: float, attempt: int = 0) -> PoleFit:
    """Fit Δ over the span of each window of z, with a misfit below `target` at every one of those z.

    Each `attempt` gives other poles, which is how a recurrence escapes a breakdown.
    """
    eta = float(windows[0][0].imag)
    if lead.hopping == 0:
        return NO_POLES
    margin = 4 * eta + 0.1 * abs(lead.hopping) * (1 + attempt)
    spans: list[list[float]] = []
    for low, high in sorted((window.real.min() - margin, window.real.max() + margin) for window in windows):
        if spans and low <= spans[-1][1]:
            spans[-1][1] = max(high, spans[-1][1])
        else:
            spans.append([low, high])
    reach = 2 * np.abs(spans).max() + 8 * abs(lead.hopping)
    for roughness in (1e-3, 2e-4, 4e-5, 8e-6):
        z = np.concatenate([_mesh(lead, low, high, eta, roughness) for low, high in spans])
        fit = _fit_samples(z, lead(z), eta, 0.8 * target, reach)
        if fit is not None and all(misfit(fit, lead, window).max() < target for window in windows):
            return fit
    raise ConvergenceError(
        f"No fit of the leads reaches a relative error of {target:.1e} at eta={eta:g}; raise tol or eta, narrow "
        "the range of omega, or use a direct solver."
    )


@dataclass(frozen=True, eq=False)
class LeadFits:
    """The fit for each cloud energy, and the largest misfit at each z: times |Im G|, a bound on the error in G."""

    by_energy: dict[float, PoleFit]
    misfit: Reals


def fit_leads(
    lead: Lead, z: Complexes, energies: Reals, counts: NDArray[Any], tol: float, attempt: int = 0
) -> LeadFits:
    """Fit the leads at the ascending cloud `energies`, `counts` of each, so that G errs by less than `tol`."""
    fits: list[PoleFit] = []
    worst = np.zeros(z.size)
    while (first := len(fits)) < len(energies):
        stop = first + 1
        while stop < len(energies) and counts[first:stop].sum() < _LEADS_PER_FIT:
            stop += 1
        windows = [z - energy for energy in energies[first:stop]]
        # Even where |Im G| reaches 1/η, a fifth of the tolerance is left for the recurrence.
        fit = fit_lead(lead, windows, min(0.8 * tol * z.imag.min(), 1e-2), attempt)
        fits += [fit] * len(windows)
        worst = np.max([worst, *(misfit(fit, lead, window) for window in windows)], axis=0)
    return LeadFits(dict(zip(energies.tolist(), fits, strict=True)), worst)
