"""What the steps of a transport calculation hand to each other, as datasets."""

import json
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from tgce.clouds.sets import CloudSet
from tgce.equilibrium.contour import Contour
from tgce.equilibrium.transport.correlation import Correlation, Flow, Sums, total
from tgce.equilibrium.transport.planning import Request, difference
from tgce.equilibrium.transport.search import Selected

_DIMS = ("k", "kind", "invariant", "side", "edge", "diagonal")


def numbers(correlation: Correlation) -> dict[str, Any]:
    """All that a correlation has beside its request, as plain data."""
    contour = {
        one.name: np.asarray(getattr(correlation.contour, one.name)).tolist() for one in fields(Contour)
    }
    return {"contour": contour, "symmetric": bool(correlation.symmetric), "edges": correlation.edges}


def correlations(prepared: xr.Dataset, request: Request) -> list[Correlation]:
    found = []
    for one in json.loads(prepared.attrs["correlations"]):
        contour = Contour(**one["contour"] | {"omega": np.array(one["contour"]["omega"])})
        found.append(
            Correlation(request.model, contour, one["symmetric"], one["edges"], request.axes, request.damping)
        )
    return found


def clouds(prepared: xr.Dataset) -> CloudSet:
    return CloudSet(np.array(prepared["entries"], np.int64), np.array(prepared["first_entry"], np.int64))


def variables(index: int, known: dict[int, Sums]) -> dict[str, Any]:
    """For the sums of some rows of the mesh, on the correlation of that index."""
    if not known:
        return {}
    dims = [f"{name}_{index}" for name in _DIMS]
    lines, weight = map(np.array, zip(*known.values(), strict=True))
    return {
        f"row_{index}": (dims[0], list(known)),
        f"lines_{index}": (dims, lines),
        f"weight_{index}": (dims[::4], weight),
    }


def sums(data: xr.Dataset, index: int) -> dict[int, Sums]:
    """The inverse of `variables`."""
    if f"row_{index}" not in data:
        return {}
    rows, lines, weight = (data[f"{name}_{index}"].values for name in ("row", "lines", "weight"))
    return dict(zip(rows.tolist(), map(Sums, lines, weight), strict=True))


def plan(selected: Selected, ways: list[Correlation]) -> xr.Dataset:
    """The clouds, the mesh and the contours, with the pilots' sums on the first."""
    survey, found = selected.survey, selected.search.rounds.clouds
    states, errors = selected.search.history()
    half = Flow(ways[0], total(survey.mesh.shares(2), survey.sums))
    own = {
        "entries": ("entry", found.entries),
        "first_entry": ("boundary", found.first),
        "path_states": ("step", states, {"long_name": "states of each set that was tried"}),
        "path_error": ("step", errors, {"long_name": "its estimated relative error"}),
    }
    attrs = {
        "content": "transport plan",
        "correlations": json.dumps([numbers(one) for one in ways]),
        "points": survey.mesh.points,
        "medium_error": survey.error,
        "medium_half_error": difference(survey.flow, half),
    }
    pilots = dict(zip(selected.quantity.rows.tolist(), selected.trial.sums, strict=True))
    return xr.Dataset(own | variables(0, pilots), attrs=attrs)
