"""The mass tensor at the band's minimum, wherever that lies, and the momenta that it needs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tgce import checks
from tgce.analysis import by_band, datasets, units
from tgce.analysis.fitting import curvature, ground
from tgce.analysis.status import Status, worst
from tgce.analysis.zone import momenta
from tgce.arrays import Reals
from tgce.errors import InputError
from tgce.model import Lattice, Model, mass
from tgce.model.mass import Principal

# A curvature that is less certain than this, relative to itself, gives no mass.
LARGEST_ERROR = 0.5
# A curvature under this share of the largest is that of a flat band.
_FLAT = 1e-5
_NEEDS = "the mass needs two momenta in each direction within 0.2 pi of the minimum; use tgce.mass_momenta"
TOUCHING = "bands touch at this minimum, so it has no tensor, and the mass is the slope of ε against E"
_VARIABLES = {
    "mass_tensor": (("axis", "axis_2"), "mass tensor at the band's minimum"),
    "inverse_mass": (("axis", "axis_2"), "inverse of the mass tensor"),
    "principal_mass": (("principal",), "eigenvalues of the mass tensor, lightest first"),
    "mass": ((), "geometric mean of the principal masses, over that of the bare band"),
}
QUANTITIES = tuple(_VARIABLES)


def require_table(peaks: xr.Dataset, caller: str) -> xr.Dataset:
    """A table of fits with k as a dimension, even if one momentum was picked."""
    if not isinstance(peaks, xr.Dataset) or not {"E", "status", "k"} <= set(peaks.variables):
        raise InputError(f"peaks is not a table of fits; call {caller}(fit_peaks(data)).")
    return peaks if "k" in peaks.dims else peaks.expand_dims("k")


def over_points(compute: Callable[[xr.Dataset], xr.Dataset], peaks: xr.Dataset) -> xr.Dataset:
    """Apply `compute` to the band of each parameter point, and keep the sweep's coordinates."""
    grid = peaks.E.isel(k=0, drop=True).drop_vars(
        ["k1", "k2", "k3", "kx", "ky", "kz", "k_label"], errors="ignore"
    )
    rows = [compute(peaks.isel(dict(zip(grid.dims, place, strict=True)))) for place in np.ndindex(grid.shape)]
    columns = {
        name: (
            (*grid.dims, *like.dims),
            np.stack([row[name].values for row in rows]).reshape(grid.shape + like.shape),
            like.attrs,
        )
        for name, like in rows[0].data_vars.items()
    }
    return units.attach(xr.Dataset(columns, {**grid.coords, **rows[0].coords}, peaks.attrs))


def text(words: object) -> np.ndarray:
    """A cell that is not cut to a fixed width when tables are joined."""
    return np.array(str(words), object)


def bare_hessian(point: xr.Dataset) -> Reals:
    """∂²ε/∂k∂k of the carrier's bare band at its minimum, along the primitive axes."""
    lattice, sign = datasets.needed_lattice(point), datasets.carrier_sign(datasets.model_of(point))
    bottom = by_band.bottom(point)
    if not lattice.is_scalar:
        return sign * mass.curvature(lambda k: datasets.bare_band(point, k), bottom)
    vectors, values = (np.array(column) for column in zip(*lattice.hoppings, strict=True))
    return 2 * sign * (vectors.T * values * np.cos(vectors @ bottom)) @ vectors


def _masses(hessian: Reals, lattice: Lattice, bare: Reals, unit: float) -> dict[str, Any]:
    """The `QUANTITIES`. Along a direction in which the band is flat the mass is infinite."""
    inverse, values, _ = Principal.of(lattice, hessian / unit)
    free = Principal.of(lattice, bare / unit).values
    curved, moving = abs(values) > _FLAT * abs(values).max(), free > _FLAT * free.max()
    with np.errstate(all="ignore"):
        return {
            "mass_tensor": np.linalg.inv(inverse) if curved.all() else np.full_like(inverse, np.nan),
            "inverse_mass": inverse,
            "principal_mass": np.where(curved, 1 / values, np.inf),
            "mass": np.prod(free[moving] / values[moving]) ** (1 / moving.sum()) if moving.any() else np.nan,
        }


def _tensor(point: xr.Dataset, column: str) -> xr.Dataset:
    model, lattice = datasets.model_of(point), datasets.needed_lattice(point)
    dimension, sign = lattice.dimension, datasets.carrier_sign(model)
    matrices, metric = momenta.group(model, dimension), momenta.metric(lattice, dimension)

    def fitted(name: str, degree: int) -> curvature.Minimum | None:
        known = np.flatnonzero(np.isfinite(point[name].values))
        k, energy = datasets.vectors(point)[known], sign * point[name].values[known]
        found = curvature.minimum(k, energy, matrices, metric, degree) if known.size else None
        return found and found._replace(rows=known[found.rows])

    best, rough = fitted(column, 4), fitted(column, 3)
    cells: dict[str, Any] = {"status": Status.NO_PEAK, "note": _NEEDS}
    if point[column].isnull().all():
        cells["note"] = "no momentum has a fitted " + ("peak" if column == "E" else "pole")
    elif by_band.touches(point, lowest := datasets.vectors(point)[np.nanargmin(sign * point[column].values)]):
        cells = _touching(point, column, lowest)
    elif best and rough:
        others = [rough, fitted(f"{column}_check", 4) if f"{column}_check" in point else None]
        cells = _judged(best, list(filter(None, others)), point)
        if "mass" in cells:
            cells |= {"E_minimum": sign * best.energy, "status": worst(list(point.status.values[best.rows]))}
    layout = {
        **{
            name + suffix: (
                dims,
                about if not suffix else f"uncertainty of {name}, from the k step and the fits",
            )
            for name, (dims, about) in _VARIABLES.items()
            for suffix in ("", "_error")
        },
        "principal_axis": (("principal", "axis"), "direction of each principal mass"),
        "k_minimum": (("component",), "the minimum, in radians along the primitive axes"),
        "E_minimum": ((), "energy at the minimum"),
    }
    table = {
        name: (dims, np.full((dimension,) * len(dims), cells.get(name, np.nan)), {"long_name": about})
        for name, (dims, about) in layout.items()
    }
    axes, numbers = list("xyz"[:dimension]), np.arange(1, dimension + 1)
    return xr.Dataset(
        {**table, **{name: ((), text(cells[name])) for name in ("status", "note")}},
        {"axis": axes, "axis_2": axes, "principal": numbers, "component": numbers},
    )


def _touching(point: xr.Dataset, column: str, lowest: Reals) -> dict[str, Any]:
    """Where bands touch there is no tensor, but the band is still flattened by some factor."""
    k, model = datasets.vectors(point), datasets.model_of(point)
    away = momenta.distances(k, lowest, model)
    near = np.flatnonzero(np.isfinite(point[column].values) & (away <= curvature.LARGEST_K))
    near = near[away[near] <= 2.01 * np.sqrt(k.shape[1]) * away[near][away[near] > 1e-6].min(initial=np.inf)]
    sign = datasets.carrier_sign(model)
    bare, energy = sign * datasets.bare_band(point, k[near]), sign * point[column].values[near]
    best, rough = (by_band.flattening(bare, energy, degree) for degree in (2, 1))
    if not abs(best - rough) < LARGEST_ERROR * best:
        return {"status": Status.NO_PEAK, "note": f"bands touch at this minimum, and {_NEEDS}"}
    cells = {
        "mass": best,
        "mass_error": abs(best - rough),
        "k_minimum": lowest,
        "E_minimum": sign * energy.min(),
    }
    return cells | {"status": worst(list(point.status.values[near])), "note": TOUCHING}


def _judged(best: curvature.Minimum, others: list[curvature.Minimum], point: xr.Dataset) -> dict[str, Any]:
    """The masses with their errors, or why the fits give none."""
    lattice, unit = datasets.needed_lattice(point), units.mass_unit(datasets.model_of(point))
    ours, *theirs = (_masses(one.hessian, lattice, bare_hessian(point), unit) for one in (best, *others))
    with np.errstate(invalid="ignore"):
        errors = {name: np.max([abs(one[name] - ours[name]) for one in theirs], axis=0) for name in ours}
    principal = ours["principal_mass"]
    finite = np.isfinite(principal)
    if (principal < 0).any():
        why = "the lowest peak is no minimum of the band; give momenta around that, as by tgce.mass_momenta"
        return {"status": Status.NO_PEAK, "note": why}
    if not (errors["principal_mass"][finite] < LARGEST_ERROR * principal[finite]).all():
        return {
            "status": Status.NO_PEAK,
            "note": "the band is not a parabola on these momenta; use a smaller step",
        }
    directions = Principal.of(lattice, best.hessian).axes
    return {
        **ours,
        **{f"{name}_error": error for name, error in errors.items()},
        "principal_axis": directions
        * np.sign(directions[range(finite.size), abs(directions).argmax(axis=1)])[:, None],
        "k_minimum": best.k,
        "note": "" if finite.all() else "the band is flat along some direction",
    }


def mass_tensor(peaks: xr.Dataset, *, poles: bool | None = None) -> xr.Dataset:
    """The mass tensor m = ħ² (∂²E/∂k∂k)⁻¹ at the lowest of the fitted peaks; for a hole, at the highest.

    It needs two momenta in each direction within 0.2π of the minimum, where images under the model's
    symmetries count. `mass_momenta` gives such a set. On a named lattice the usual path is one, if the
    minimum lies on one of its stops.

    Args:
        peaks: From `fit_peaks`.
        poles: Use `E_pole` and not the Lorentzians' `E`; by default unless those give more masses. The
            attribute `mass_from` says which.

    Returns:
        Over the dimensions of `peaks` but k: `mass_tensor` and `inverse_mass` over the Cartesian (axis,
        axis_2); `principal_mass`, lightest first, and `principal_axis`; `mass`, their geometric mean over
        that of the bare band; an `_error` for each mass; `k_minimum`, `E_minimum`, `status` and a `note`.
        Masses are in electron masses if the model has a unit and a cell, and else have ħ = 1. They are NaN if
        the momenta or the fits cannot give them.
    """
    peaks = require_table(peaks, "mass_tensor")
    found = "E_pole" in peaks and bool(peaks.E_pole.notnull().any())
    column = "E_pole" if (found if poles is None else checks.flag("poles", poles)) else "E"
    if column not in peaks:
        raise InputError("The table has no poles; fit the spectrum again, or give poles=False.")
    table = over_points(lambda point: _tensor(point, column), peaks).assign_attrs(mass_from=column)
    # Over a branch point, as at the bottom of a warm band, the poles can scatter too much to make a parabola.
    if (
        poles is None
        and found
        and (lines := mass_tensor(peaks, poles=False)).mass.count() > table.mass.count()
    ):
        return lines
    return table


def flat(tensor: xr.Dataset) -> xr.Dataset:
    """A `mass_tensor` as columns: `k1_minimum`, ..., the tensor's `m_xx`, ... and the principal `m_1`, ..."""
    axes, numbers = tensor.axis.values.tolist(), tensor.principal.values.tolist()
    columns = {f"k{n}_minimum": tensor.k_minimum.sel(component=n, drop=True) for n in numbers}
    places: dict[str, tuple[str, dict[str, Any]]] = {
        f"m_{a}{b}": ("mass_tensor", {"axis": a, "axis_2": b}) for a in axes for b in axes if a <= b
    }
    if len(axes) > 1:
        places |= {f"m_{n}": ("principal_mass", {"principal": n}) for n in numbers}
    for name, (source, place) in places.items():
        for suffix in ("", "_error", "_cloud_error"):
            if source + suffix in tensor:
                columns[name + suffix] = tensor[source + suffix].sel(place, drop=True)
    return xr.Dataset({**columns, "E_minimum": tensor.E_minimum, "tensor_note": tensor.note})


def _bottom(model: Model) -> Reals:
    """Where the polaron's band has its minimum at T = 0."""
    modes = ground.coupled(model)
    if not modes or ground.is_local(cold := ground.cold(model, modes)):
        return model.as_electron().lattice.extremes[0]
    k, energy = ground.anchors(cold)
    if np.isnan(energy).all():
        raise InputError("The minimum of this model's band was not found; give it as around=...")
    matrices, metric = momenta.group(cold, cold.dimension), momenta.metric(cold.lattice, cold.dimension)
    centre = k[np.nanargmin(energy)]
    for _ in range(6):
        if not curvature.keeping(centre, matrices).sum(axis=0).any():
            break
        k = curvature.stencil(centre, matrices, 0.04 * np.pi)
        energy = np.nan_to_num(ground.energies(cold, k), nan=np.inf)
        centre, known = k[np.argmin(energy)], np.isfinite(energy)
        if found := curvature.minimum(k[known], energy[known], matrices, metric, 4):
            return found.k
    return centre


def mass_momenta(model: Model, around: ArrayLike | None = None, *, step: float = 0.03 * np.pi) -> Reals:
    """The momenta that `mass_tensor` needs, to give as `k`: the band's minimum, and a few beside it.

    Args:
        model: Its symmetries spare most of them.
        around: The minimum, in radians along the primitive axes. By default it is that of the bare band for
            Holstein modes, and else that of the polaron at T = 0. Each further band adds its bare minimum.
        step: Their spacing in radians, of at most 0.06π. A heavy polaron's band needs a small one.

    Example:
        >>> from tgce import Mode
        >>> mass_momenta(Model(Mode("holstein", 1.0, lam=0.5), lattice="square"), step=0.1).tolist()
        [[0.0, 0.0], [0.0, 0.1], [0.0, 0.2], [0.1, 0.1], [0.2, 0.2]]
    """
    if not isinstance(model, Model):
        raise InputError(f"model={model!r} is not a model; give tgce.Model([tgce.Mode(...)], ...).")
    if checks.positive("step", step) > 0.0601 * np.pi:
        raise InputError(f"step={step:g} is too long for a curvature; give at most 0.06π = 0.188.")
    centres = _bottom(model)[None] if around is None else model.lattice.vectors(around)
    if len(centres) > 1:
        raise InputError(f"around={around!r} holds {len(centres)} momenta; give one.")
    if around is None and model.lattice.size > 1:
        lattice = model.as_electron().lattice
        centres = np.vstack([centres, *(by_band.extremes(lattice, n)[0] for n in range(1, lattice.size))])
    matrices = momenta.group(model, model.dimension)
    k = np.vstack([curvature.stencil(centre, matrices, step) for centre in centres])
    k = k[np.sort(momenta.distinct(k, matrices)[0])]
    return np.sort(k[:, 0]) if model.dimension == 1 else k
