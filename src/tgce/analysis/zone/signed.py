"""A spectrum along a straight line through Γ, against signed k, as a spectrometer records it."""

import itertools
from typing import Any

import numpy as np
import xarray as xr

from tgce import checks
from tgce.analysis import datasets, units
from tgce.analysis.zone import momenta, resolution
from tgce.errors import InputError
from tgce.model import mass
from tgce.model.momenta import Momenta

# A momentum is on the line if it is off by no more than this, in radians.
_ON_LINE = 1e-5
_MOST_ZONES = 5


def through_gamma(data: xr.Dataset, towards: Any = None, *, reach: float | str | None = None) -> xr.Dataset:
    """A on the line through Γ and another point, against the signed momentum `k_parallel`.

    Each computed momentum is used wherever a symmetry or a reciprocal vector puts it on that line, so Γ–X
    gives −X to X. Nothing is interpolated.

    Args:
        data: A spectrum, a removal spectrum or a sweep, also one from `with_resolution`.
        towards: The positive direction, as a label such as "M" or a point in radians. By default it is the
            first stop of the path besides Γ, or else the first primitive axis.
        reach: The largest |k|, as a number or text such as "0.8 1/Å"; by default that of `towards`.

    Returns:
        `A`, and `A_error` and `A_orbital` if the data has them, over (k_parallel, omega). `k_parallel` is in
        Å⁻¹ if the model has a unit and a cell, and else in the inverse of the cell's unit.
    """
    values, model = datasets.variable(data, "A"), datasets.any_model(data)
    if model is None:
        raise InputError("The dataset does not state its model, so its momenta have no lengths.")
    have, dimension = datasets.vectors(values), model.dimension
    if towards is None:
        named = np.ravel(values.k_label) != "" if "k_label" in values.coords else np.zeros(len(have), bool)
        stops = have[named & have.any(axis=1)]
        end = stops[0] if len(stops) and dimension > 1 else np.pi * np.eye(dimension)[0]
    else:
        end, *more = Momenta.of([towards], model.lattice).vectors
        if more or not end.any():
            raise InputError(f"towards={towards!r} gives no direction; give one point other than Γ.")
    length = float(np.linalg.norm(end @ np.linalg.inv(mass.frame(model.lattice)).T))
    far = (
        1.0
        if reach is None
        else checks.positive("reach", resolution.momentum_width("reach", reach, data)) / length
    )
    zones = int(np.ceil(far * abs(end).max() / (2 * np.pi) + 0.5))
    if zones > _MOST_ZONES:
        raise InputError(
            f"reach={far * length:g} spans over {_MOST_ZONES} zones; check the unit of the momenta."
        )

    images, source = momenta.unfolded(have, momenta.group(model, dimension))
    found: dict[float, int] = {}
    for shift in itertools.product(range(-zones, zones + 1), repeat=dimension):
        k = images + 2 * np.pi * np.array(shift)
        share = (k @ end / (end @ end)).round(9)
        on_line = (abs(k - np.outer(share, end)).max(axis=1) < _ON_LINE) & (abs(share) <= far + 1e-6)
        found |= dict(zip(share[on_line].tolist(), source[on_line].tolist(), strict=True))
    shares = np.sort(list(found))
    if shares.size < 3 or np.diff(shares).min() * abs(end).max() > momenta.WIDEST_GAP + 1e-6:
        raise InputError(
            f"Too few of the momenta lie on the line from Γ through {(end / np.pi).round(4).tolist()}π; "
            'compute the spectrum along it, as with k=tgce.path("G-X"), or give another point as towards.'
        )
    names = ["A", *["A_error"] * datasets.has_band(data), *["A_orbital"] * ("A_orbital" in data)]
    line = xr.Dataset({name: datasets.variable(data, name) for name in names}, attrs=data.attrs)
    line = line.isel(k=[found[share] for share in shares])
    line = line.drop_vars([name for name in line.coords if "k" in line[name].dims]).rename_dims(
        k="k_parallel"
    )
    about = {"long_name": "signed momentum through Γ"} | (
        {"units": "1/Å"} if units.has_lengths(model) else {}
    )
    return line.assign_coords(k_parallel=("k_parallel", shares * length + 0.0, about))
