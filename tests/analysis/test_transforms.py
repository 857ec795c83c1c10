"""Self-energy, density of states and G(k, t), against closed forms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import ETA, OMEGA, from_self_energy

from tgce.analysis.zone.transforms import green_in_time, local_dos, self_energy
from tgce.errors import GridWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::tgce.errors.GridWarning")

K = np.linspace(0, np.pi, 21)
WIDE = np.linspace(-8, 8, 801)


def level(k, z):
    """A flat level at 0.5, joined to the band by 0.6."""
    return 0.36 / (z - 0.5) + 0 * k


def dispersing(k, z):
    return 0.3 * (1.5 + np.cos(k)) / (z - 0.5 + 0.4j)


def test_the_self_energy_is_recovered_at_each_point_of_a_sweep():
    etas = pd.Index([0.05, 0.1], name="eta")
    result = self_energy(xr.concat([from_self_energy(dispersing, K, eta=eta) for eta in etas], etas))
    for eta in etas:
        np.testing.assert_allclose(result.Sigma.sel(eta=eta), dispersing(K[:, None], OMEGA + 1j * eta))


def test_the_self_energy_warns_where_the_solver_error_swamps_it():
    data = from_self_energy(level, 0.0, np.linspace(-40, -20, 5)).assign_attrs(tol=1e-4)
    with pytest.warns(GridWarning, match="lower tol"):
        self_energy(data)
    with pytest.raises(InputError, match="no variable G"):
        self_energy(data.drop_vars("G"))


@pytest.mark.parametrize("k", [K, np.linspace(-np.pi, np.pi, 16, endpoint=False), (K[1:] + K[:-1]) / 2])
def test_the_density_of_states_of_a_local_self_energy(k):
    shifted = OMEGA + 1j * ETA - level(0, OMEGA + 1j * ETA)
    exact = -(1 / (np.sqrt(shifted - 2) * np.sqrt(shifted + 2))).imag / np.pi
    np.testing.assert_allclose(local_dos(from_self_energy(level, k)).dos, exact, atol=1e-6)


def test_the_density_of_states_of_a_dispersing_self_energy():
    brute = from_self_energy(dispersing, (np.arange(600) + 0.5) * np.pi / 600).A.mean("k")
    result = local_dos(from_self_energy(dispersing, K))
    assert abs(result.dos - brute).max() < result.dos_error.max() < 1e-3


def test_momenta_that_cannot_give_the_density_of_states():
    for k in ([0.0], [0, np.pi], K / 2):
        with pytest.raises(InputError, match="gap"):
            local_dos(from_self_energy(level, k))
    with pytest.warns(GridWarning, match="more momenta"):
        local_dos(from_self_energy(level, K).drop_vars("G"))


def two_levels(k, times):
    energies, vectors = np.linalg.eigh([[-2 * np.cos(k), 0.6], [0.6, 0.5]])
    return -1j * np.exp(-1j * np.outer(times, energies)) @ vectors[0] ** 2


def test_two_levels_beat_for_ever():
    times = np.linspace(0, 60, 61)
    result = green_in_time(from_self_energy(level, [0.0, 2.0], WIDE), times)
    miss = abs(result.G - np.array([two_levels(k, times) for k in (0.0, 2.0)]))
    assert (miss <= result.G_error).all()
    assert result.G_error.max() < 1e-3


def test_a_grid_that_cuts_off_a_small_peak_warns_with_an_honest_error():
    times = np.linspace(0, 20, 21)
    with pytest.warns(GridWarning, match="widen"):
        result = green_in_time(from_self_energy(level, 0.0, np.linspace(-5, 0, 501)), times)
    assert (abs(result.G - two_levels(0.0, times)) < 1.2 * result.G_error).all()


@pytest.mark.parametrize(
    ("k", "omega", "times", "message"),
    [
        (np.pi, np.linspace(-5, -1, 401), 1, "spectral weight"),
        (0.0, np.linspace(-8, 8, 41), 1, "does not resolve"),
        (0.0, WIDE, 200, "earlier times"),
        (0.0, WIDE, -1, "negative"),
    ],
)
def test_grids_that_cannot_give_the_time_dependence(k, omega, times, message):
    with pytest.raises(InputError, match=message):
        green_in_time(from_self_energy(level, k, omega), times)
