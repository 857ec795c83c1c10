"""Laying a sweep out over panels and curves. Of a large sweep they show evenly spaced values."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tgce.analysis import datasets, words
from tgce.plotting import labels, style
from tgce.spectra import sweeps
from tgce.spectra.sweeps import swept

MOST_CURVES = 8
MOST_ROWS = 4
COLUMNS = 3

Point = tuple[dict[str, Any], xr.Dataset]


def points(data: xr.Dataset, dims: Sequence[str]) -> Iterator[Point]:
    """The values of these dimensions, and the data there, for each of their combinations."""
    for index in np.ndindex(*(data.sizes[name] for name in dims)):
        point = data.isel(dict(zip(dims, index, strict=True)))
        yield {name: point[name].item() for name in dims}, point


def head(figure: Figure, shown: xr.Dataset, whole: xr.Dataset, *notes: str) -> None:
    """Say above the figure if it shows only some of the points, or an approximation that no axis names."""
    some, total = (math.prod(data.sizes[name] for name in swept(data)) for data in (shown, whole))
    named = any(text.get_text().startswith("approximate") for ax in figure.axes for text in ax.texts)
    notes += (labels.plain(words.approximation(shown)) * (not named),)
    if text := "; ".join(filter(None, [f"{some} of {total:,} parameter points" * (some < total), *notes])):
        figure.suptitle(text, fontsize="medium")


def legend(figure: Figure, keys: Sequence[Line2D], columns: int) -> None:
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), columns))


def curve_grid(
    data: xr.Dataset, titles: Sequence[str], draw: Callable[[Axes, int, Point, Any], object]
) -> tuple[Figure, xr.Dataset, list[Line2D]]:
    """A panel for each title, a curve for each value of the last swept parameter, and rows for the others.

    `draw` takes the axis, the index of its title, the point and its colour. Also returned are the part of the
    data that is shown, and the legend's entries.
    """
    outer, inner = swept(data)[:-1], swept(data)[-1:]
    shown = sweeps.thin(sweeps.thin(data, MOST_CURVES, inner), MOST_ROWS, outer)
    each = list(points(shown, swept(shown)))
    curves = shown.sizes[inner[0]] if inner else 1
    groups = [each[start : start + curves] for start in range(0, len(each), curves)]
    columns = 2 if len(titles) == 4 else min(len(titles), COLUMNS)
    rows_each = math.ceil(len(titles) / columns)
    rows = rows_each * len(groups)
    figure = style.canvas(style.PAGE if columns > 1 else 1.3 * style.COLUMN, 0.5 + 2.0 * rows)
    for row, group in enumerate(groups):
        fixed = labels.settings({name: group[0][0][name] for name in outer}, group[0][1], verdict=False)
        short = [datasets.is_converged(point) for _, point in group].count(False)
        verdict = "not converged" if short == curves else f"{short} of {curves} not converged" * bool(short)
        for column, title in enumerate(titles):
            ax = figure.add_subplot(rows, columns, row * rows_each * columns + column + 1)
            for point, colour in zip(group, style.distinct(curves), strict=True):
                draw(ax, column, point, colour)
            ax.set_title(", ".join(filter(None, [title, fixed, verdict])))
    keys = [
        style.key(labels.settings({name: values[name]}, point, verdict=len(groups) == 1), color=colour)
        for name in inner
        for (values, point), colour in zip(groups[0], style.distinct(curves), strict=True)
    ]
    return figure, shown, keys
