"""The clouds around a chosen one that a convergence sweep visits."""

from typing import Any

from tgce import checks
from tgce.clouds.cutoffs import Cutoffs, Limit
from tgce.model import Model

CENTRE = "centre"
ALL_RAISED = "all+"


def variants(cloud: Any, model: Model, *, number_step: int = 1, joint: bool = False) -> dict[str, str]:
    """Name and label of the cloud itself, and of those with one cutoff lowered or raised.

    The names are "centre", "M-", "M+", "N-", "N+", "Mt-", ..., with the mode's number if there are several
    ("M2+"). Extents move by one, and boson numbers by `number_step`. With `joint`, "all+" raises every
    cutoff at once.
    """
    step = checks.integer("number_step", number_step, least=1)
    centre = Cutoffs.parse(cloud, model)
    suffixes = [
        f"{'t' * fictitious}{mode if len(centre.modes) > 1 else ''}"
        for mode, limits in enumerate(centre.modes, start=1)
        for fictitious in range(len(limits))
    ]
    found, raised = {CENTRE: centre.label}, centre
    for index, (suffix, (extent, number)) in enumerate(zip(suffixes, centre.species, strict=True)):
        moves = {
            f"M{suffix}-": Limit(extent - 1, number),
            f"M{suffix}+": Limit(extent + 1, number),
            f"N{suffix}-": Limit(extent, number - step),
            f"N{suffix}+": Limit(extent, number + step),
        }
        found |= {name: centre.replace(index, limit).label for name, limit in moves.items() if min(limit) > 0}
        raised = raised.replace(index, Limit(extent + 1, number + step))
    return found | ({ALL_RAISED: raised.label} if joint else {})
