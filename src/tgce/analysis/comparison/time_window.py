"""From a correlator that ends at a finite time to a spectrum, the same way for every method."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tgce import checks
from tgce.analysis import datasets
from tgce.errors import InputError


def at_momenta(reference: xr.Dataset, k: ArrayLike | None = None) -> xr.Dataset:
    """`G`, and `deviation` if there is one, of a DMRG correlator over (k, time), with k in radians.

    A sine mode has only its own momentum, which is then the default.
    """
    if not isinstance(reference, xr.Dataset) or "G" not in reference or "time" not in reference.G.dims:
        raise InputError("The reference has no G over time; pass the result of tgce.dmrg.correlator.")
    series = reference[[name for name in ("G", "deviation") if name in reference]]
    if "x" not in series.dims:
        own = float(series.k)
        if k is not None and not np.allclose(datasets.folded(checks.grid("k", k)), own, rtol=0, atol=1e-9):
            raise InputError(f"This reference is the sine mode k = {own / np.pi:.6g}π; ask for that k alone.")
        return series.drop_vars("k").expand_dims(k=[own] if k is None else checks.grid("k", k))
    momenta = checks.grid("k", k)
    # Only x ≥ 0 is stored, and G(−x) = G(x).
    waves = np.cos(xr.DataArray(momenta, {"k": momenta}) * series.x) * xr.where(series.x == 0, 1, 2)
    return series.map(lambda values: xr.dot(waves, values, dim="x")).assign_attrs(reference.attrs)


def through_window(green: xr.DataArray, omega: np.ndarray, eta: float) -> xr.DataArray:
    """A(ω) = −Im ∫ G(t) exp(iωt − ηt) dt / π, from 0 to the last time, by the trapezoid rule.

    Since G(−t) continues G(t) smoothly, the rule is exact but for aliasing, at any spacing that passes here.
    """
    times = green.time.values
    limit = np.pi / np.diff(times).max()
    if abs(omega).max() > limit:
        raise InputError(
            f"omega reaches {abs(omega).max():g}, but times {np.pi / limit:g} apart resolve only |ω| ≤ "
            f"{limit:.3g}; narrow omega, or sample the correlator more finely."
        )
    weights = np.convolve(np.diff(times), [0.5, 0.5]) * np.exp(-eta * times)
    kernel = xr.DataArray(
        np.exp(1j * np.outer(times, omega)) * weights[:, None], {"time": times, "omega": omega}
    )
    return -xr.dot(green, kernel, dim="time").imag / np.pi


def until(reference: xr.Dataset, t_max: float | None) -> xr.Dataset:
    """The reference up to the last of its times that does not pass `t_max`."""
    if t_max is None:
        return reference
    first, last = float(reference.time[1]), float(reference.time[-1])
    if not first <= checks.positive("t_max", t_max) <= last + 1e-9:
        raise InputError(f"t_max={t_max:g} lies outside the correlator; give {first:g} to {last:g}.")
    return reference.sel(time=slice(t_max + 1e-9))


def dmrg_spectrum(
    reference: xr.Dataset, k: ArrayLike | None, omega: ArrayLike, eta: float, *, t_max: float | None = None
) -> xr.Dataset:
    """The spectrum of a DMRG correlator: damped by η and cut off at its last time, with no linear prediction.

    Args:
        reference: From `tgce.dmrg`, or a file of the workflow.
        k: Momenta in radians; None for a sine mode's own.
        omega: Frequencies.
        eta: The damping.
        t_max: Cut off earlier than the last time.

    Returns:
        `A` over (k, omega). If the reference has variations, also each one's `A_deviation`, and `A_error`,
        the root of the sum of their squares. The effect of the cut in time is not part of that error. Nor are
        the tails of η that times dt apart fold back into the window, a weight of about 2η dt/π².
    """
    series = until(at_momenta(reference, k), t_max)
    frequencies, eta = checks.grid("omega", omega), checks.non_negative("eta", eta)
    data = xr.Dataset({"A": through_window(series.G, frequencies, eta)})
    if "deviation" in series:
        data["A_deviation"] = through_window(series.deviation, frequencies, eta)
        data["A_error"] = np.sqrt((data.A_deviation**2).sum("variation"))
    return data.assign_attrs(reference.attrs, eta=eta, t_max=float(series.time[-1]))
