"""The fit of one peak, on synthetic spectra with known answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import ETA, OMEGA, dataset, lorentzian

from tgce.analysis.fitting.peaks import fit_peaks
from tgce.analysis.status import Status


def fit(values, omega=OMEGA, seed=None):
    return fit_peaks(dataset(values, omega=omega), seed).isel(k=0)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-3, 1), st.floats(ETA, 0.4), st.floats(0.01, 1), st.floats(0, 2), st.floats(-0.1, 0.1))
def test_one_lorentzian_on_a_sloping_background(centre, width, area, level, tilt):
    background = level * area * (1 + tilt * (OMEGA - centre))
    peak = fit(lorentzian(OMEGA, centre, width, area) + background)
    assert peak.status == Status.LORENTZIAN
    found = [peak.E, peak.Gamma, peak.Gamma_intrinsic, peak.Z]
    np.testing.assert_allclose(found, [centre, width, width - ETA, area], atol=1e-6)


def test_a_curved_background_stays_within_the_stated_errors():
    peak = fit(lorentzian(OMEGA, -2.4, 0.08, 0.3) + lorentzian(OMEGA, -1.4, 0.3, 0.7), seed=-2.4)
    assert peak.status == Status.LORENTZIAN
    for name, exact in {"E": -2.4, "Gamma": 0.08, "Z": 0.3}.items():
        assert abs(peak[name] - exact) < 2 * peak[f"{name}_error"]
        assert peak[f"{name}_error"] < 0.02 * abs(exact)


def test_errors_cover_the_scatter_under_noise():
    """They exceed it, since noise also moves the two other fits that enter the error."""
    clean = lorentzian(OMEGA, -2.0, 0.1, 0.5) + 0.2
    noisy = clean + np.random.default_rng(1).normal(0, 0.01, (40, OMEGA.size))
    peaks = fit_peaks(dataset(noisy, k=np.zeros(40)), seed=-2.0)
    assert (peaks.status == Status.LORENTZIAN).all()
    for name, exact in {"E": -2.0, "Gamma": 0.1, "Z": 0.5}.items():
        scatter = np.sqrt(((peaks[name] - exact) ** 2).mean())
        assert 0.8 < peaks[f"{name}_error"].median() / scatter < 4


@pytest.mark.parametrize(
    ("lower", "upper", "status"),
    [
        ((-2.05, 0.05, 0.3), (-1.95, 0.05, 0.3), Status.TWO_HEADS),
        ((-2.10, 0.05, 0.2), (-1.90, 0.06, 0.3), Status.TWO_HEADS),
        ((-2.00, 0.05, 0.4), (-1.89, 0.05, 0.12), Status.SHOULDER),
        ((-2.13, 0.08, 0.2), (-2.00, 0.05, 0.4), Status.SHOULDER),
    ],
)
def test_two_lorentzians_are_flagged_and_taken_apart(lower, upper, status):
    peak = fit(lorentzian(OMEGA, *lower) + lorentzian(OMEGA, *upper) + 0.1 + 0.01 * OMEGA)
    assert peak.status == status
    assert np.isfinite(peak.second_maximum) == (status == Status.TWO_HEADS)
    found = [peak[f"{name}_{side}"] for side in ("lower", "upper") for name in ("E", "Gamma", "Z")]
    np.testing.assert_allclose(found, [*lower, *upper], atol=1e-5)


def test_a_distant_peak_of_the_same_height_is_no_second_head():
    peak = fit(lorentzian(OMEGA, -2.0, ETA, 0.4) + lorentzian(OMEGA, -1.0, ETA, 0.4), seed=-2.0)
    assert peak.status == Status.LORENTZIAN
    assert pytest.approx(0.4, rel=1e-3) == peak.Z


@pytest.mark.parametrize(
    ("values", "why"),
    [
        (np.zeros(OMEGA.size), "no maximum"),
        (np.exp(OMEGA), "no maximum"),
        (1 + np.random.default_rng(2).normal(0, 0.01, OMEGA.size), "no maximum"),
        (np.where(OMEGA > 2, np.nan, lorentzian(OMEGA, -2, 0.1, 1)), "NaN"),
        (lorentzian(OMEGA, -4.95, 0.1, 1), "off the omega grid"),
        (lorentzian(OMEGA, -2, 0.02, 1), "narrower than eta"),
    ],
)
def test_a_failure_is_a_status_with_no_numbers(values, why):
    peak = fit(values)
    assert peak.status == Status.NO_PEAK
    assert why in peak.note.item()
    assert all(np.isnan(cell) for cell in peak.data_vars.values() if cell.dtype.kind == "f")


@pytest.mark.parametrize("points", [1, 2, 3, 5, 11, 41, 81])
def test_a_grid_that_cannot_resolve_the_peak_gives_none(points):
    omega = np.linspace(-5, 3, points)
    assert fit(lorentzian(omega, -2.03, ETA, 1), omega).status == Status.NO_PEAK


@pytest.mark.parametrize(
    "omega",
    [
        np.linspace(-5, 3, 121),
        OMEGA[::-1],
        OMEGA.astype(np.float32),
        np.concatenate([np.linspace(-5, -2, 40), np.linspace(-2, -1.5, 200)]),
    ],
    ids=["coarse", "falling", "single precision", "uneven with a repeat"],
)
def test_awkward_grids(omega):
    peak = fit(lorentzian(omega, -1.83, ETA, 0.6) + 0.1, omega)
    np.testing.assert_allclose([peak.E, peak.Gamma, peak.Z], [-1.83, ETA, 0.6], rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_the_unit_of_energy_does_not_matter(unit):
    omega = OMEGA * unit
    peak = fit_peaks(dataset(lorentzian(omega, -2 * unit, 0.1 * unit, 0.6), omega=omega, eta=ETA * unit))
    np.testing.assert_allclose([peak.E / unit, peak.Gamma / unit, peak.Z], [[-2], [0.1], [0.6]], rtol=1e-6)
