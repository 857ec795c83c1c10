"""A study's tables as figures: the fitted peaks, the masses and the ground states."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tgce.analysis import datasets
from tgce.analysis.zone import cuts
from tgce.errors import InputError
from tgce.plotting import labels, panels, style
from tgce.plotting.axes import laid_out, plot_peaks
from tgce.plotting.derived import plot_ground, require_ground
from tgce.spectra import sweeps

_LORENTZIAN: dict[str, Any] = {"linestyle": "--", "linewidth": 0.6}


def _numeric(table: xr.Dataset) -> list[str]:
    return [
        name
        for name in sweeps.swept(table)
        if table[name].dtype.kind in "fi" and name not in ("dressed", "band")
    ]


def _across(table: xr.Dataset) -> str:
    """k; or with fewer than three momenta, the last swept number."""
    return _numeric(table)[-1] if _numeric(table) and table.sizes.get("k", 0) < 3 else "k"


def _curves(
    table: xr.Dataset, along: str, draw: Callable[[xr.Dataset, Any], None]
) -> tuple[xr.Dataset, list[Line2D]]:
    """Call `draw` with each curve against `along` and its colour. Return what is shown, and the legend."""
    others = [name for name in (*sweeps.swept(table), "k") if name != along and name in table.dims]
    shown = sweeps.thin(table, panels.MOST_CURVES, others)
    each = list(panels.points(shown, others))
    keys = []
    for (values, curve), colour in zip(each, style.distinct(len(each)), strict=True):
        draw(curve, colour)
        momentum = labels.momentum(curve, 0, digits=4) if values.pop("k", None) is not None else ""
        if label := ", ".join(filter(None, [momentum, labels.settings(values, curve)])):
            keys.append(style.key(label, color=colour))
    return shown, keys


def _from_zero(axes: Sequence[Axes]) -> None:
    """Or a constant would show as its rounding errors."""
    for ax in axes:
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])


def _beside(ax: Axes, curve: xr.Dataset, quantity: str, along: str, colour: Any) -> None:
    """The Lorentzians' values, thinly."""
    curve, _, x = laid_out(curve, quantity, along)
    y = curve[quantity].values
    ax.plot(*(labels.broken(curve, y) if along == "k" else (x, y)), color=colour, **_LORENTZIAN)


def _used_keys(figure: Figure, extra: Sequence[Line2D]) -> list[Line2D]:
    """Those of the markers' legend entries that the figure needs."""
    used = {
        line.get_marker() for ax in figure.axes for line in ax.lines if np.isfinite(line.get_ydata()).any()
    }
    unknown = style.key("cloud's error unknown", marker="x", linestyle="none", markersize=6, mew=0.7)
    return [key for key in (*style.status_keys(), unknown, *extra) if key.get_marker() in used]


@style.styled
def draw_peaks(peaks: xr.Dataset) -> Figure:
    """The pole's E, own width, Z and lifetime, with the Lorentzian's beside them.

    They are drawn against k; or, with fewer than three momenta, against the last swept number. A table
    without poles gives the Lorentzian's E, Γ and Z.
    """
    along = _across(peaks)
    poles = "E_pole" in peaks and bool(peaks.E_pole.notnull().any())
    quantities = {"E_pole": "E", "Gamma_pole": "Gamma_intrinsic", "Z_pole": "Z", "lifetime": None}
    figure = style.canvas(style.PAGE, 5.0 if poles else 2.8)
    axes = list(np.ravel(figure.subplots(2, 2) if poles else figure.subplots(1, 3)))

    def draw(curve: xr.Dataset, colour: Any) -> None:
        for ax, quantity in zip(axes, quantities if poles else ("E", "Gamma", "Z"), strict=True):
            plot_peaks(curve, ax, quantity=quantity, along=along, color=colour)
            if poles and (lorentzian := quantities[quantity]):
                _beside(ax, curve, lorentzian, along, colour)

    shown, keys = _curves(
        cuts.on_usual_path(peaks) if along == "k" and cuts.is_grid(peaks) else peaks, along, draw
    )
    _from_zero(axes[1:3])
    if poles:
        keys += [style.key("pole", marker="."), style.key("Lorentzian", **_LORENTZIAN)]
        axes[3].set_yscale("log")
        # A stable polaron's width is a rounding error, which is not to fill the panel.
        eta = float(np.min(peaks["eta"].values if "eta" in peaks.variables else peaks.attrs["eta"]))
        axes[1].set_ylim(0, max(axes[1].get_ylim()[1], eta / 10))
    elif eta := datasets.number(peaks, "eta") or 0.0:
        keys.append(style.eta_line(axes[1:2], eta))
    keys += _used_keys(
        figure, [style.unphysical_key(), style.key(r"$\tau$ is at least this", **style.AT_LEAST)]
    )
    panels.legend(figure, keys, 4 if len(sweeps.swept(peaks)) < 2 else 3)
    style.label_panels(axes)
    panels.head(figure, shown, peaks)
    return figure


@style.styled
def draw_masses(masses: xr.Dataset) -> Figure:
    """The mass from the poles against the last swept number, with that from the Lorentzians beside it."""
    if not _numeric(masses):
        raise InputError("The masses are not swept over a number, so there is no curve; see their table.")
    along, figure = _numeric(masses)[-1], style.canvas(1.3 * style.COLUMN, 3.0)
    ax = figure.subplots()
    poles = "mass_pole" in masses and bool(masses.mass_pole.notnull().any())

    def draw(curve: xr.Dataset, colour: Any) -> None:
        plot_peaks(curve, ax, quantity="mass_pole" if poles else "mass", along=along, color=colour)
        if poles:
            _beside(ax, curve, "mass", along, colour)

    shown, keys = _curves(masses, along, draw)
    if masses.mass.isnull().all() and not poles:
        ax.text(0.5, 0.5, "no mass; see the table's note", transform=ax.transAxes, ha="center")
    keys += [style.key("poles", marker="."), style.key("Lorentzians", **_LORENTZIAN)] * poles
    panels.legend(figure, keys + _used_keys(figure, []), 3)
    panels.head(figure, shown, masses)
    return figure


@style.styled
def draw_ground(ground: xr.Dataset) -> Figure:
    """E, Z and the mean number of phonons at T = 0, with error bars, laid out as in `draw_peaks`.

    Against a swept number the mass is drawn too.
    """
    require_ground(ground)
    along = _across(ground)
    quantities = ["E", "Z", "phonons", *["mass"] * ("mass" in ground and along in ground["mass"].dims)]
    figure = style.canvas(style.PAGE, 2.8 if len(quantities) == 3 else 4.8)
    axes = list(np.ravel(figure.subplots(1, 3) if len(quantities) == 3 else figure.subplots(2, 2)))

    def draw(curve: xr.Dataset, colour: Any) -> None:
        for ax, quantity in zip(axes, quantities, strict=True):
            plot_ground(curve, ax, quantity=quantity, along=along, color=colour)

    shown, keys = _curves(ground, along, draw)
    _from_zero(axes[1:])
    panels.legend(figure, keys, 4)
    style.label_panels(axes)
    panels.head(figure, shown, ground)
    return figure
