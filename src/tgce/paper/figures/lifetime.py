"""Figure 7: the polaron's width against temperature and against coupling."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tgce.plotting import style
from tgce.plotting.axes import plot_peaks

# Colour stands for k here, so these are none of the colours that stand for λ elsewhere.
_COLOURS = (style.BLACK, style.ORANGE, style.SKY, style.GREY)
_LINES = ("-", "--", ":", "-.")


@style.styled
def draw(by_temperature: xr.Dataset, by_coupling: xr.Dataset) -> Figure:
    """Γ at the momenta of `by_coupling`, in bands of the fit's uncertainty."""
    figure = style.canvas(style.PAGE, 3.2)
    left, right = figure.subplots(1, 2)
    couplings = list(zip(by_temperature.lam.values, _LINES, strict=False))
    keys = []
    for k, colour in zip(by_coupling.k.values, _COLOURS * by_coupling.k.size, strict=False):
        keys.append(style.key(rf"$k/\pi$ = {k / np.pi:.3g}", color=colour))
        for lam, line in couplings:
            scan = by_temperature.sel(lam=lam).sel(k=k, method="nearest")
            plot_peaks(scan, left, quantity="Gamma", along="temperature", color=colour, linestyle=line)
        plot_peaks(by_coupling.sel(k=k), right, quantity="Gamma", along="lam", color=colour)
    for ax in (left, right):
        ax.set(xlim=(0, None), ylim=(0, None))
    left.set_xlabel(style.TEMPERATURE)
    style.shade_less_converged(left)
    left.legend(
        handles=[style.key(rf"$\lambda$ = {lam:g}", linestyle=line) for lam, line in couplings],
        loc="upper left",
    )
    right.set_title(rf"$T/\Omega$ = {by_coupling.attrs['temperature']:g}")
    keys += [
        style.eta_line((left, right), by_coupling.attrs["eta"]),
        *style.status_keys(),
        style.unphysical_key(),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=7, columnspacing=1.2)
    style.label_panels([left, right])
    return figure
