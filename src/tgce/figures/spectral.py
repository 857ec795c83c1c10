"""Figure 5: maps of A(k, ω), and cuts at k = 0 and π beside DMRG."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tgce.analysis import datasets
from tgce.figures import style
from tgce.figures.maps import draw_row


def _reference(
    references: Sequence[xr.Dataset], lam: float, temperature: float, k: float
) -> xr.DataArray | None:
    """The DMRG cut with these parameters, if there is one."""
    for reference in references:
        model = datasets.model_of(reference)
        if model and np.allclose([model.modes[0].lam or np.nan, model.temperature], [lam, temperature]):
            return reference.A.sel(k=k, method="nearest")
    return None


@style.styled
def draw(maps: xr.Dataset, cuts: xr.Dataset, dmrg: Sequence[xr.Dataset] = ()) -> Figure:
    """Below each map, its coupling's cuts: a column for each momentum and a row for each temperature."""
    rows = cuts.sizes["temperature"]
    figure = style.canvas(style.PAGE * 1.3, 3.1 + 1.15 * rows)
    top, bottom = figure.subfigures(2, 1, height_ratios=[2.7, 0.4 + 1.15 * rows], squeeze=False).flat
    draw_row(top, maps)
    axes = bottom.subplots(rows, cuts.sizes["lam"] * cuts.sizes["k"], sharex=True, squeeze=False)
    shown = cuts.A.transpose("temperature", "lam", "k", "omega")
    compared = False
    for ax, place in zip(axes.flat, np.ndindex(shown.shape[:3]), strict=True):
        cut = shown[place]
        lam, temperature, k = float(cut.lam), float(cut.temperature), float(cut.k)
        ax.plot(cut.omega, cut, color=style.coupling_colour(lam), linewidth=0.9)
        reference = _reference(dmrg, lam, temperature, k)
        if reference is not None:
            ax.plot(reference.omega, reference, "--", color=style.BLACK, linewidth=0.7)
            compared = True
        ax.set(xlim=cut.omega.values[[0, -1]], ylim=(0, 1.2 * ax.get_ylim()[1]))
        ax.tick_params(top=False)
        ax.text(
            0.96, 0.94, rf"$T/\Omega$ = {temperature:g}", transform=ax.transAxes, ha="right", va="top", size=7
        )
        if place[0] == 0:
            ax.set_title(rf"$\lambda$ = {lam:g},  $k/\pi$ = {k / np.pi:g}")
    for ax in axes[:, 0]:
        ax.set_ylabel(style.SPECTRAL)
    for ax in axes[-1]:
        ax.set_xlabel(style.OMEGA)
    handles = [style.key(f"cloud {cuts.attrs['cloud']}", color=style.coupling_colour(1.0))]
    handles += [style.key("DMRG", linestyle="--", linewidth=0.7)] * compared
    figure.legend(handles=handles, loc="outside lower right", ncols=2)
    return figure
