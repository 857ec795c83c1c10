"""Figure 5: maps of A(k, ω), and cuts at k = 0 and π beside DMRG."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tgce.analysis import datasets
from tgce.paper.figures.maps import draw_row
from tgce.plotting import style

_DASHES = ("--", ":", "-.")


def _matching(comparisons: Sequence[xr.Dataset], cut: xr.Dataset) -> Iterator[xr.Dataset]:
    """The comparisons with the model, the broadening and the momentum of this cut."""
    for comparison in comparisons:
        same = datasets.model_of(comparison) == datasets.model_of(cut)
        if same and np.isclose(comparison.attrs["eta"], cut.attrs["eta"]):
            for index in np.flatnonzero(np.isclose(comparison.k, cut.k)):
                yield comparison.isel(k=index)


def _panel(ax: Axes, cut: xr.Dataset, comparisons: Sequence[xr.Dataset]) -> dict[str, Artist]:
    """Draw one cut with its references, and return the legend's entries for those."""
    colour, temperature = style.coupling_colour(float(cut.lam)), float(cut.temperature)
    ax.plot(cut.omega, cut.A, color=colour, linewidth=0.8)
    keys: dict[str, Artist] = {}
    ours = f"{cut.attrs['cloud']} bare"
    for match, dashes in zip(_matching(comparisons, cut), _DASHES, strict=False):
        (keys[match.attrs["reference"]],) = ax.plot(
            match.omega, match.A_reference, dashes, color=style.BLACK, lw=0.6
        )
        if "t_max" in match.attrs and ours in match.curve:
            windowed = ax.fill_between(
                match.omega, match.A.sel(curve=ours), color=colour, alpha=0.3, linewidth=0
            )
            keys[f"cloud {cut.attrs['cloud']}, cut off at the same time"] = windowed
    ax.set(xlim=cut.omega.values[[0, -1]], ylim=(0, 1.15 * ax.get_ylim()[1]))
    ax.tick_params(top=False)
    # The tall peak is on the left at k = 0, and on the right at k = π.
    x, side = (0.95, "right") if cut.k == 0 else (0.07, "left")
    ax.text(x, 0.94, rf"$T/\Omega$ = {temperature:g}", transform=ax.transAxes, ha=side, va="top", size=7)
    return keys


@style.styled
def draw(maps: xr.Dataset, cuts: xr.Dataset, *comparisons: xr.Dataset) -> Figure:
    """Below each map, its coupling's cuts: a column for each momentum and a row for each temperature."""
    dims = ("temperature", "lam", "k")
    rows, couplings, momenta = (cuts.sizes[dim] for dim in dims)
    heights = [2.8, 0.6 + 1.25 * rows]
    figure = style.canvas(style.PAGE * 1.4, sum(heights))
    top, bottom = figure.subfigures(2, 1, height_ratios=heights, squeeze=False).flat
    draw_row(top, maps)
    axes = bottom.subplots(rows, couplings * momenta, sharex=True, squeeze=False)
    keys: dict[str, Artist] = {
        f"cloud {cuts.attrs['cloud']}": style.key("", color=style.coupling_colour(1.0))
    }
    for ax, place in zip(axes.flat, np.ndindex(rows, couplings, momenta), strict=True):
        cut = cuts.isel(dict(zip(dims, place, strict=True)))
        keys |= _panel(ax, cut, comparisons)
        if place[0] == 0:
            ax.set_title(rf"$\lambda$ = {float(cut.lam):g},  $k/\pi$ = {float(cut.k) / np.pi:g}")
    for ax in axes[:, 0]:
        ax.set_ylabel(style.SPECTRAL)
    for ax in axes[-1]:
        ax.set_xlabel(style.OMEGA)
    figure.legend(list(keys.values()), list(keys), loc="outside lower right", ncols=4)
    return figure
