"""Γ(k), Γ(T) and m*(T) from dressed clouds, with error bands, beside those of the paper's cloud."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tgce.analysis import datasets
from tgce.plotting import style
from tgce.plotting.axes import mark_unphysical, plot_peaks


def _pair(ax: Axes, ours: xr.Dataset, theirs: xr.Dataset, quantity: str, along: str) -> None:
    """Each coupling's dressed curve and, where the paper's sweep has its parameters, the bare one."""
    for lam in ours.lam.values:
        curve, colour = ours.sel(lam=lam), style.coupling_colour(lam)
        look: dict[str, Any] = {"quantity": quantity, "along": along, "color": colour}
        plot_peaks(curve, ax, **look)
        fixed = {
            name: curve[name].item()
            for name in ("lam", "temperature", "k")
            if name in curve.coords and name != along
        }
        try:
            bare = theirs.sel(fixed, method="nearest", tolerance=1e-9)
        except KeyError:
            continue
        x = bare[along] / (np.pi if along == "k" else 1)
        ax.plot(x, bare[quantity], "--", color=colour, linewidth=0.8)
        if quantity == "Gamma":
            mark_unphysical(ax, x.values, bare.Gamma.values, bare)


@style.styled
def draw(
    band: xr.Dataset,
    scan: xr.Dataset,
    masses: xr.Dataset,
    paper_band: xr.Dataset,
    paper_scan: xr.Dataset,
    paper_masses: xr.Dataset,
) -> Figure:
    """Above, Γ(k) and the mass. Below, Γ(T) at k = 0 and at the last two momenta of the scan."""
    figure = style.canvas(style.PAGE, 5.2)
    top, bottom = figure.subfigures(2, 1, squeeze=False).flat
    zone, mass = top.subplots(1, 2)
    _pair(zone, band.isel(temperature=0), paper_band, "Gamma", "k")
    zone.set(xlim=(0, 1), ylim=(0, None), title=f"$T$ = {band.temperature.item():g}")
    _pair(mass, masses, paper_masses, "mass", "temperature")
    mass.set_ylim(1, None)
    widths = bottom.subplots(1, 3, sharey=True)
    for ax, index in zip(widths, (0, -2, -1), strict=True):
        _pair(ax, scan.isel(k=index), paper_scan, "Gamma", "temperature")
        ax.set_title(rf"$k/\pi$ = {scan.k.values[index] / np.pi:.3g}")
        ax.label_outer()
    # The widest bands would otherwise flatten every curve.
    widths[0].set_ylim(0, 1.5 * float(scan.Gamma.fillna(scan.attrs["eta"]).max()))

    keys = []
    for lam in scan.lam.values:
        cloud = datasets.parameter(scan.sel(lam=lam).isel(temperature=-1), "cloud")
        keys.append(style.key(rf"$\lambda$ = {lam:g}, {cloud} dressed", color=style.coupling_colour(lam)))
    keys.append(style.key(f"{paper_scan.attrs['cloud']} bare", linestyle="--", linewidth=0.8))
    keys += [style.eta_line((zone, *widths), scan.attrs["eta"]), *style.status_keys(), style.unphysical_key()]
    figure.legend(handles=keys, loc="outside lower center", ncols=4)
    style.label_panels([zone, mass, *widths])
    return figure
