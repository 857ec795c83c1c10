"""Spectra made of Lorentzians, whose peaks are known exactly."""

import numpy as np
import xarray as xr

OMEGA = np.linspace(-5, 3, 801)
ETA = 0.05


def lorentzian(omega, centre, width, area):
    return area / np.pi * width / ((omega - centre) ** 2 + width**2)


def dataset(values, k=0.0, omega=OMEGA, **attrs):
    return xr.Dataset(
        {"A": (("k", "omega"), np.atleast_2d(values))},
        {"k": np.atleast_1d(k), "omega": omega},
        {"eta": ETA, "hopping": 1.0, **attrs},
    )


def from_self_energy(sigma, k, omega=OMEGA, eta=ETA):
    """The spectrum of the band −2 cos k under the self-energy `sigma(k, z)`."""
    k, z = np.atleast_1d(k)[:, None], omega + 1j * eta
    green = 1 / (z + 2 * np.cos(k) - sigma(k, z))
    return dataset(-green.imag / np.pi, k[:, 0], omega, eta=eta).assign(G=(("k", "omega"), green))
