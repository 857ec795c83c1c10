"""The masses of Figure 8, each with the checks that it depends on neither grid."""

import numpy as np
import xarray as xr

from tgce.analysis.fitting.mass import effective_mass
from tgce.analysis.fitting.peaks import fit_peaks
from tgce.paper.sweeps import MASS_STEPS


def masses(spectra: xr.Dataset, peaks: xr.Dataset, step: float) -> xr.Dataset:
    """`effective_mass`, and the mass again at twice the k step and on every second frequency."""

    def at(data: xr.Dataset, steps: tuple[int, ...] | list[int]) -> xr.Dataset:
        return data.sel(k=np.pi * step * np.array(steps), method="nearest")

    nearest, doubled = MASS_STEPS[:4], [steps for steps in MASS_STEPS if steps % 2 == 0]
    halved = fit_peaks(at(spectra, nearest).isel(omega=slice(None, None, 2)), seed=peaks)
    return effective_mass(at(peaks, nearest)).assign(
        mass_double_k_step=effective_mass(at(peaks, doubled)).mass,
        mass_double_omega_step=effective_mass(halved).mass,
    )
