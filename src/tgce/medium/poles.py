"""Replace a lead's Δ(z) by a few poles, so that the operator no longer depends on ω.

An error δΔ changes G by Σ y_s δΔ_s x_s, where x and y solve the system and its transpose. Both obey
Σ (η + leads · |Im Δ_s|) |x_s|² = |Im G|, the balance of what is fed in and what is absorbed. Hence

    |δG| ≤ ε |Im G|,   with the misfit   ε = max |δΔ| / (η/2 + |Im Δ|),

and ε is what a fit is judged by. A cloud of energy E sees Δ only on the requested ω shifted by −E, so a
cloud far from that window needs few poles.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from tgce.errors import ConvergenceError
from tgce.medium.leads import Complexes, Lead
from tgce.medium.rational import PoleFit, Reals, Sampler, fit_poles

NO_POLES = PoleFit(0, np.zeros(0, complex), np.zeros(0, complex))

# Clouds of neighbouring energies share one fit until they have this many leads: fewer do not repay a fit.
_LEADS_PER_FIT = 3000
_MAX_MISFIT = 1e-2


@dataclass(frozen=True, eq=False)
class LeadFits:
    """The fit for each cloud energy, and the largest misfit at each z, which times |Im G| bounds |δG|."""

    by_energy: dict[float, PoleFit]
    misfit: Reals


def _damping(values: Complexes, eta: float) -> Reals:
    return eta / 2 + np.abs(values.imag)


def _mesh(sample: Sampler, low: float, high: float, eta: float, hopping: float) -> Complexes:
    """Points on Im z = η, bisected until a cubic spline through them foretells Δ halfway between two."""
    z: Complexes = np.linspace(low, high, 9 + min(int(4 * (high - low) / hopping), 400)) + 1j * eta
    values = sample(z)[0]
    while True:
        middle = (z[1:] + z[:-1]) / 2
        exact, allowed = sample(middle)
        surprise = np.abs(CubicSpline(z.real, values)(middle.real) - exact)
        # A rational function does far better between samples than the spline does, hence the root.
        rough = (surprise > 0.1 * np.sqrt(allowed * _damping(exact, eta))) & (np.diff(z.real) > eta / 2)
        if not rough.any():
            return z
        places = np.flatnonzero(rough) + 1
        z, values = np.insert(z, places, middle[rough]), np.insert(values, places, exact[rough])


def _shared_fit(lead: Lead, z: Complexes, targets: Reals, energies: Reals, attempt: int) -> PoleFit:
    """One fit for clouds of these ascending energies, with a misfit below `targets` at the ascending z."""
    eta, hopping = float(z[0].imag), abs(lead.hopping)
    margin = (2 * eta + 0.02 * hopping) * (1 + attempt)
    low, high = z[0].real - margin, z[-1].real + margin

    def sample(points: Complexes) -> tuple[Complexes, Reals]:
        values, omega = lead(points), np.add.outer(points.real, energies)
        wanted = np.where((low <= omega) & (omega <= high), np.interp(omega, z.real, targets), targets.max())
        return values, wanted.min(axis=1) * _damping(values, eta)

    overlapping = np.split(energies, np.flatnonzero(np.diff(energies) > high - low) + 1)[::-1]
    mesh = np.concatenate([_mesh(sample, low - run[-1], high - run[0], eta, hopping) for run in overlapping])
    # Shifted grids often coincide, up to rounding.
    required = np.unique(np.round(np.subtract.outer(z.real, energies) / eta, 11)) * eta + 1j * eta
    fit = fit_poles(sample, mesh, required, reach=2 * np.abs(mesh).max() + 8 * hopping)
    if fit is None:
        raise ConvergenceError(
            f"No fit of the leads reaches a relative error of {targets.min():.1e} at eta={eta:g}; raise "
            "tol or eta, narrow the range of omega, or use a direct solver."
        )
    return fit


def fit_leads(
    lead: Lead,
    z: Complexes,
    energies: Reals,
    counts: NDArray[Any],
    tol: float,
    attempt: int = 0,
    height: Reals | None = None,
) -> LeadFits:
    """Fit the leads at the ascending cloud `energies`, `counts` of each, so that G errs by less than `tol`.

    Args:
        attempt: Each gives other poles, which is how a recurrence escapes a breakdown.
        height: A guess at the most that |Im G| will be at each z, which saves poles on the first attempt.
            Without one the fits allow for 1/η, which |Im G| cannot exceed.
    """
    eta = float(z[0].imag)
    if lead.hopping == 0:
        return LeadFits(dict.fromkeys(energies.tolist(), NO_POLES), np.zeros(z.size))
    ceiling = np.full(z.size, 1 / eta) if height is None or attempt else np.minimum(height, 1 / eta)
    # Even at that ceiling, a fifth of the tolerance is left for the recurrence.
    targets = np.minimum(0.8 * tol / ceiling, _MAX_MISFIT)
    ascending, place = np.unique(z, return_index=True)
    # A dressed Δ has structure everywhere, so its poles grow with the span, and the fit's cost as their cube.
    spread = min(3 * abs(lead.hopping), np.ptp(z.real) / 2 + 4 * eta) if lead.self_energy else np.inf

    fits: list[PoleFit] = []
    worst = np.zeros(z.size)
    while (first := len(fits)) < len(energies):
        stop = first + 1
        while (
            stop < len(energies)
            and energies[stop] - energies[first] <= spread
            and counts[first:stop].sum() < _LEADS_PER_FIT
        ):
            stop += 1
        fit = _shared_fit(lead, ascending, targets[place], energies[first:stop], attempt)
        for energy in energies[first:stop]:
            exact = lead(z - energy)
            worst = np.maximum(worst, np.abs(fit(z - energy) - exact) / _damping(exact, eta))
            fits.append(fit)
    return LeadFits(dict(zip(energies.tolist(), fits, strict=True)), worst)
