"""Fits of computed Holstein spectra, against independent numbers."""

import numpy as np
import pytest

import tgce
from tgce.analysis.fitting.ground import ground_band
from tgce.analysis.status import Status
from tgce.spectra.sweeps import combine

ETA = 0.05
# t = Ω = 1, λ = 0.5, T = 0. Bonča, Trugman and Batistić, PRB 60, 1633, Table I.
ENERGY = -2.469684723933
# The weight is from an independent implementation of this method, and the mass is the variational one.
WEIGHT, MASS = 0.738, 1.350


def holstein(lam, temperature=0.0, frequency=1.0):
    return tgce.Model(tgce.Mode("holstein", frequency, lam=lam), temperature=temperature)


@pytest.fixture(scope="module")
def ground_state():
    k = np.pi * np.array([0, 0.01, 0.02, 0.03, 0.04, 0.08, 0.12])
    return tgce.spectrum(holstein(0.5), "58", k, np.linspace(-3, -1, 401), ETA, tol=1e-6)


def test_the_stable_polaron(ground_state):
    peak = tgce.fit_peaks(ground_state).isel(k=0)
    assert peak.status == Status.LORENTZIAN
    assert peak.Gamma / ETA == pytest.approx(1, rel=0.01)
    assert pytest.approx(ENERGY, abs=1e-3) == peak.E
    assert pytest.approx(WEIGHT, rel=0.01) == peak.Z


def test_the_mass_depends_on_neither_grid(ground_state):
    grids = [
        {"k": momenta, "omega": slice(start, None, stride)}
        for momenta in ([0, 1, 2, 3], [0, 2, 4], [0, 4, 5, 6])
        for start, stride in ((0, 1), (1, 3), (2, 7))
    ]
    masses = [tgce.effective_mass(tgce.fit_peaks(ground_state.isel(grid))).mass.item() for grid in grids]
    np.testing.assert_allclose(masses, MASS, rtol=0.01)
    assert np.ptp(masses) < 1e-3


def test_the_width_approaches_the_golden_rule_at_weak_coupling():
    """Absorbing a thermal phonon gives the half width g² n / √(4t² − (ε + Ω)²)."""
    k, temperature = np.array([0.0, 0.4]), 0.5
    misses = []
    for lam in (0.03, 0.01, 0.003):
        data = tgce.spectrum(holstein(lam, temperature), "23-23", k, np.linspace(-2.2, -1.7, 501), 0.005)
        rate = 2 * lam / np.expm1(1 / temperature) / np.sqrt(4 - (1 - 2 * np.cos(k)) ** 2)
        misses.append(abs(tgce.fit_peaks(data).Gamma_intrinsic.values / rate - 1).max())
    assert misses[0] > misses[1] > misses[2]
    assert misses[2] < 0.02


def test_the_guide_is_the_ground_state():
    data = tgce.spectrum(holstein(0.5), "58", 0.0, -2.0, ETA)
    band, threshold = ground_band(holstein(0.5, temperature=0.4), np.zeros(1), data)
    assert band == pytest.approx([ENERGY], abs=1e-3)
    assert threshold == pytest.approx(ENERGY + 1, abs=1e-3)


@pytest.fixture(scope="module")
def warm():
    k, omega = np.linspace(0, np.pi, 9), np.linspace(-6, 4, 501)
    temperatures = [0.0, 0.2, 0.4]
    spectra = [tgce.spectrum(holstein(1.0, t), "27-23", k, omega, ETA) for t in temperatures]
    return combine(spectra, {"temperature": temperatures})


def test_the_thermal_peak_stays_on_the_polaron_band(warm):
    peaks = tgce.fit_peaks(warm)
    edge = warm.A.isel(temperature=-1, k=-1)
    assert edge.idxmax() > peaks.E.max() + 0.5, "the tallest peak lies in the continuum"
    assert abs(peaks.E - peaks.E.isel(temperature=0)).max(skipna=False) < 0.2


@pytest.mark.parametrize("k", [0, 4, -1])
def test_one_spectrum_alone_gives_the_same_peak(warm, k):
    alone = tgce.fit_peaks(warm.isel(temperature=-1, k=k))
    assert alone.E.item() == pytest.approx(tgce.fit_peaks(warm).E[-1, k].item(), abs=1e-9)


def test_a_window_above_the_polaron_gives_no_peak(warm):
    peaks = tgce.fit_peaks(warm.sel(omega=slice(-2.1, None)))
    assert (peaks.status == Status.NO_PEAK).all()


def test_at_strong_coupling_the_zero_phonon_line_is_picked_from_the_ladder():
    """One site has lines at −g²/Ω + nΩ. The polaron's is n = 0, with taller ones above and more below."""
    model = tgce.Model(tgce.Mode("holstein", 1.0, g=1.5), hopping=0.0, temperature=0.6)
    data = tgce.spectrum(model, "130-120", 0.0, np.linspace(-7, 4, 1101), ETA)
    assert data.A.idxmax("omega") > -1.5
    for stated in (data, data.assign_attrs(model="")):
        assert tgce.fit_peaks(stated).E.item() == pytest.approx(-2.25, abs=1e-3)


def test_a_peierls_band_is_followed_from_its_minimum_away_from_zero():
    model = tgce.Model(tgce.Mode("peierls", 3.0, lam=1.2), temperature=0.5)
    data = tgce.spectrum(model, "34-21", np.linspace(0, np.pi / 2, 9), np.linspace(-7, -1, 401), ETA)
    peaks = tgce.fit_peaks(data)
    assert (peaks.status == Status.LORENTZIAN).all()
    assert 0 < peaks.E.idxmin() < np.pi / 2


def test_a_mode_with_no_coupling_changes_nothing():
    k, omega = np.linspace(0, np.pi, 5), np.linspace(-4, 3, 351)
    free = tgce.fit_peaks(tgce.spectrum(holstein(0.0, 0.3), "11-11", k, omega, ETA))
    np.testing.assert_allclose(free.E, -2 * np.cos(k), atol=1e-5)
    idle = tgce.Model([*holstein(0.5).modes, tgce.Mode("holstein", 0.2, lam=0.0)])
    one, two = (tgce.fit_peaks(tgce.spectrum(model, "23", k, omega, ETA)) for model in (holstein(0.5), idle))
    np.testing.assert_allclose(two.E, one.E, atol=1e-4, equal_nan=False)


def test_a_dressed_spectrum_is_fitted_with_or_without_its_cloud():
    data = tgce.spectrum(
        holstein(0.5, 0.3), "15-13", [0.0, np.pi], np.linspace(-5, 3, 401), ETA, dressed=True
    )
    peaks = tgce.fit_peaks(data)
    assert peaks.E[0] == pytest.approx(ENERGY, abs=0.15)
    assert peaks.E[0] + 0.7 < peaks.E[1] < peaks.E[0] + 1.1
    np.testing.assert_allclose(tgce.fit_peaks(data.assign_attrs(cloud="dmft")).E, peaks.E)
