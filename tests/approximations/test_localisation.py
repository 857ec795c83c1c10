"""Transient localisation against the spread of a wave packet, and against Drude's formula."""

import numpy as np
import pytest
from scipy.special import iv

import tgce
from tgce import Mode, Model
from tgce.approximations import localisation

NOW = np.zeros(1)


def from_positions(spread, temperature, rate, sites=160, samples=150):
    """μ = β p L²/2 on open chains, from the position operator: no current, no torus and no code of tgce."""
    random, x, top, bottom = np.random.default_rng(5), np.arange(sites), 0, 0
    inside = (x > sites / 4) & (x < 3 * sites / 4)
    for _ in range(samples):
        hops = np.diag(spread * random.normal(size=sites - 1) - 1, 1)
        energies, states = np.linalg.eigh(hops + hops.T)
        weights = np.exp(-energies / temperature) * (inside @ states**2)
        gaps = (energies[:, None] - energies) ** 2
        top += weights @ ((states.T @ (x[:, None] * states)) ** 2 * 2 * gaps / (gaps + rate**2)).sum(axis=1)
        bottom += weights.sum()
    return rate * top / bottom / (2 * temperature)


def test_the_mobility_is_that_of_the_localisation_length():
    model = Model(Mode("bond-peierls", 0.1, spread=0.4), temperature=0.5)
    found = localisation.transport(model, NOW, NOW, sites=100, samples=300)
    assert found.mobility_scatter.item() < 0.02 * found.mobility.item()
    assert found.mobility.item() == pytest.approx(from_positions(0.4, 0.5, 0.1), rel=0.05)
    assert found.sigma.item() == pytest.approx(found.mobility.item(), rel=1e-3)


def test_faint_disorder_leaves_drudes_formula_along_each_axis():
    model = Model(Mode("holstein", 0.2, g=1e-4), {(1, 0): 1.0, (0, 1): 0.5}, 1.0, cell=[[2, 0], [0, 3]])
    time, omega = np.array([0.0, 2.0]), np.array([0.7])
    found = localisation.transport(model, time, omega, eta=0.05, sites=10, samples=2)
    squares = np.diag([2 * t * a**2 * iv(1, 2 * t) / iv(0, 2 * t) for t, a in ((1, 2), (0.5, 3))])
    assert found.mobility == pytest.approx(squares / 0.3, abs=2e-3)
    assert found.C[1] == pytest.approx(squares * np.exp(-0.6), abs=2e-3)
    assert found.sigma[0] == pytest.approx(2 * np.tanh(0.35) / 0.7 * squares * 0.3 / 0.58, abs=2e-3)


def test_a_chain_with_two_sites_in_its_cell_is_the_same_chain():
    modes = [Mode("peierls", 0.1, spread=0.3), Mode("holstein", 3.0, g=1.5)]
    table = {("A", "B", 0): 1.0, ("B", "A", 1): 1.0}
    doubled = Model(modes, table, 0.5, cell=[[2]], orbitals={"A": [0], "B": [0.5]})
    narrowed = Model(modes[0], np.exp(-0.25 / np.tanh(3)), 0.5)
    one = localisation.transport(doubled, NOW, NOW, sites=30, samples=250)
    narrowed = narrowed.replace(modes=Mode("peierls", 0.1, spread=0.3 * narrowed.hopping))
    other = localisation.transport(narrowed, NOW, NOW, sites=60, samples=250)
    assert (
        abs(one.mobility - other.mobility) < 3 * np.hypot(one.mobility_scatter, other.mobility_scatter) < 0.15
    )
    assert (one.attrs["frozen_modes"], one.attrs["narrowing_modes"]) == (1, 1)


@pytest.mark.parametrize(
    ("g", "temperature", "said"), [(0.0, 1.0, "No mode couples"), (1.0, 0.0, "temperature=0")]
)
def test_what_has_no_mobility_is_refused(g, temperature, said):
    with pytest.raises(tgce.InputError, match=said):
        localisation.transport(Model(Mode("holstein", 1, g=g), 1, temperature), NOW, NOW)
