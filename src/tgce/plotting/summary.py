"""The numbers to quote as figures: a summary against its parameter, and the bright band over its map."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tgce.analysis import by_band, datasets
from tgce.analysis.summary.bright import bright_band
from tgce.analysis.summary.table import MEANINGS
from tgce.errors import InputError
from tgce.plotting import labels, panels, style
from tgce.plotting.axes import along_k, current, fit_limits, plot_map
from tgce.plotting.transport import mobility_label
from tgce.spectra import sweeps

_SHORT: dict[str, Any] = {"marker": "o", "linestyle": "none", "markerfacecolor": "white", "mew": 0.8}


def _label(name: str, table: xr.Dataset) -> str:
    if name != "mobility":
        return labels.axis_label(name, table)
    return mobility_label(r"\mu", table)


def _across(table: xr.Dataset) -> str | None:
    """The temperature if that is swept, or else the last swept number, or else any dimension."""
    dims = [str(dim) for dim in table.note.dims if table.sizes[dim] > 1]
    return max(dims[::-1], key=lambda dim: (dim == "temperature", table[dim].dtype.kind == "f"), default=None)


@style.styled
def plot_summary(table: xr.Dataset, along: str | None = None) -> Figure:
    """Draw each quantity of a `summary` against a swept parameter, with a curve for each value of the others.

    An open marker did not converge, and a dashed curve is an approximation.

    Args:
        table: From `tgce.summary`, of a sweep or of several results.
        along: The dimension across; by default the temperature, or else the last swept number.
    """
    if not isinstance(table, xr.Dataset) or not {"note", "approximate"} <= set(table.data_vars):
        raise InputError("The data is not a summary; pass tgce.summary(data).")
    along = along or _across(table)
    if along is None:
        raise InputError("The summary has one point, so there is no curve; give it a sweep, or print it.")
    if along not in table.dims:
        raise InputError(
            f"along={along!r} is not a dimension of the summary; choose from {list(table.dims)}."
        )
    names = [name for name in MEANINGS if name in table]
    columns = 2 if len(names) == 4 else min(len(names), panels.COLUMNS)
    rows = math.ceil(len(names) / columns)
    figure = style.canvas(style.PAGE if columns > 1 else style.COLUMN, 0.4 + 2.1 * rows)
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(len(names))]
    others = [str(dim) for dim in table.note.dims if dim != along]
    numeric = table[along].dtype.kind in "fi"
    shown = sweeps.thin(table.sortby(along) if numeric else table, panels.MOST_CURVES, others)
    x = labels.shown(along, shown[along].values, table) if numeric else shown[along].values.astype(str)
    curves, keys = list(panels.points(shown, others)), []
    for (values, curve), colour, marker in zip(
        curves, style.distinct(len(curves)), style.MARKERS, strict=False
    ):
        look = {"color": colour, "marker": marker, "linestyle": "--" if curve.approximate.any() else "-"}
        short = curve.converged.values == 0
        for ax, name in zip(axes, names, strict=True):
            y, error = curve[name].values, curve[f"{name}_error"].values
            below = error if name == "E" else np.minimum(error, abs(y))
            ax.plot(x, y, clip_on=False, **look)
            ax.errorbar(x, y, [below, error], fmt="none", ecolor=colour, elinewidth=0.7, capsize=1.5)
            ax.plot(x[short], y[short], color=colour, zorder=3, **{**_SHORT, "marker": marker})
        if label := labels.settings(values, curve, verdict=False):
            keys.append(style.key(label, **look))
    for ax, name in zip(axes, names, strict=True):
        ax.set(xlabel=labels.axis_label(along, table), ylabel=_label(name, table))
        fit_limits(ax, shown[name].values, shown[f"{name}_error"].values, from_zero=name != "E")
        if shown[name].isnull().all():
            ax.text(0.5, 0.5, "none; see the note", transform=ax.transAxes, ha="center")
    panels.legend(figure, keys + [style.key("not converged", **_SHORT)] * int(not shown.converged.all()), 4)
    style.label_panels(axes if len(axes) > 1 else [])
    unknown = any(
        (shown[name].notnull() & shown[f"{name}_error"].isnull() & (shown.approximate == 0)).any()
        for name in names
    )
    panels.head(figure, shown, table, "a point without a bar has an unknown error" * unknown)
    return figure


def plot_bright_band(band: xr.Dataset, ax: Axes | None = None, **options: Any) -> Line2D:
    """Draw the bright band's centre at each momentum, with a bar of its half width to each side.

    Args:
        band: The `bright_band` of one parameter point.
        ax: Where to draw, such as over its map; by default the current axis.
        options: Passed to `plot`.
    """
    if not isinstance(band, xr.Dataset) or "replica_weight" not in band:
        raise InputError("The data is not a bright band; pass tgce.bright_band(data).")
    band, ax = along_k(band), current(ax)
    x, (centre, width) = labels.abscissa(band), (datasets.single(band[n], "k").values for n in ("E", "Gamma"))
    look = {"marker": ".", "linestyle": "none", "color": style.SKY, "label": "bright band", **options}
    (line,) = ax.plot(x, centre, **look)
    ax.vlines(x, centre - width, centre + width, color=line.get_color(), linewidth=0.5)
    ax.set_ylabel(labels.axis_label("omega", band))
    labels.momentum_axis(ax, band)
    labels.mark_approximate(ax, band)
    return line


@style.styled
def draw_bright(data: xr.Dataset, log: bool = False) -> Figure:
    """The bright band over its map, and the weights of its replicas, with a row for each parameter point."""
    shown = sweeps.thin(data, panels.MOST_ROWS)
    points = list(sweeps.each(shown))
    figure = style.canvas(style.PAGE, 0.4 + 2.7 * len(points))
    for (left, right), (values, point) in zip(
        figure.subplots(len(points), 2, squeeze=False), points, strict=True
    ):
        bands = bright_band(along_k(point).drop_vars(["A_variant", "G_band_variant"], errors="ignore"))
        plot_map(point, left, log=log)
        for _, band in panels.points(bands, ["band"] * ("band" in bands.dims)):
            plot_bright_band(band, left)
        band = by_band.at_edge(bands)
        span = labels.setting("bandwidth", band.bandwidth.item(), point)
        left.set_title(", ".join(filter(None, [labels.settings(values, point), span])))
        keys = []
        for order, colour, marker in zip(band.replica.values, style.PALETTE, style.MARKERS, strict=False):
            weights = band.replica_weight.sel(replica=order).values
            look = {"color": colour, "marker": marker, "markersize": 2}
            right.plot(*labels.broken(band, weights), **look)
            keys.append(style.key(rf"$E{order:+d}\Omega$".replace("1", "") if order else "$E$", **look))
        right.set(ylabel="weight", ylim=(0, None), xmargin=0)
        whose = f" in band {band.band.item()}" if "band" in band.coords else ""
        right.set_title(f"replicas of {labels.setting('frequency', band.frequency.item(), point)}{whose}")
        labels.momentum_axis(right, band)
    panels.legend(figure, keys, 5)
    panels.head(figure, shown, data)
    return figure
