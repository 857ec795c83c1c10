"""A computed map or cut over a measured one, against signed k through Γ."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tgce import checks
from tgce.analysis import datasets, units
from tgce.analysis.zone.resolution import with_resolution
from tgce.analysis.zone.signed import through_gamma
from tgce.errors import InputError
from tgce.io.curve import Curve
from tgce.model.units import convert, inverse_length
from tgce.plotting import labels, panels, style
from tgce.plotting.axes import banded, current, finish

# The contours, as shares of the largest computed A in the picture, and how they are drawn.
_LEVELS = {0.03: ":", 0.15: "--", 0.5: "-"}
_GRID = ("k_parallel", "omega")


def _measured(measured: Any, data: xr.Dataset, k: float | None) -> xr.DataArray:
    """The intensity over (k_parallel, omega), both rising, with ω in the data's unit."""
    model = datasets.any_model(data)
    unit = model.unit if model else None
    if isinstance(measured, Curve):
        if k is None:
            raise InputError("A measured curve lies at one momentum; give it as k=...")
        measured = xr.DataArray(
            [measured.A], [("k", [k]), ("omega", measured.omega, {"units": measured.unit})]
        )
    elif isinstance(measured, tuple | list) and len(measured) == 3:
        axes = [checks.grid(name, axis) for name, axis in zip(_GRID, measured, strict=False)]
        if np.shape(measured[2]) != tuple(map(len, axes)):
            raise InputError(
                f"The intensity has the shape {np.shape(measured[2])}; give {len(axes[0])} rows, one for "
                f"each k, of {len(axes[1])} values."
            )
        measured = xr.DataArray(measured[2], list(zip(_GRID, axes, strict=True)))
    if (
        not isinstance(measured, xr.DataArray)
        or measured.ndim != 2
        or set(measured.dims) - set(measured.coords)
    ):
        raise InputError(
            "measured is no map; give (k, omega, intensity), a DataArray with those two coordinates, or a "
            "result of read_map or read_spectrum."
        )
    across, up = sorted(measured.dims, key=lambda dim: not str(dim).lower().startswith(("k", "mom")))
    stated = measured[up].attrs.get("units")
    if (stated and not unit) or (measured[across].attrs.get("units") and not units.has_lengths(model)):
        raise InputError("The measurement has units, and the model lacks them; give it a unit and a cell.")
    omega = measured[up].values * (convert(1.0, stated, unit) if stated and unit else 1.0)
    values = measured.transpose(across, up).values.astype(float)
    return xr.DataArray(values, list(zip(_GRID, (measured[across].values, omega), strict=True))).sortby(
        list(_GRID)
    )


def _energy(name: str, value: Any, data: xr.Dataset) -> float:
    found = units.energies(name, value, data)
    if found.size != 1:
        raise InputError(f"{name}={value!r} holds {found.size} energies; give one.")
    return float(found.item())


def _nearest(values: Any, dim: str, place: float, whose: str) -> Any:
    axis = values[dim].values
    step = np.median(np.diff(axis)) if axis.size > 1 else 0.0
    if (away := abs(axis - place)).min() > step:
        raise InputError(
            f"The {whose} spectrum has nothing near {dim}={place:g}; it spans {axis[0]:g} to {axis[-1]:g}."
        )
    return values.isel({dim: int(away.argmin())})


def _map(ax: Axes, line: xr.Dataset, measured: xr.DataArray, options: dict[str, Any]) -> None:
    k, omega = (measured[dim].values for dim in _GRID)
    ax.pcolormesh(k, omega, measured.values.T, cmap="Greys", shading="nearest", rasterized=True)
    inside = line.A.sel(k_parallel=slice(k[0], k[-1]), omega=slice(omega[0], omega[-1]))
    if min(inside.shape) < 2:
        raise InputError("The measured map misses the computed one; check its units, or give shift=...")
    look: dict[str, Any] = {"colors": style.VERMILION, "linewidths": 0.8, **options}
    levels = float(inside.max()) * np.array(list(_LEVELS))
    ax.contour(line.k_parallel, line.omega, line.A.T, levels, linestyles=list(_LEVELS.values()), **look)
    ax.plot([], [], "s", color=style.GREY, label="measured")
    for share, dashes in reversed(_LEVELS.items()):
        ax.plot([], [], dashes, color=look["colors"], linewidth=0.8, label=f"computed, {share:.0%}")
    ax.set(xlim=k[[0, -1]], ylim=omega[[0, -1]], ylabel=labels.axis_label("omega", line))


def _cut(ax: Axes, cut: xr.Dataset, measured: xr.DataArray, options: dict[str, Any]) -> None:
    """The measurement has no absolute scale, so it is scaled to the computed curve by least squares."""
    (dim,) = measured.dims
    x, known = cut[dim].values, measured.dropna(dim)
    ours = np.interp(known[dim].values, x, cut.A.values, left=0, right=0)
    if not (overlap := ours @ known.values) > 0:
        raise InputError("The measured cut misses the computed one; check its units, or give shift=...")
    ax.plot(known[dim], known * (ours @ ours) / overlap, ".", color=style.BLACK, label="measured, scaled")
    error = cut.A_error.values if "A_error" in cut else None
    banded(
        ax, x, cut.A.values, error, floor=0.0, **{"color": style.VERMILION, "label": "computed", **options}
    )
    ax.set(xlim=known[dim].values[[0, -1]], ylabel=labels.axis_label("A", cut))


def plot_overlay(
    data: xr.Dataset,
    measured: Any,
    ax: Axes | None = None,
    *,
    towards: Any = None,
    k: float | str | None = None,
    omega: float | str | None = None,
    shift: float | str = 0.0,
    **options: Any,
) -> Axes:
    """Draw the computed map as contours over a measured one in grey, or a cut of each.

    Args:
        data: The spectrum of one parameter point. Blur it by `with_resolution` to compare like with like.
        measured: From `read_map`; (k, omega, intensity); a DataArray over a momentum and an energy; or with
            `k`, a curve from `read_spectrum`. Its k is signed and in the unit of `through_gamma`.
        ax: Where to draw; by default the current axis.
        towards: The direction of positive k, as for `through_gamma`.
        k, omega: Give one to draw the cuts nearest to it, on the measurement's axes. The title has the
            computed cut's place.
        shift: Added to the computed energies, to put them on the measurement's axis.
        options: Passed to `contour`, or for a cut to `plot`.
    """
    datasets.single(datasets.variable(data, "A"), "k", "omega")
    if k is not None and omega is not None:
        raise InputError("k and omega each ask for a cut; give one of them.")
    model = datasets.any_model(data)
    lengths = units.has_lengths(model)
    at = None if k is None else inverse_length("k", k, model.unit if model and lengths else None)
    measured = _measured(measured, data, at)
    line = through_gamma(data, towards)
    reach = float(abs(measured.k_parallel).max() + np.median(np.diff(line.k_parallel)))
    line = through_gamma(data, towards, reach=max(reach, float(line.k_parallel[-1])))
    line = line.squeeze([dim for dim in line.dims if line.sizes[dim] == 1 and dim not in _GRID])
    line = line.assign_coords(omega=line.omega + _energy("shift", shift, data))
    ax, across = current(ax), labels.cartesian_label("k∥", data).replace("∥", r"\parallel")
    if at is not None:
        cut = _nearest(line, "k_parallel", at, "computed")
        _cut(ax, cut, _nearest(measured, "k_parallel", at, "measured"), options)
        place = f"{cut.k_parallel.item():.3g}".replace("-", "−") + f" {labels.PER_LENGTH}" * lengths
        ax.set(xlabel=labels.axis_label("omega", data), title=rf"$k_\parallel$ = {place}")
    elif omega is not None:
        energy = _energy("omega", omega, data)
        cut = _nearest(line, "omega", energy, "computed")
        _cut(ax, cut, _nearest(measured, "omega", energy, "measured"), options)
        ax.set(xlabel=across, title=labels.setting("omega", cut.omega.item(), data))
    else:
        _map(ax, line, measured, options)
        ax.set_xlabel(across)
    finish(ax, data, legend=True)
    return ax


@style.styled
def draw_overlay(
    data: xr.Dataset, over: Any, resolution: dict[str, Any] | None = None, **options: Any
) -> Figure:
    """`plot_overlay` as a figure of its own."""
    figure = style.canvas(1.3 * style.COLUMN, 3.4)
    seen = with_resolution(data, **(resolution or {}))
    plot_overlay(seen, over, figure.subplots(), **options)
    panels.head(figure, seen, seen, labels.resolution(seen))
    return figure
