"""Which route a temperature takes, and where neither holds.

The warm route fails in the cold, where the replicas' weight in A sinks below the solver's noise. The cold one
fails as thermal phonons appear. Each can say so before any cloud is solved.
"""

import math
from dataclasses import replace
from typing import Any

from tgce.equilibrium.removal import cold
from tgce.equilibrium.removal.lines import WORKS, Ask
from tgce.equilibrium.removal.warm import Warm, is_hopeless
from tgce.model import Model, units
from tgce.solvers.resources import Resources

WARM, COLD = "warm", "cold"
# A route whose own error is larger is refused.
USELESS = 0.3
_STEP, _MOST_STEPS = 1.12, 100


def first_error(route: str, ask: Ask, resources: Resources) -> float:
    """The error that no clouds would mend."""
    if route == COLD:
        return cold.first_error(ask, resources)[0]
    return 2.0 if is_hopeless(ask) else float(Warm(ask, resources).first_error.max())


def choose(ask: Ask, resources: Resources) -> tuple[str, float]:
    """The cold route if it works, as it is the quicker, and otherwise the better; with its `first_error`."""
    errors = {COLD: first_error(COLD, ask, resources)}
    if errors[COLD] > WORKS * ask.accuracy:
        errors[WARM] = first_error(WARM, ask, resources)
    return min(errors.items(), key=lambda item: item[1])


def working_range(ask: Ask, given: Model, resources: Resources) -> str:
    """The nearest temperatures at which each route reaches the accuracy, in the user's unit."""
    found = []
    for route, step, words in ((COLD, 1 / _STEP, "up to"), (WARM, _STEP, "from")):
        if route == COLD and not cold.takes(ask.model):
            found.append("the cold route takes only one orbital with real hoppings, and flat modes")
            continue
        start = _STEP ** round(
            math.log(ask.model.temperature or 0.01 * max(one.frequency for one in ask.model.branches), _STEP)
        )
        for T in (start * step**n for n in range(_MOST_STEPS)):
            other: Any = replace(ask, model=ask.model.replace(temperature=T), density=None)
            # The window does not depend on η, and the medium is quicker at a large one.
            other = replace(other, eta=max(ask.eta, T)) if route == WARM else other
            if first_error(route, other, resources) <= WORKS * ask.accuracy:
                T *= given.energy_scale
                shown = f"{units.convert(T, given.unit, 'K'):.3g} K" if given.unit else f"{T:.2g}"
                found.append(f"the {route} route works {words} T = {shown}")
                break
    return f"At this accuracy {' and '.join(found) or 'no route works at any temperature'}."
