"""Compute a result again, to a tighter accuracy."""

from typing import Any

import numpy as np
import xarray as xr

from tgce.analysis import datasets
from tgce.clouds.sets import SELECTED
from tgce.equilibrium.removal.call import removal_spectrum
from tgce.equilibrium.transport.call import transport
from tgce.errors import InputError
from tgce.model.momenta import Momenta
from tgce.spectra.call import spectrum
from tgce.spectra.ground import ground_state


def refine(data: xr.Dataset, accuracy: float | str | None = None, **options: Any) -> xr.Dataset:
    """Go on from a result, also one that was loaded from a file: the same model and grids, more accurately.

    A result does not hold its clouds. They grow again in the same order, which is a small part of the work
    for an accuracy that is twice as tight. A box, with an error bar or without, gives way to selected clouds.

    Args:
        data: One point's result from `spectrum`, `ground_state`, `removal_spectrum` or `transport`.
        accuracy: As that call takes it. By default the accuracy that the result missed, or else half of the
            one that it met.
        options: Further arguments of that call, such as `time_limit`.
    """
    if not isinstance(data, xr.Dataset):
        raise InputError(f"data is a {type(data).__name__}; give the dataset that a call of tgce returned.")
    if "model" in data.variables and data["model"].size > 1:
        raise InputError("data is a sweep; refine one of its points, which data.sel(...) picks.")
    if datasets.number(data, "approximate") or datasets.parameter(data, "cloud") in ("dmft", "medium"):
        raise InputError("data is an approximation, which has no accuracy; compute it with method='clouds'.")
    if (model := datasets.model_of(data)) is None or not {"A", "phonons", "mobility"} & set(data.data_vars):
        raise InputError("data is not a spectrum, a ground state or a mobility with its model; give one.")
    if accuracy is None and (asked := datasets.number(data, "accuracy")):
        accuracy = asked / (2 if datasets.number(data, "converged") else 1)
    grids = {name: np.atleast_1d(data[name].values) for name in ("time", "omega") if name in data.coords}
    own: dict[str, Any] = {"accuracy": accuracy}
    call: Any = spectrum
    if "mobility" in data:
        call, own = transport, own | grids | {"eta": datasets.number(data, "eta") or 0.0}
    elif "A" not in data:
        call, own = (
            ground_state,
            own | {"k": Momenta.from_dataset(data, model.lattice), "mass": "mass" in data},
        )
    else:
        own |= {"k": Momenta.from_dataset(data, model.lattice), "omega": grids["omega"]}
        own["eta"] = datasets.number(data, "eta")
        if datasets.parameter(data, "content") == "removal":
            call, own["density"] = removal_spectrum, datasets.number(data, "density")
        else:
            bare = datasets.parameter(data, "cloud") == SELECTED and not datasets.number(data, "dressed")
            own |= {"dressed": not bare, "matrix": "G_matrix" in data}
    found: xr.Dataset = call(model, **own | options)
    return found
