"""Following the polaron peak among others, on synthetic bands."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import ETA, OMEGA, dataset, lorentzian

from tgce.analysis.fitting.mass import effective_mass
from tgce.analysis.fitting.peaks import fit_peaks
from tgce.analysis.status import Status
from tgce.analysis.table import write_table
from tgce.errors import InputError

K = np.linspace(0, np.pi, 21)


def band(k, temperature=0.4):
    return -2.5 + 0.4 * (1 - np.cos(k)) - 0.1 * temperature


def thermal(k=K, temperature=0.4):
    """A polaron that loses its weight with k, above a satellite and below a broad band that gains it."""
    q = np.atleast_1d(k)[:, None]
    weight = 0.03 + 0.6 * np.exp(-(q**2))
    values = (
        lorentzian(OMEGA, band(q, temperature), ETA + 0.05 * temperature, weight)
        + lorentzian(OMEGA, band(q, temperature) - 1, 0.08, 0.6 * np.exp(-1 / temperature))
        + lorentzian(OMEGA, -2 * np.cos(q / 2) + 1.2, 0.2, 0.9 - weight)
    )
    return dataset(values, k, temperature=temperature)


def test_the_peak_is_neither_the_lowest_nor_the_tallest():
    data = thermal()
    assert data.A.isel(k=-1).idxmax() > 0
    peaks = fit_peaks(data)
    assert (peaks.status == Status.LORENTZIAN).all()
    np.testing.assert_allclose(peaks.E, band(K), atol=1e-3)


def test_the_order_and_sign_of_the_momenta_do_not_matter():
    k = np.random.default_rng(0).permutation(np.linspace(-np.pi, np.pi, 31))
    np.testing.assert_allclose(fit_peaks(thermal(k)).E, band(k), atol=1e-3)


def test_a_warm_spectrum_is_entered_from_the_colder_one():
    """At the highest temperature the satellite is made the tallest peak by far."""
    temperatures = [3.0, 0.1, 1.0]
    parts = [thermal(0.0, t) for t in temperatures]
    parts[0]["A"] = parts[0].A + lorentzian(OMEGA, band(0, 3.0) - 1, 0.08, 1.0)
    assert fit_peaks(parts[0]).E.item() == pytest.approx(band(0, 3.0) - 1, abs=0.01)
    peaks = fit_peaks(xr.concat(parts, pd.Index(temperatures, name="temperature")))
    np.testing.assert_allclose(peaks.E.isel(k=0), [band(0, t) for t in temperatures], atol=0.01)


def test_a_jump_across_the_zone_needs_a_seed():
    data = thermal([0.0, np.pi])
    assert list(fit_peaks(data).status) == [Status.LORENTZIAN, Status.NO_PEAK]
    known = fit_peaks(thermal())
    for seed in ([-2.5, -1.7], known, known.E):
        np.testing.assert_allclose(fit_peaks(data, seed).E, band(data.k), atol=1e-3)
    assert fit_peaks(data.isel(k=1), known).E.item() == pytest.approx(band(np.pi), abs=1e-3)


def test_one_seed_leads_to_the_rest_of_its_band():
    seed = xr.DataArray([-3.5], {"k": [0.0]})
    np.testing.assert_allclose(fit_peaks(thermal(), seed).E, band(K) - 1, atol=2e-3)


def test_a_seed_far_from_any_maximum_finds_none():
    assert fit_peaks(thermal(0.0), seed=-4.6).status.item() == Status.NO_PEAK


def test_each_point_of_a_sweep_has_its_own_eta(tmp_path):
    etas = [0.05, 0.1]
    parts = [dataset(lorentzian(OMEGA, -2, eta + 0.02, 1)) for eta in etas]
    peaks = fit_peaks(xr.concat(parts, pd.Index(etas, name="eta")))
    write_table(peaks, tmp_path / "peaks.csv")
    table = pd.read_csv(tmp_path / "peaks.csv")
    assert list(table.columns[:4]) == ["eta", "k_over_pi", "k", "status"]
    np.testing.assert_allclose(table.Gamma_intrinsic, 0.02, atol=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: fit_peaks(data.A), "whole dataset"),
        (lambda data: fit_peaks(data.rename(A="B")), "no variable A"),
        (lambda data: fit_peaks(data.drop_attrs()), "eta"),
        (lambda data: fit_peaks(data.isel(k=[])), "empty"),
        (lambda data: fit_peaks(data, seed=[1, 2]), "each of the 21 momenta"),
        (effective_mass, "not a table of fits"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(thermal())


def fitted_band(energy, k_over_pi):
    k = np.pi * np.array(k_over_pi)
    return fit_peaks(dataset(lorentzian(OMEGA, energy(k)[:, None], ETA, 1), k), seed=energy(k))


@pytest.mark.parametrize("k_over_pi", [[0, 0.02, 0.04, 0.06], [0.1, -0.05, 0, 0.05], [0.01, 0.03, 0.05]])
def test_the_mass_of_a_band_with_known_curvature(k_over_pi):
    mass = effective_mass(fitted_band(lambda k: -np.cos(k) - 0.1 * np.cos(3 * k), k_over_pi))
    assert mass.status == Status.LORENTZIAN
    assert abs(mass.mass - 2 / 1.9) < min(mass.mass_error, 1e-3)


def test_a_band_with_its_minimum_elsewhere_has_a_negative_mass():
    mass = effective_mass(fitted_band(lambda k: np.cos(k) - 2, [0, 0.02, 0.04]))
    assert mass.mass == pytest.approx(-2)
    assert "maximum" in mass.note.item()


@pytest.mark.parametrize("k_over_pi", [[0], [0, 0.5, 1], [0, 0.02, -0.02], [0.16, 0.18, 0.2]])
def test_momenta_that_cannot_give_a_mass(k_over_pi):
    mass = effective_mass(fitted_band(lambda k: -np.cos(k), k_over_pi))
    assert np.isnan(mass.mass)
    assert "add k/pi" in mass.note.item()


def test_a_jump_in_the_band_gives_no_mass():
    assert np.isnan(
        effective_mass(fitted_band(lambda k: -np.cos(k) + 0.05 * (k > 0.1), [0, 0.02, 0.04])).mass
    )
