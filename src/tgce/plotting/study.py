"""The figures of any spectrum or sweep. Of a large sweep they show evenly spaced values.

`resolution` is always the `energy` and `momentum` of `tgce.with_resolution`, as a table.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tgce.analysis import by_band, datasets, units
from tgce.analysis.zone import cuts
from tgce.analysis.zone.resolution import with_resolution
from tgce.errors import InputError
from tgce.plotting import labels, panels, selection, style
from tgce.plotting.axes import plot_cuts, plot_map, plot_momentum_cuts
from tgce.plotting.bands import draw_ground, draw_masses, draw_peaks
from tgce.plotting.derived import plot_dos, plot_self_energy, plot_zone
from tgce.plotting.orbitals import orbital_keys, plot_orbitals
from tgce.plotting.overlay import draw_overlay
from tgce.plotting.removal import draw_occupation
from tgce.plotting.summary import draw_bright
from tgce.plotting.summary import plot_summary as draw_summary
from tgce.plotting.transport import draw_conductivity, draw_current, draw_mobility
from tgce.spectra import sweeps

__all__ = [
    "draw_bright",
    "draw_clouds",
    "draw_conductivity",
    "draw_current",
    "draw_cuts",
    "draw_dos",
    "draw_ground",
    "draw_maps",
    "draw_masses",
    "draw_mobility",
    "draw_momentum_cuts",
    "draw_occupation",
    "draw_orbitals",
    "draw_overlay",
    "draw_peaks",
    "draw_selection",
    "draw_self_energy",
    "draw_summary",
    "draw_zone",
]

_MOST_MAPS = 12
_MOST_LABELLED = 6
# By default, cuts at fixed ω lie where these shares of the weight are nearer to the band's bottom.
_SHARES = (0.1, 0.3, 0.6)

Resolution = Mapping[str, Any] | None


def _widths(resolution: Resolution) -> dict[str, Any]:
    if not isinstance(resolution, Mapping | None) or not set(resolution or ()) <= {"energy", "momentum"}:
        raise InputError(
            f"resolution={resolution!r} is not allowed; give one such as {{'energy': '10 meV'}}."
        )
    return dict(resolution or {})


def _blurred(data: xr.Dataset, resolution: Resolution) -> xr.Dataset:
    return with_resolution(data, **widths) if any((widths := _widths(resolution)).values()) else data


def _rows(data: xr.Dataset, k_over_pi: Sequence[Any] | None, k: Any) -> list[int]:
    """The momenta asked for; by default the labelled ones, or else the ends and the middle."""
    if k is not None:
        return cuts.rows_at(data, k)
    if k_over_pi is not None and len(k_over_pi):
        return cuts.rows_at(data, [q if isinstance(q, str) else np.pi * np.array(q) for q in k_over_pi])
    names = [] if datasets.on_chain(data) or "k_label" not in data.coords else data["k_label"].values.tolist()
    labelled = [names.index(name) for name in dict.fromkeys(names) if name]
    if len(labelled) > 1 and len(names) > panels.COLUMNS:
        return labelled[:_MOST_LABELLED]
    order = np.argsort(np.ravel(data["k"].values))
    return list(dict.fromkeys(order[[0, order.size // 2, -1]].tolist()))


def _frequencies(data: xr.Dataset, omega: Any) -> np.ndarray:
    if omega is not None and np.size(omega):
        return units.energies("omega", omega, data)
    values = datasets.variable(data, "A")
    values = values.mean(values.dims[:-1]).isel(
        omega=slice(None, None, datasets.carrier_sign(datasets.any_model(data)))
    )
    weight = np.cumsum(values.values.clip(min=0) * abs(np.gradient(values.omega.values)))
    return np.unique(values.omega.values[np.searchsorted(weight, weight[-1] * np.array(_SHARES))])


def _maps(data: xr.Dataset, resolution: Resolution, draw: Callable[[xr.Dataset, Axes], object]) -> Figure:
    shown = _blurred(sweeps.thin(data, _MOST_MAPS), resolution)
    points = list(sweeps.each(shown))
    last = shown.sizes[sweeps.swept(shown)[-1]] if len(points) > 1 else 1
    columns = (
        last if 1 < last <= panels.COLUMNS else 2 if len(points) == 4 else min(len(points), panels.COLUMNS)
    )
    rows = math.ceil(len(points) / columns)
    height = (2.2 if columns > 2 else 3.0) + 0.35 * units.has_lengths(datasets.any_model(data))
    figure = style.canvas(style.PAGE if columns > 1 else 1.3 * style.COLUMN, height * rows)
    for place, (values, point) in enumerate(points, start=1):
        ax = figure.add_subplot(rows, columns, place)
        draw(point, ax)
        ax.set_title(labels.settings(values, point))
    panels.head(figure, shown, data, labels.resolution(shown))
    return figure


@style.styled
def draw_maps(data: xr.Dataset, log: bool = False, resolution: Resolution = None) -> Figure:
    """A(k, ω) in colour, one panel for each parameter point, each on its own scale."""
    return _maps(data, resolution, lambda point, ax: plot_map(point, ax, log=log))


@style.styled
def draw_orbitals(data: xr.Dataset, log: bool = False, resolution: Resolution = None) -> Figure:
    """The same maps, coloured by orbital."""
    figure = _maps(data, resolution, lambda point, ax: plot_orbitals(point, ax, log=log, legend=False))
    panels.legend(figure, orbital_keys(data.orbital.values.tolist()), 4)
    return figure


@style.styled
def draw_zone(
    data: xr.Dataset,
    omega: Any = None,
    log: bool = False,
    resolution: Resolution = None,
    kz: float | None = None,
) -> Figure:
    """Constant-energy cuts over the zone: a panel for each frequency and parameter point.

    Args:
        data: A spectrum or a sweep, on a grid of momenta in 2D or 3D.
        omega: By default three that span the spectrum's weight.
        log, resolution, kz: See `plot_zone`.
    """
    frequencies, shown = _frequencies(data, omega), sweeps.thin(data, panels.MOST_ROWS)
    widths = {f"{name}_resolution": width for name, width in _widths(resolution).items()}
    points, columns = list(sweeps.each(shown)), min(frequencies.size, panels.COLUMNS)
    rows_each = math.ceil(frequencies.size / columns)
    width = style.PAGE if columns > 1 else 1.2 * style.COLUMN
    figure = style.canvas(width, 0.3 + 0.8 * width / columns * rows_each * len(points))
    for row, (values, point) in enumerate(points):
        sheets = cuts.constant_energy_cut(point, frequencies, kz=kz, **widths)
        for column, frequency in enumerate(frequencies):
            ax = figure.add_subplot(rows_each * len(points), columns, row * rows_each * columns + column + 1)
            bar = plot_zone(sheets.isel(omega=column), ax, log=log).colorbar
            if bar and column < frequencies.size - 1:
                bar.set_label("")
            if column:
                ax.set_ylabel("")
            lines = [labels.setting("omega", frequency, point), labels.settings(values, point)]
            ax.set_title("\n".join(filter(None, lines)))
    panels.head(figure, shown, data, labels.resolution(sheets))
    return figure


def _finished(figure: Figure, shown: xr.Dataset, whole: xr.Dataset, keys: list[Any]) -> Figure:
    panels.legend(figure, keys, 5 if figure.get_figwidth() >= style.PAGE else 3)
    panels.head(figure, shown, whole, labels.resolution(shown))
    return figure


@style.styled
def draw_cuts(
    data: xr.Dataset,
    k_over_pi: Sequence[Any] | None = None,
    dmft: xr.Dataset | None = None,
    k: Any = None,
    resolution: Resolution = None,
) -> Figure:
    """A against ω: a panel for each momentum, a curve for each value of the last swept parameter.

    Args:
        data: A spectrum or a sweep.
        k_over_pi: Momenta of the data, in units of π or as labels. By default the labelled ones, or three.
        dmft: The DMFT or medium spectra of the same models, to be drawn dashed.
        k: Momenta as labels or in radians, in place of `k_over_pi`.
        resolution: Applied to both.
    """
    rows, data = _rows(data, k_over_pi, k), _blurred(data, resolution)
    dmft = None if dmft is None else _blurred(dmft, resolution)

    def draw(ax: Axes, column: int, point: panels.Point, colour: Any) -> None:
        plot_cuts(point[1].isel(k=[rows[column]]), ax, color=colour, legend=False)
        if dmft is not None:
            same = sweeps.select(dmft, **{name: point[0][name] for name in sweeps.swept(dmft)})
            shade = colour if set(sweeps.swept(data)[-1:]) & set(sweeps.swept(dmft)) else style.BLACK
            where = datasets.vectors(data)[[rows[column]]]
            # The legend names it, and a mark on the axis would seem to speak of the other curves.
            plot_cuts(
                same.assign_attrs(approximate=0),
                ax,
                k=where,
                color=shade,
                legend=False,
                linestyle="--",
                linewidth=0.7,
            )

    figure, shown, keys = panels.curve_grid(data, [labels.momentum(data, row, 4) for row in rows], draw)
    for ax in figure.axes:
        ax.set_ylim(bottom=0)
    name = "medium" if dmft is not None and dmft.attrs.get("cloud") == "medium" else "DMFT"
    keys += [style.key(name, linestyle="--", linewidth=0.7)] * (dmft is not None)
    return _finished(figure, shown, data, keys)


@style.styled
def draw_momentum_cuts(data: xr.Dataset, omega: Any = None, resolution: Resolution = None) -> Figure:
    """A along the momenta: a panel for each frequency, by default three that span the spectrum's weight."""
    frequencies, data = _frequencies(data, omega), _blurred(data, resolution)

    def draw(ax: Axes, column: int, point: panels.Point, colour: Any) -> None:
        plot_momentum_cuts(point[1], ax, omega=frequencies[column], color=colour, legend=False)

    figure, shown, keys = panels.curve_grid(
        data, [labels.setting("omega", w, data) for w in frequencies], draw
    )
    for ax in figure.axes:
        ax.set_ylim(bottom=0)
    return _finished(figure, shown, data, keys)


@style.styled
def draw_dos(data: xr.Dataset) -> Figure:
    """The local density of states, with a curve for each value of the last swept parameter."""
    figure, shown, keys = panels.curve_grid(
        data, [""], lambda ax, _, point, colour: plot_dos(point[1], ax, color=colour)
    )
    for ax in figure.axes:
        ax.set_ylim(bottom=0)
    return _finished(figure, shown, data, keys)


@style.styled
def draw_self_energy(data: xr.Dataset, k_over_pi: Sequence[Any] | None = None, k: Any = None) -> Figure:
    """Re Σ and −Im Σ against ω, at the momenta that `draw_cuts` takes."""
    data = by_band.split(data)
    rows = _rows(data, k_over_pi, k)

    def draw(ax: Axes, column: int, point: panels.Point, colour: Any) -> None:
        one = point[1].isel(k=[rows[column]])
        plot_self_energy(one, ax, part="real", legend=False, color=colour, linestyle="--", linewidth=0.8)
        plot_self_energy(one, ax, part="imag", legend=False, color=colour)
        ax.set_ylabel(labels.axis_label("Sigma", one))

    figure, shown, keys = panels.curve_grid(data, [labels.momentum(data, row, 4) for row in rows], draw)
    for ax in figure.axes:
        ax.axhline(0, color=style.GREY, linewidth=0.4, zorder=1)
    keys += [
        style.key(r"$-\mathrm{Im}\,\Sigma$"),
        style.key(r"$\mathrm{Re}\,\Sigma$", linestyle="--", linewidth=0.8),
    ]
    return _finished(figure, shown, data, keys)


@style.styled
def draw_selection(data: xr.Dataset) -> Figure:
    """The stated error against the states, with a curve for each parameter point that had a search."""
    shown = sweeps.thin(data, panels.MOST_CURVES, sweeps.swept(data))
    points = list(panels.points(shown, sweeps.swept(shown)))
    figure = style.canvas(1.4 * style.COLUMN, 3.0 + 0.08 * len(points))
    ax = figure.subplots()
    keys = []
    for (values, point), colour in zip(points, style.distinct(len(points)), strict=True):
        if len(selection.plot_selection(point, ax, color=colour).get_xydata()) and values:  # type: ignore[arg-type]
            keys.append(style.key(labels.settings(values, point, verdict=False), color=colour))
    keys.append(style.key("accuracy asked for", color=style.GREY, linewidth=0.6, linestyle=":"))
    keys += [style.key("not converged", **selection.SHORT)] * (not datasets.is_converged(shown))
    panels.legend(figure, keys, 3 if len(sweeps.swept(data)) < 2 else 2)
    panels.head(figure, shown, data)
    return figure


@style.styled
def draw_clouds(data: xr.Dataset) -> Figure:
    """The heaviest clouds on their lattice, with a row for each parameter point."""
    shown = sweeps.thin(data, panels.MOST_ROWS, sweeps.swept(data))
    points = panels.points(shown, sweeps.swept(shown))
    figure = selection.gallery([(labels.settings(values, point), point) for values, point in points])
    panels.head(figure, shown, data)
    return figure
