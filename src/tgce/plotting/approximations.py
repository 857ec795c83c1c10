"""Approximations drawn over a study's spectra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tgce.analysis import words
from tgce.analysis.comparison.approximations import at
from tgce.analysis.zone import cuts
from tgce.plotting import labels, panels, style
from tgce.plotting.axes import plot_cuts
from tgce.spectra import sweeps

_LOOKS: dict[str, dict[str, Any]] = {
    "migdal": {"color": style.BLUE, "linestyle": "--", "linewidth": 0.9},
    "medium": {"color": style.GREEN, "linestyle": "-.", "linewidth": 0.9},
    "cumulant": {"color": style.VERMILION, "linestyle": ":", "linewidth": 1.2},
}


@style.styled
def draw(data: xr.Dataset, others: Sequence[xr.Dataset], k_over_pi: Sequence[Any]) -> Figure:
    """A against ω: a row for each of a few parameter points, and a panel for each momentum."""
    rows = cuts.rows_at(data, [np.pi * np.array(k) for k in k_over_pi])
    points = list(sweeps.each(shown := sweeps.thin(data, panels.MOST_ROWS)))
    figure = style.canvas(style.PAGE, 0.6 + 1.9 * len(points))
    looks = [{"color": style.BLACK, "linewidth": 1.0}, *(_LOOKS[other.attrs["method"]] for other in others)]
    grid = figure.subplots(len(points), len(rows), squeeze=False)
    for (values, point), axes in zip(points, grid, strict=True):
        curves = [point, *(at(other, values) for other in others)]
        for row, ax in zip(rows, axes, strict=True):
            for curve, look in zip(curves, looks, strict=True):
                plot_cuts(curve.isel(k=[row]), ax, legend=False, **look)
            for text in list(ax.texts):  # the legend names the approximations
                text.remove()
            titles = [labels.momentum(data, row, 4), labels.settings(values, point)]
            ax.set(title=", ".join(filter(None, titles)), ylim=(0, None))
    names = [words.approximation(one) or "clouds" for one in (data, *others)]
    panels.legend(figure, [style.key(name, **look) for name, look in zip(names, looks, strict=True)], 4)
    panels.head(figure, shown, data)
    return figure
