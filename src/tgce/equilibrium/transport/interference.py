"""The error that clouds of a few sites leave in weak localisation.

A carrier that returns along a loop interferes with itself, which lowers the mobility. A loop of n collisions
takes a cloud on n sites, so larger sets add the long loops too slowly for their changes to show what is left.
That rest is instead scaled from the backscattering that the clouds do hold. Loops of duration t weigh

    t^(−d/2) · exp(−2ηt − (t/τ) ⟨1 − sin Ωt / Ωt⟩),

the chance to have diffused back, times that of still being in phase: a collision loses the phase only if its
phonon has moved meanwhile. τ is the time between collisions. The clouds are credited with the loops from τ to
2τ. That limit was set on static disorder in one to three dimensions, where it errs on the large side.
"""

import numpy as np

from tgce.arrays import Reals
from tgce.equilibrium.transport.correlation import Flow, relative
from tgce.equilibrium.transport.planning import Request

# Durations in units of τ, and the longest that the clouds are credited with.
_LOOPS, _HELD = np.geomspace(1, 1024, 201), 2


def error(request: Request, clouds: Flow, medium: Flow) -> float:
    """As a share of the mobility, from the flows of the clouds and of the medium at the same momenta."""
    model, times = request.model, clouds.correlation.times
    rate = np.trace(medium.first) / np.trace(medium.mobility[0]) / model.temperature - request.damping
    if not (rate > 0 and request.variances.any()):
        return 0.0
    # The vertex corrections beyond the medium's ladder, wherever they lower the current.
    lost = (clouds.series[1] - clouds.series[0] + medium.series[0] - medium.series[1]).real.clip(min=0)
    held = relative(np.trapezoid(lost, times) / model.temperature, clouds.mobility[0])

    def frozen(time: Reals) -> Reals:
        phases = np.outer(time, [one.frequency for one in model.branches])
        return np.asarray(np.sinc(phases / np.pi) @ request.variances / request.variances.sum())

    loss = _LOOPS * (request.damping / rate + 1 - frozen(_LOOPS / rate))
    weights = _LOOPS ** (1 - model.dimension / 2) * np.exp(loss.min() - loss)
    beyond = weights[_LOOPS > _HELD].sum() / weights[_LOOPS <= _HELD].sum()
    # Where each collision loses the phase, loops die out as fast as the clouds' own error rule assumes.
    return float(min(held * beyond * max(frozen(np.array([_HELD / rate]))[0], 0), 1))
