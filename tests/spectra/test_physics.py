"""Spectra against published numbers, exact solutions and a brute-force thermal trace."""

import numpy as np
import pytest
import thermal_trace
from reference import CASES, GROUND_STATES, ground_state_energy
from scipy.stats import skellam

import tgce
from tgce import Coupling, Mode, Model

# Written out again, so that a slip in the library's tables would show.
TERMS = {
    "holstein": [(0, 0, 1)],
    "peierls": [(1, 0, 1), (1, 1, -1), (-1, -1, 1), (-1, 0, -1)],
    "bond-peierls": [(1, 0, 1), (-1, -1, 1)],
    "edwards": [(1, 1, 1), (-1, -1, 1)],
}
LOPSIDED = [(0, 0, 1), (1, 0, 0.6), (0, 1, -0.3)]


def test_the_papers_cloud_matches_its_reference():
    """The other thirteen cases run on every solver, in test_backends.py."""
    case = CASES["holstein-39-35"]
    assert np.abs(case.solve().G.values - case.G).max() < 1e-4


def test_the_papers_cloud_matches_the_authors_package():
    # ggce 0.1.3 on MUMPS.
    omega, expected = [-2.924295745098441, -1.857322973238199], [1.14344769, 0.57985853]
    data = tgce.spectrum(Model(Mode("holstein", 1.0, lam=1.0), temperature=0.4), "39-35", 0.0, omega)
    assert data.A.values[0] == pytest.approx(expected, abs=1e-4 / np.pi)


@pytest.mark.parametrize(("lam", "cloud"), [(0.5, "510"), (1.0, "512")])
def test_the_published_ground_state_energies(lam, cloud):
    assert ground_state_energy(lam, cloud) == pytest.approx(GROUND_STATES[lam], abs=1e-5)


@pytest.mark.parametrize("solver", ["krylov", "scipy"])
@pytest.mark.parametrize("temperature", [0.3, 1.5])
def test_without_hopping_the_spectrum_is_that_of_one_site(solver, temperature):
    # The independent boson model: lines at lΩ − g²/Ω, where l is the difference of two Poisson numbers.
    g, frequency, eta, omega = 0.8, 1.2, 0.1, np.linspace(-4, 4, 41)
    n, lines = 1 / np.expm1(frequency / temperature), np.arange(-30, 31)
    weights = skellam.pmf(lines, (g / frequency) ** 2 * (1 + n), (g / frequency) ** 2 * n)
    exact = (weights / (omega[:, None] + 1j * eta - frequency * lines + g**2 / frequency)).sum(axis=1)
    model = Model(Mode("holstein", frequency, g=g), hopping=0, temperature=temperature)
    data = tgce.spectrum(model, (1, 24, 1, 20), [0.0, 2.0], omega, eta, solver=solver, tol=1e-6)
    assert np.abs(data.G.values - exact).max() < 1e-6


def moments(model, cloud, k):
    """μ_n = ∮ zⁿ G(z) dz / 2πi, on a circle far outside the spectrum. G(z*) = G(z)* gives the lower half."""
    circle = 40 * np.exp(1j * np.pi * (np.arange(10) + 0.5) / 10)
    G = np.array([tgce.spectrum(model, cloud, k, z.real, z.imag, solver="scipy").G.item() for z in circle])
    return np.array([np.mean(circle ** (n + 1) * G).real for n in range(5)])


@pytest.mark.parametrize("name", [*TERMS, "lopsided"])
def test_low_moments_match_a_thermal_trace(name):
    terms, k = TERMS.get(name, LOPSIDED), 2 * np.pi / thermal_trace.SITES
    mode = Mode(name if name in TERMS else Coupling(name, terms), 1.3, g=0.6)
    expected = thermal_trace.moments([(1.3, 0.6, terms)], 0.9, 0.55, k, most=9)
    assert moments(Model(mode, 0.9, 0.55), "32-32", k) == pytest.approx(expected, rel=1e-5)
    assert moments(Model(mode, 0.9, 0.0), "32", k) != pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize(
    ("first", "second", "frequency"),
    [("holstein", "peierls", 1.0), ("holstein", "bond-peierls", 1.2), ("edwards", "peierls", 1.2)],
)
def test_low_moments_of_two_modes_match_a_thermal_trace(first, second, frequency):
    """One boson of each species is enough up to μ₃."""
    modes, k = [(1.0, 0.7, first), (frequency, 0.4, second)], 4 * np.pi / thermal_trace.SITES
    expected = thermal_trace.moments([(w, g, TERMS[name]) for w, g, name in modes], 1.0, 0.22, k, most=4)
    model = Model([Mode(name, w, g=g) for w, g, name in modes], temperature=0.22)
    assert moments(model, "21-21", k)[:4] == pytest.approx(expected[:4], rel=2e-5)


@pytest.mark.parametrize(
    ("name", "square"), [("holstein", 2 * 0.5 * 3 * 0.7), ("peierls", 0.525), ("bond-peierls", 1.05)]
)
def test_lam_has_the_papers_definition(name, square):
    assert Mode(name, 3.0, lam=0.7).strength(hopping=0.5) ** 2 == pytest.approx(square)
