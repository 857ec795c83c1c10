"""What only a removal spectrum has: the occupation, and the weights of the replicas."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tgce.analysis.zone import cuts
from tgce.errors import InputError
from tgce.plotting import labels, panels, style
from tgce.spectra import sweeps

_FAINTEST = 1e-4


@style.styled
def draw_occupation(data: xr.Dataset) -> Figure:
    """n(k), and each replica's share of the weight against its energy, for each parameter point."""
    if "occupation" not in data:
        raise InputError("These spectra have no occupation; give a result of tgce.removal_spectrum.")
    shown = sweeps.thin(data[["A", "occupation", "replica_energy", "replica_weight"]], panels.MOST_CURVES)
    if cuts.is_grid(shown):
        shown = cuts.on_usual_path(shown)
    figure, keys = style.canvas(style.PAGE, 2.9), []
    left, right = figure.subplots(1, 2)
    points = list(sweeps.each(shown))
    for (values, point), colour in zip(points, style.distinct(len(points)), strict=True):
        left.plot(*labels.broken(point, point.occupation.values), color=colour, marker=".", markersize=3)
        seen = np.flatnonzero(point.replica_weight.values > _FAINTEST)
        energy, weight = point.replica_energy.values[seen], point.replica_weight.values[seen]
        right.plot(energy, weight, color=colour, marker="o", markersize=4, linestyle=":", linewidth=0.6)
        if label := labels.settings(values, point):
            keys.append(style.key(label, color=colour))
    labels.momentum_axis(left, shown)
    left.set(ylabel=labels.axis_label("occupation", shown), yscale="log")
    left.set_ylim(bottom=max(left.get_ylim()[0], _FAINTEST * float(shown.occupation.max())))
    right.set(xlabel=labels.axis_label("omega", shown), ylabel="share of main line or replica", yscale="log")
    right.xaxis.set_major_locator(MaxNLocator(5))
    style.label_panels([left, right])
    panels.legend(figure, keys, 4 if len(sweeps.swept(data)) < 2 else 3)
    panels.head(figure, shown, data)
    return figure
