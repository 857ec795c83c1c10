"""Plotting helpers that draw on a Matplotlib axis of the caller's, or on the current one."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from tgce.analysis import datasets
from tgce.analysis.status import Status
from tgce.analysis.table import fitted_line
from tgce.errors import InputError
from tgce.plotting import style

# A logarithmic map spans this many decades below its maximum.
_DECADES = 3
# A momentum typed to three digits, such as 3.14, still finds its cut.
_SAME_K = 5e-3

_LABELS = {
    "k": style.MOMENTUM,
    "temperature": "$T$",
    "lam": r"$\lambda$",
    "frequency": r"$\Omega$",
    "eta": r"$\eta$",
    "omega": r"$\omega$",
    "E": "$E$",
    "Gamma": r"$\Gamma$",
    "Gamma_intrinsic": r"$\Gamma-\eta$",
}


def _axis(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.gca()


def axis_label(name: str, data: xr.Dataset) -> str:
    """Energies are in the model's own unit, which is t only when t = 1."""
    in_t = datasets.number(data, "hopping") == 1
    if name == "A":
        return style.SPECTRAL if in_t else r"$A(k,\omega)$"
    if name not in _LABELS:
        return {"mass": "$m^*/m_0$", "Z": "$Z$"}.get(name, name)
    if name in ("k", "lam") or not in_t:
        return _LABELS[name]
    return r"$(\Gamma-\eta)/t$" if name == "Gamma_intrinsic" else f"{_LABELS[name][:-1]}/t$"


def _momentum_index(momenta: np.ndarray, k: float) -> int:
    index = int(np.argmin(abs(momenta - k)))
    if not abs(momenta[index] - k) <= _SAME_K:
        raise InputError(
            f"k={k:g} is not among the dataset's momenta, which are in radians; "
            f"the nearest is {momenta[index]:.4f} = {momenta[index] / np.pi:.4g}π."
        )
    return index


def plot_map(
    data: xr.Dataset, ax: Axes | None = None, *, log: bool = False, colorbar: bool = True, **options: Any
) -> QuadMesh:
    """Draw A(k, ω) in colour, with k/π across and ω up.

    Args:
        data: The spectrum of one parameter point, with at least two momenta.
        ax: Where to draw; by default the current axis.
        log: Use a logarithmic scale of three decades, which shows the thermal satellites.
        colorbar: Add a colour bar beside the axis.
        options: Passed to `pcolormesh`, such as `vmax` or `cmap`.
    """
    values = datasets.single(datasets.variable(data, "A"), "k", "omega").sortby("k")
    if min(values.shape) < 2:
        raise InputError(
            f"A map needs at least two momenta and two frequencies, and the data has {values.sizes['k']} "
            f"and {values.sizes['omega']}; use plot_cuts instead."
        )
    ax = _axis(ax)
    if "norm" not in options:
        top = options.pop("vmax", float(values.max()))
        bottom = options.pop("vmin", top / 10**_DECADES if log else 0.0)
        options["norm"] = LogNorm(bottom, top) if log else Normalize(bottom, top)
        # Within the solver's error A can be negative, which a logarithmic scale would leave blank.
        values = values.clip(min=bottom)
    k, omega = values.k.values / np.pi, values.omega.values
    options = {"cmap": style.MAP_COLOURS, "shading": "nearest", "rasterized": True, **options}
    mesh = ax.pcolormesh(k, omega, values.values.T, **options)
    ax.set(xlabel=style.MOMENTUM, ylabel=axis_label("omega", data), xlim=k[[0, -1]], ylim=omega[[0, -1]])
    if colorbar:
        ax.figure.colorbar(mesh, ax=ax, label=axis_label("A", data))
    return mesh


def plot_cuts(
    data: xr.Dataset,
    ax: Axes | None = None,
    *,
    k: ArrayLike | None = None,
    offset: float = 0.0,
    **options: Any,
) -> list[Line2D]:
    """Draw A against ω, one labelled line for each momentum, in a band of ±`A_error` if the data has one.

    Args:
        data: The spectrum of one parameter point.
        ax: Where to draw; by default the current axis.
        k: Momenta of the dataset, in radians; by default all.
        offset: Lift each line by this much above the one before.
        options: Passed to `plot`, such as `color` or `label`.
    """
    values = datasets.single(datasets.variable(data, "A"), "k", "omega")
    errors = datasets.single(datasets.variable(data, "A_error"), "k", "omega") if _has_band(data) else None
    momenta = values.k.values
    chosen = range(momenta.size) if k is None else [_momentum_index(momenta, q) for q in np.ravel(k)]
    ax = _axis(ax)
    lines = []
    for place, (index, colour) in enumerate(zip(chosen, style.sequence(len(chosen)), strict=True)):
        defaults: dict[str, Any] = {"label": rf"$k/\pi$ = {momenta[index] / np.pi:.3g}"}
        if len(chosen) > 1 and "c" not in options:
            defaults["color"] = colour
        curve = values.values[index] + place * offset
        (line,) = ax.plot(values.omega.values, curve, **{**defaults, **options})
        if errors is not None:
            low, high = curve - errors.values[index], curve + errors.values[index]
            ax.fill_between(values.omega.values, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
        lines.append(line)
    ax.set(xlabel=axis_label("omega", data), ylabel=axis_label("A", data))
    ax.set_xmargin(0)
    return lines


def _has_band(data: xr.Dataset) -> bool:
    return "A_error" in data and "omega" in data["A_error"].dims


def plot_peaks(
    peaks: xr.Dataset,
    ax: Axes | None = None,
    *,
    quantity: str = "E",
    along: str | None = None,
    errors: bool = True,
    **options: Any,
) -> Line2D:
    """Draw one fitted quantity as a curve, and flag each point that is not one Lorentzian.

    A shoulder gets an open triangle and two heads an open diamond. No peak leaves a gap.

    Args:
        peaks: From `fit_peaks` or `effective_mass`, narrowed to one dimension.
        ax: Where to draw; by default the current axis.
        quantity: "E", "Gamma", "Gamma_intrinsic", "Z" or "mass".
        along: The dimension across; by default the only one longer than 1.
        errors: Shade the fit's uncertainty, plus the cutoffs' error if the table has it. A cross marks a
            point at which that is unknown.
        options: Passed to `plot`.
    """
    if not isinstance(peaks, xr.Dataset) or "status" not in peaks:
        raise InputError("peaks has no status, so it is not a table of fits; pass tgce.fit_peaks(data).")
    if quantity not in peaks:
        raise InputError(f"quantity={quantity!r} is not in the table; choose from {list(peaks.data_vars)}.")
    dims = [str(dim) for dim in peaks[quantity].dims]
    if along is None and dims:
        along = next((dim for dim in reversed(dims) if peaks.sizes[dim] > 1), dims[-1])
    if along not in dims:
        raise InputError(f"along={along!r} is not a dimension of {quantity}; it has {dims or 'none'}.")
    assert along is not None
    peaks = peaks.sortby(along)
    x = peaks[along].values / np.pi if along == "k" else peaks[along].values
    y, status = (datasets.single(peaks[name], along).values for name in (quantity, "status"))
    ax = _axis(ax)
    good = list(status == Status.LORENTZIAN)
    (line,) = ax.plot(x, y, **{"marker": ".", "markevery": good, **options})
    colour = line.get_color()
    error_name = f"{quantity.removesuffix('_intrinsic')}_error"
    if errors and error_name in peaks:
        error = datasets.single(peaks[error_name], along).values
        if (cloud_name := error_name.replace("_error", "_cloud_error")) in peaks:
            error = error + datasets.single(peaks[cloud_name], along).values
            ax.plot(x[np.isnan(error)], y[np.isnan(error)], "x", color=colour, markersize=6, mew=0.7)
        ax.fill_between(x, y - error, y + error, color=colour, alpha=0.15, linewidth=0)
    for flag in style.STATUS_MARKERS:
        flagged = status == flag
        if flagged.any():
            style.flag(ax, x[flagged], y[flagged], flag, colour, size=line.get_markersize())
    ax.set(xlabel=axis_label(along, peaks), ylabel=axis_label(quantity, peaks))
    return line


def plot_fit(data: xr.Dataset, peaks: xr.Dataset, ax: Axes | None = None, *, k: float | None = None) -> Axes:
    """Draw one cut around its polaron peak, with the fitted line over the fit's window and the status.

    Args:
        data: The spectrum of one parameter point.
        peaks: Its result from `fit_peaks`.
        ax: Where to draw; by default the current axis.
        k: A momentum of the dataset, in radians; by default the first.
    """
    if not isinstance(peaks, xr.Dataset) or "status" not in peaks:
        raise InputError("peaks has no status, so it is not a table of fits; pass tgce.fit_peaks(data).")
    k = float(datasets.variable(data, "A").k[0]) if k is None else k
    datasets.single(peaks.status, "k")
    index = _momentum_index(np.ravel(peaks.k.values), k)
    row = (peaks.isel(k=index) if "k" in peaks.dims else peaks).squeeze()
    ax = _axis(ax)
    (cut,) = plot_cuts(data, ax, k=k, color=style.BLACK)
    if row.status.item() == Status.NO_PEAK:
        ax.legend(title=f"{Status.NO_PEAK}: {row.note.item()}")
        return ax
    low, high = float(row.window_low), float(row.window_high)
    omega = np.linspace(low, high, 301)
    ax.plot(omega, fitted_line(row, omega), "--", color=style.VERMILION, label=row.status.item())
    left, right = low - (high - low) / 2, high + (high - low) / 2
    x, y = (np.asarray(values) for values in cut.get_data())
    ax.set(xlim=(left, right), ylim=(0, 1.35 * y[(x >= left) & (x <= right)].max()))
    ax.legend(loc="upper right")
    return ax
