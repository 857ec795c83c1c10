"""The figures of a result of `tgce.transport`, or of a sweep of them. The Kubo bubble is dashed.

A tensor has a panel for each of its diagonal elements that differ.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tgce.analysis import datasets, units
from tgce.errors import InputError
from tgce.model.units import pretty
from tgce.plotting import labels, panels, style
from tgce.spectra import sweeps

_BUBBLE: dict[str, Any] = {"linestyle": "--", "linewidth": 0.7}
_SHORT: dict[str, Any] = {"marker": "o", "linestyle": "none", "markerfacecolor": "white", "mew": 0.8}


def mobility_label(symbol: str, data: xr.Dataset) -> str:
    has_lengths = units.has_lengths(datasets.any_model(data))
    return rf"${symbol}$ (cm$^2$/Vs)" if has_lengths else rf"${symbol}\,\hbar/ea^2$"


def _element(data: xr.Dataset, name: str, axis: int) -> xr.DataArray:
    return data[name].isel(axis=axis, axis_2=axis)


def _axes_shown(data: xr.Dataset) -> dict[int, str]:
    """The diagonal elements that differ, with their titles."""
    if "mobility" not in data:
        raise InputError("The data has no mobility; give a result of tgce.transport.")
    found: dict[int, list[str]] = {}
    for axis, letter in enumerate(data["axis"].values):
        own = _element(data, "C", axis)
        alike = (one for one in found if abs(_element(data, "C", one) - own).max() <= 0.01 * abs(own).max())
        found.setdefault(next(alike, axis), []).append(f"${letter}{letter}$")
    return {axis: " = ".join(names) * (data.sizes["axis"] > 1) for axis, names in found.items()}


def _finished(figure: Figure, shown: xr.Dataset, data: xr.Dataset, keys: list[Any]) -> Figure:
    keys += [style.key("bubble", **_BUBBLE)] * ("mobility_bubble" in data)
    panels.legend(figure, keys, 5 if figure.get_figwidth() >= style.PAGE else 3)
    panels.head(figure, shown, data)
    return figure


def _curves(data: xr.Dataset, name: str, along: str) -> tuple[Figure, xr.Dataset, list[Any]]:
    """The real part of a quantity and of its bubble. In a sweep each point may have a grid of its own."""
    shown_axes = _axes_shown(data)

    def draw(ax: Axes, column: int, point: panels.Point, colour: Any) -> None:
        for variable, look in ((name, {}), (f"{name}_bubble", _BUBBLE)):
            if variable in data:
                curve = _element(point[1], variable, list(shown_axes)[column]).dropna(along).sortby(along)
                ax.plot(curve[along], curve.real, color=colour, **look)

    return panels.curve_grid(data, list(shown_axes.values()), draw)


@style.styled
def draw_conductivity(data: xr.Dataset) -> Figure:
    """σ(ν) on a logarithmic scale, with a curve for each value of the last swept parameter."""
    figure, shown, keys = _curves(data, "sigma", "omega")
    top, across = float(shown.sigma.max()), labels.axis_label("omega", data).replace(r"\omega", r"\nu")
    for ax in figure.axes:
        ax.set(xlabel=across, ylabel=mobility_label(r"\sigma", data))
        if top > 0:
            seen = shown.omega.where((shown.sigma > 1e-3 * top).any(set(shown.sigma.dims) - {"omega"}))
            ax.set(yscale="log", ylim=(1e-3 * top, 2 * top))
            ax.set_xlim(right=1.05 * float(seen.max()) or None, left=min(float(shown.omega.min()), 0))
    return _finished(figure, shown, data, keys)


@style.styled
def draw_current(data: xr.Dataset) -> Figure:
    """Re C(t), laid out as in `draw_conductivity`."""
    figure, shown, keys = _curves(data, "C", "time")
    unit = f" ({pretty(data.C.units)})" if "units" in data.C.attrs else ""
    for ax in figure.axes:
        ax.axhline(0, color=style.GREY, linewidth=0.4, zorder=1)
        ax.set(xlabel="time (fs)" if "unit" in data.attrs else "time", ylabel=r"$\mathrm{Re}\,C$" + unit)
    return _finished(figure, shown, data, keys)


@style.styled
def draw_mobility(data: xr.Dataset) -> Figure:
    """μ with its error against T, or else against the last swept number. An open marker did not converge."""
    shown_axes = _axes_shown(data)
    numbers = [name for name in sweeps.swept(data) if data[name].dtype.kind == "f"]
    if not numbers:
        data, numbers = data.expand_dims(temperature=[datasets.needed(data, "temperature")]), ["temperature"]
    along = "temperature" if "temperature" in numbers else numbers[-1]
    others = [name for name in sweeps.swept(data) if name != along]
    shown = sweeps.thin(data.sortby(along), panels.MOST_CURVES, others)
    figure = style.canvas(style.PAGE if len(shown_axes) > 1 else 1.3 * style.COLUMN, 3.0)
    x, curves = labels.shown(along, shown[along].values, data), list(panels.points(shown, others))
    keys: list[Any] = []
    for place, (axis, title) in enumerate(shown_axes.items(), start=1):
        ax, keys = figure.add_subplot(1, len(shown_axes), place), []
        for (values, curve), colour in zip(curves, style.distinct(len(curves)), strict=True):
            y = _element(curve, "mobility", axis).values
            error = _element(curve, "mobility_error", axis).values if "mobility_error" in curve else None
            ax.errorbar(x, y, error, color=colour, marker="o", elinewidth=0.7, capsize=1.5)
            short = [not datasets.is_converged(one) for _, one in panels.points(curve, [along])]
            ax.plot(x[short], y[short], color=colour, zorder=3, **_SHORT)
            if "mobility_bubble" in curve:
                ax.plot(x, _element(curve, "mobility_bubble", axis), color=colour, marker=".", **_BUBBLE)
            if label := labels.settings(values, curve, verdict=False):
                keys.append(style.key(label, color=colour))
        ax.set(xlabel=labels.axis_label(along, data), ylabel=mobility_label(r"\mu", data), title=title)
        ax.set_ylim(bottom=0)
    keys += [style.key("not converged", **_SHORT)] * (not datasets.is_converged(shown))
    missing = int(np.isnan(_element(shown, "mobility", 0)).sum())
    keys += [style.key(f"{missing} point(s) have no mobility", linestyle="none")] * bool(missing)
    return _finished(figure, shown, data, keys)
