"""The polaron at T = 0 against published energies, perturbation theory and Hellmann and Feynman's theorem."""

import numpy as np
import pytest
from reference import GROUND_STATES, MONTE_CARLO_ENERGIES
from systems import SYSTEMS

import tgce
from tgce import Mode, Model
from tgce.model.scaling import rounded

MODEL = Model(Mode("holstein", 1.0, lam=0.5))


@pytest.mark.parametrize("lam", [0.5, pytest.param(1.0, marks=pytest.mark.slow)])
def test_the_published_energies_of_the_chain(lam):
    data = tgce.ground_state(Model(Mode("holstein", 1.0, lam=lam)), accuracy=1e-8, mass=False)
    # g = √2 is rounded up in its 11th digit, and |∂E/∂g| is at most the atomic limit's 2g.
    g = np.sqrt(2 * lam)
    assert (
        -1e-11 - 2 * g * (rounded(g) - g) < data.E.item() - GROUND_STATES[lam] <= data.E_error.item() <= 1e-8
    )


@pytest.mark.parametrize(("lattice", "frequency", "g", "energy", "error"), MONTE_CARLO_ENERGIES)
def test_the_energies_of_monte_carlo(lattice, frequency, g, energy, error):
    data = tgce.ground_state(Model(Mode("holstein", frequency, g=g), lattice=lattice), mass=False)
    assert data.converged and -4 * error < data.E.item() - energy < data.E_error.item() + 4 * error


@pytest.mark.parametrize(
    "name", ["second-neighbour", "peierls", "edwards", "lopsided", "mixed", "triangular", "square-bond"]
)
def test_weak_coupling(name):
    system, weak = SYSTEMS[name], 0.05
    model, diagrams = system.model(0, weak), system.diagrams(0, 48, weak)
    axes = np.eye(model.dimension)
    bottom = model.lattice.extremes[0]
    momenta = [bottom, bottom + 0.3 * axes[0]]
    data = tgce.ground_state(model, momenta)

    def shift(k):
        return diagrams.second(k, diagrams.band(k))

    cloud = [diagrams.over_one_phonon(k, lambda E, k=k: (diagrams.band(k) - E) ** -2.0) for k in momenta]
    np.testing.assert_allclose(data.E - model.band(momenta), [shift(k) for k in momenta], rtol=0.01)
    np.testing.assert_allclose(1 - data.Z, cloud, rtol=0.02)
    np.testing.assert_allclose(data.phonons, cloud, rtol=0.02)

    def laplacian(function):
        # Steps along the Cartesian axes, in radians along the primitive ones.
        steps = 0.01 * model.lattice.primitive_vectors.T
        return sum(function(bottom + step) + function(bottom - step) - 2 * function(bottom) for step in steps)

    assert 1 / data.mass.item() - 1 == pytest.approx(laplacian(shift) / laplacian(diagrams.band), rel=0.02)


@pytest.mark.parametrize(("lattice", "k"), [("chain", [0.0, 0.7]), ("square", [(0, 0), (0.5, 0.2)])])
def test_the_phonons_are_the_slope_of_the_energy_in_the_frequency(lattice, k):
    below, at, above = (
        tgce.ground_state(
            Model(Mode("holstein", 1 + step, g=1.2), lattice=lattice), k, cloud="24", mass=False
        )
        for step in (-1e-3, 0, 1e-3)
    )
    np.testing.assert_allclose(at.phonons, (above.E - below.E) / 2e-3, rtol=1e-4)


def test_the_energy_and_the_weight_are_those_of_the_spectrums_pole():
    data = tgce.ground_state(MODEL, 0.6, cloud="34", mass=False)
    G = tgce.spectrum(MODEL, "34", 0.6, data.E.item(), 1e-5, solver="scipy").G.item()
    assert pytest.approx(data.Z.item(), abs=1e-4) == 1e-5j * G


def test_the_stated_errors_cover_the_distance_to_a_tighter_run():
    rough, fine = (tgce.ground_state(MODEL, [0.0, 0.8], accuracy=accuracy) for accuracy in (1e-3, 1e-6))
    assert rough.states < fine.states
    for name in ("E", "Z", "phonons", "mass"):
        assert (abs(rough[name] - fine[name]) <= rough[f"{name}_error"]).all(), name


def test_in_the_continuum_there_is_the_threshold_and_no_weight():
    # In a crystal, a weak coupling binds no phonon to the polaron.
    model = Model(Mode("holstein", 1.0, g=0.5), lattice="cubic")
    data = tgce.ground_state(model, [(0, 0, 0), (np.pi,) * 3], accuracy=1e-3, mass=False)
    assert data.Z[1] == 0 and data.E[1].item() == pytest.approx(data.E[0].item() + 1)


def test_a_hole_with_units_has_the_same_polaron():
    hole = Model(Mode("holstein", 83, lam=0.5), hopping=-83, unit="meV", carrier="hole")
    plain, data = tgce.ground_state(MODEL, accuracy=1e-3), tgce.ground_state(hole, accuracy="0.083 meV")
    np.testing.assert_allclose(
        [-data.E / 83, data.E_error / 83, data.Z], [plain.E, plain.E_error, plain.Z], rtol=1e-6
    )
    assert data.mass.item() == pytest.approx(plain.mass.item())


def test_a_budget_that_runs_out_is_flagged():
    with pytest.warns(tgce.ConvergenceWarning, match="time_limit stopped it"):
        data = tgce.ground_state(MODEL, accuracy=1e-10, time_limit=1e-3, mass=False)
    assert not data.converged and 0 < data.E.item() - GROUND_STATES[0.5] <= data.E_error.item()


def test_a_temperature_and_an_accuracy_for_a_box_are_refused():
    with pytest.raises(tgce.InputError, match="has no ground state"):
        tgce.ground_state(MODEL.replace(temperature=0.1))
    with pytest.raises(tgce.InputError, match="has no effect"):
        tgce.ground_state(MODEL, cloud="34", accuracy=1e-3)


def trapping(*modes):
    return Model([Mode("holstein", one, reorganisation=gain) for one, gain in modes], lattice="cubic")


@pytest.mark.slow
def test_oscillators_that_trap_the_carrier_only_together():
    one, halves = (
        tgce.ground_state(trapping(*[(0.4, 7 / count)] * count), accuracy=2e-3, mass=False)
        for count in (1, 2)
    )
    assert halves.converged and one.E.item() < -7 - 3 / 7  # second order in t from one site
    assert abs(halves.E - one.E) < halves.E_error + one.E_error


@pytest.mark.slow
def test_a_trap_beyond_the_clouds_is_flagged_and_within_its_error():
    one = tgce.ground_state(trapping((0.1, 7.0)), accuracy=1e-3, mass=False)
    with pytest.warns(tgce.ConvergenceWarning, match="self-trapped"):
        parts = tgce.ground_state(trapping(*[(0.1, 1.75)] * 4), accuracy=1e-3)
    assert (parts.converged, parts.stopped_by) == (0, "self_trapping") and np.isnan(parts.mass)
    assert 0 < parts.E - one.E < parts.E_error < 0.01


@pytest.mark.slow
def test_the_threshold_comes_from_the_polaron_s_own_minimum():
    peierls = Mode("peierls", 3, lam=2)
    band = tgce.ground_state(Model(peierls), np.linspace(1.1, 1.5, 9), accuracy=2e-3, mass=False)
    data = tgce.ground_state(Model([peierls, Mode("holstein", 0.3, g=0.001)]), 0.0, accuracy=2e-3, mass=False)
    assert data.Z.item() == 0 and data.E.item() == pytest.approx(band.E.min().item() + 0.3, abs=4e-3)


def test_a_heavy_mass_is_right_or_nan():
    # Lang and Firsov's exp(g²), which the hopping lowers by less than half.
    data = tgce.ground_state(Model(Mode("holstein", 1, g=4.5)), accuracy=1e-3)
    assert 0.5 < data.mass / np.exp(4.5**2) < 1
    with pytest.warns(tgce.ConvergenceWarning, match="too flat"):
        assert np.isnan(tgce.ground_state(Model(Mode("holstein", 1, g=6)), accuracy=1e-3).mass)
