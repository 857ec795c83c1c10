"""Maps, cuts and fitted peaks of any spectrum or sweep. Of a large sweep they show evenly spaced values."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tgce.plotting import style
from tgce.plotting.axes import plot_cuts, plot_map, plot_peaks
from tgce.spectra import sweeps

_MOST_MAPS = 12
_MOST_CURVES = 8
_MOST_ROWS = 4
_COLUMNS = 3
_SYMBOLS = {
    "temperature": "T",
    "hopping": "t",
    "frequency": r"\Omega",
    "lam": r"\lambda",
    "g": "g",
    "eta": r"\eta",
}


def _label(labels: Mapping[str, Any], point: xr.Dataset | None = None) -> str:
    """Such as "$T$ = 0.4, dressed", with a warning if the point's automatic cloud missed its accuracy."""
    parts = []
    for name, value in labels.items():
        stem, _, mode = name.partition("_")
        if stem in _SYMBOLS:
            parts.append(f"${_SYMBOLS[stem]}{f'_{{{mode}}}' if mode else ''}$ = {value:.4g}")
        else:
            parts.append(("dressed" if value else "bare") if name == "dressed" else f"{name} {value}")
    if point is not None and not np.all(point.get("converged", point.attrs.get("converged", 1))):
        parts.append("not converged")
    return ", ".join(parts)


def _total(data: xr.Dataset) -> int:
    return math.prod(data.sizes[name] for name in sweeps.swept(data))


def _note_thinning(figure: Figure, shown: xr.Dataset, whole: xr.Dataset) -> None:
    if _total(shown) < _total(whole):
        figure.suptitle(f"{_total(shown)} of {_total(whole):,} parameter points", fontsize="medium")


def _colours(count: int) -> list[Any]:
    return list(style.sequence(count) if count > 2 else style.PALETTE[:count])


@style.styled
def draw_maps(data: xr.Dataset, log: bool = False) -> Figure:
    """A(k, ω) in colour, one panel for each parameter point, each on its own scale."""
    shown = sweeps.thin(data, _MOST_MAPS)
    points = list(sweeps.each(shown))
    last = shown.sizes[sweeps.swept(shown)[-1]] if len(points) > 1 else 1
    columns = last if 1 < last <= _COLUMNS else 2 if len(points) == 4 else min(len(points), _COLUMNS)
    rows = math.ceil(len(points) / columns)
    figure = style.canvas(
        style.PAGE if columns > 1 else 1.3 * style.COLUMN, (2.2 if columns > 2 else 3.0) * rows
    )
    for place, (labels, point) in enumerate(points, start=1):
        ax = figure.add_subplot(rows, columns, place)
        plot_map(point, ax, log=log)
        ax.set_title(_label(labels, point))
    _note_thinning(figure, shown, data)
    return figure


@style.styled
def draw_cuts(data: xr.Dataset, k_over_pi: Sequence[float], dmft: xr.Dataset | None = None) -> Figure:
    """A against ω: a panel for each momentum, a curve for each value of the last swept parameter.

    Args:
        data: A spectrum or a sweep.
        k_over_pi: Momenta of the data, in units of π.
        dmft: The DMFT spectra of the same models, to be drawn dashed.
    """
    outer, inner = sweeps.swept(data)[:-1], sweeps.swept(data)[-1:]
    shown = sweeps.thin(sweeps.thin(data, _MOST_CURVES, inner), _MOST_ROWS, outer)
    points = list(sweeps.each(shown))
    curves = shown.sizes[inner[0]] if inner else 1
    groups = [points[start : start + curves] for start in range(0, len(points), curves)]
    columns = min(len(k_over_pi), _COLUMNS)
    rows_each = math.ceil(len(k_over_pi) / columns)
    rows = rows_each * len(groups)
    figure = style.canvas(style.PAGE if columns > 1 else 1.3 * style.COLUMN, 0.5 + 2.0 * rows)
    keys = []
    for row, group in enumerate(groups):
        for column, k in enumerate(k_over_pi):
            ax = figure.add_subplot(rows, columns, row * rows_each * columns + column + 1)
            for (labels, point), colour in zip(group, _colours(curves), strict=True):
                plot_cuts(point, ax, k=np.pi * k, color=colour)
                if dmft is not None:
                    same = sweeps.select(dmft, **{name: labels[name] for name in sweeps.swept(dmft)})
                    shade = colour if set(inner) & set(sweeps.swept(dmft)) else style.BLACK
                    plot_cuts(same, ax, k=np.pi * k, color=shade, linestyle="--", linewidth=0.7)
                if inner and row == column == 0:
                    keys.append(style.key(_label({inner[0]: labels[inner[0]]}), color=colour))
            fixed = _label({name: group[0][0][name] for name in outer})
            short = any(_label({}, point) for _, point in group)
            ax.set_title(", ".join(filter(None, [rf"$k/\pi$ = {k:.4g}", fixed, "not converged" * short])))
            ax.set_ylim(bottom=0)
    if dmft is not None:
        keys.append(style.key("DMFT", linestyle="--", linewidth=0.7))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 5 if columns > 1 else 3))
    _note_thinning(figure, shown, data)
    return figure


@style.styled
def draw_peaks(peaks: xr.Dataset) -> Figure:
    """E, Γ and Z against k; or, with fewer than three momenta, against the last swept number."""
    numeric = [name for name in sweeps.swept(peaks) if peaks[name].dtype.kind == "f"]
    along = numeric[-1] if numeric and peaks.sizes["k"] < 3 else "k"
    others = [name for name in (*sweeps.swept(peaks), "k") if name != along]
    shown = sweeps.thin(peaks, _MOST_CURVES, others)
    places = list(np.ndindex(*(shown.sizes[name] for name in others)))
    figure = style.canvas(style.PAGE, 2.8)
    axes = figure.subplots(1, 3)
    keys = []
    for place, colour in zip(places, _colours(len(places)), strict=True):
        curve = shown.isel(dict(zip(others, place, strict=True)))
        for ax, quantity in zip(axes, ("E", "Gamma", "Z"), strict=True):
            plot_peaks(curve, ax, quantity=quantity, along=along, color=colour)
        label = _label({name: curve[name].item() for name in others if name != "k"}, curve)
        if along != "k":
            label = ", ".join(filter(None, [rf"$k/\pi$ = {curve.k.item() / np.pi:.4g}", label]))
        if label:
            keys.append(style.key(label, color=colour))
    for ax in axes[1:]:  # from zero, or a constant Γ would show as its rounding errors
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    figure.legend(
        handles=keys + style.status_keys(), loc="outside lower center", ncols=5 if len(others) < 2 else 3
    )
    style.label_panels(axes)
    _note_thinning(figure, shown, peaks)
    return figure
