"""The sampled static disorder, against closed forms."""

import numpy as np
import pytest
import static_disorder
from scipy.special import voigt_profile

import tgce

CHAIN, SQUARE = {(1,): 1.0}, {(1, 0): 1.0, (0, 1): 1.0}
OMEGA = np.linspace(-9, 9, 181)


def test_no_disorder_gives_the_band():
    k = [(0, 0), (np.pi / 2, np.pi / 4)]
    found, _ = static_disorder.spectrum(
        {(1, 0): 1.0, (1, -1): -0.4}, k, OMEGA, 0.2, side=8, samples=2, seed=1
    )
    band = np.array([[-2 + 0.8], [0.8 * np.cos(np.pi / 4)]])
    np.testing.assert_allclose(found, 0.2 / np.pi / ((OMEGA - band) ** 2 + 0.04), atol=1e-6)


def test_no_hopping_gives_a_voigt_line_within_the_stated_error():
    found, error = static_disorder.spectrum(
        {(1,): 0.0}, [0], OMEGA, 0.2, side=2000, samples=16, seed=1, site=0.7
    )
    pulls = (found[0] - voigt_profile(OMEGA, 0.7, 0.2)) / error[0]
    assert abs(pulls).max() < 5
    assert abs(pulls[abs(OMEGA) < 2]).mean() > 0.3


@pytest.mark.parametrize(("hoppings", "k", "side"), [(CHAIN, [np.pi / 2], 20000), (SQUARE, [0, np.pi], 140)])
def test_bond_disorder_has_the_exact_variance(hoppings, k, side):
    """For a line centred on zero and a large η, A(0) = (1 − variance/η²) / πη."""
    found, _ = static_disorder.spectrum(hoppings, k, [0.0], 30.0, side=side, samples=4, seed=1, bond=0.3)
    variance = (1 - found.item() * np.pi * 30) * 30**2
    assert variance == pytest.approx(2 * len(hoppings) * 0.3**2, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("coupling", "place"), [("holstein", "site"), ("bond-peierls", "bond")])
@pytest.mark.parametrize(("hoppings", "side"), [(CHAIN, 20000), (SQUARE, 128)], ids=["chain", "square"])
def test_slow_phonons_act_as_static_disorder(hoppings, side, coupling, place):
    # A phonon's period is over a hundred times 1/η, and it holds 50 quanta.
    frequency, temperature, eta = 0.01, 0.5, 0.2
    g = {"site": 0.06, "bond": 0.03}[place]
    model = tgce.Model(tgce.Mode(coupling, frequency, g=g), hoppings, temperature)
    k, omega = np.outer([0, np.pi / 2], np.eye(model.dimension)[0]), np.linspace(-7, 7, 281)
    disorder = {place: static_disorder.spread(g, frequency, temperature)}
    exact, error = static_disorder.spectrum(
        hoppings, k, omega, eta, side=side, samples=16, seed=1, **disorder
    )
    data = tgce.spectrum(model, k=k, omega=omega, eta=eta)
    distance, noise = (np.trapezoid(values, omega) for values in (abs(data.A.values - exact), error))
    print(
        distance,
        noise,
        data.distance.values,
        data.attrs["states"],
        np.trapezoid(abs(tgce.medium_spectrum(model, k=k, omega=omega, eta=eta).A.values - exact), omega),
    )
    assert (distance < 0.02 + noise).all()
