"""The named approximations against closed forms, and against sums over momenta that use no code of tgce."""

import numpy as np
import pytest
from perturbation import EDWARDS, Diagrams, peierls
from scipy import constants

import tgce
from tgce import Mode, Model
from tgce.approximations import spectra

OMEGA = np.linspace(-6, 6, 241)


def green(method, model, k, omega=OMEGA, eta=0.2):
    return tgce.spectrum(model, k=k, omega=omega, eta=eta, method=method).G.values


def apart(one, other, omega=OMEGA):
    return np.trapezoid(abs((one - other).imag), omega).max() / np.pi


@pytest.mark.parametrize(
    ("mode", "hopping", "terms", "k"),
    [
        (Mode("edwards", 0.8, g=0.6), {(1,): 1.0, (2,): 0.3}, EDWARDS, [0.7]),
        (Mode("peierls", 0.8, g=0.6, bond=(1, 0)), {(1, 0): 1.0, (0, 1): 0.4}, peierls(1, 0), [0.7, -2.0]),
    ],
)
def test_migdal_is_the_diagram_of_second_order(mode, hopping, terms, k):
    diagrams, z = Diagrams(hopping, [(0.8, 0.6, terms)], 0.6, 70), OMEGA[::4] + 0.3j
    exact = [1 / (one - diagrams.band(k) - diagrams.second(k, one)) for one in z]
    assert green("migdal", Model(mode, hopping, 0.6), [k], z.real, 0.3)[0] == pytest.approx(exact, abs=1e-3)


def test_a_dispersion_and_a_form_factor_enter_at_each_q():
    q, z = np.linspace(-np.pi, np.pi, 400, endpoint=False), OMEGA[:, None] + 0.2j
    frequency, square = 1 + 0.4 * np.cos(q), (0.7 * (1 + np.exp(-0.3) * np.cos(q))) ** 2
    n, after = 1 / np.expm1(frequency / 0.5), -2 * np.cos(1.2 - q)
    sigma = (square * ((1 + n) / (z - after - frequency) + n / (z - after + frequency))).mean(axis=1)
    mode = Mode("density", 1, g=0.7, dispersion=0.2, form_factor={0: 1, 1: 0.5}, screening=0.3)
    assert apart(green("migdal", Model(mode, 1, 0.5), 1.2), 1 / (z[:, 0] + 2 * np.cos(1.2) - sigma)) < 1e-3


def test_the_cumulant_is_the_independent_boson_model_without_hopping(independent_bosons):
    model = Model(Mode("holstein", 1, g=0.9, width=0.15), 0, 0.5)
    assert apart(green("cumulant", model, 0), independent_bosons(0.9, 0.15, 0.5, OMEGA, 0.2)) < 2e-3


@pytest.mark.parametrize("mode", [Mode("peierls", 1, g=0.4), Mode("peierls", 1, g=0.4, dispersion=1e-4)])
def test_the_medium_for_any_mode_is_that_of_the_clouds_where_both_apply(mode):
    k = np.array([[0.0], [2.0]])
    found = spectra.green("medium", Model(mode, 1, 0.5), k, OMEGA, 0.2).G[:, 0]
    assert apart(found, green("medium", Model(Mode("peierls", 1, g=0.4), 1, 0.5), k)) < 4e-3


def test_the_medium_of_a_dispersive_mode_solves_borns_equation():
    q, z = 2 * np.pi * np.arange(32) / 32, np.arange(-9, 9, 0.02) + 0.3j
    frequency, band, sigma = 1 + 0.4 * np.cos(q), -2 * np.cos(q)[:, None], 0
    for _ in range(12):
        inner = 1 / (z - band - sigma)
        moved = [
            [np.interp(z.real - x, z.real, row) for row in np.roll(inner, j, 0)]
            for j, x in enumerate(frequency)
        ]
        sigma = 0.5 * np.mean(moved, axis=0)
    found = green("medium", Model(Mode("holstein", 1, g=0.5**0.5, dispersion=0.2)), q[[0, 9]], z.real, 0.3)
    assert apart(found, (1 / (z - band - sigma))[[0, 9]], z.real) < 4e-3


@pytest.mark.parametrize("method", ["migdal", "cumulant"])
def test_two_orbitals_fold_the_band_and_a_hole_mirrors_it(method):
    mode, table = Mode("bond-peierls", 1, g=0.5), {("A", "B", 0): 1.0, ("B", "A", 1): 1.0}
    doubled = Model(mode, table, 0.5, orbitals={"A": [0], "B": [0.5]}, onsite=0.3)
    plain = green(method, Model(mode, 1, 0.5, onsite=0.3), [0.4, 0.4 + np.pi]).sum(axis=0)
    assert apart(green(method, doubled, 0.8), plain) < 2e-3
    hole = green(method, Model(mode, -1, 0.5, onsite=-0.3, carrier="hole"), [0.4, 0.4 + np.pi]).sum(axis=0)
    assert apart(hole[::-1], plain) < 1e-9


def test_froehlichs_self_energy_in_the_continuum():
    """Mahan, Many-Particle Physics, section 7.1: Σ = −α Ω^(3/2) arcsin √(ε / (Ω + ε − z)) / √ε."""
    frequency, k = 1e-3, 0.03
    model, energy = (
        Model(Mode("froehlich", frequency, alpha=1), lattice="cubic", onsite=6),
        4 * np.sin(k / 2) ** 2,
    )
    z = frequency * (np.linspace(-3, 0.5, 8) + 2j)
    sigma = z - energy - 1 / green("migdal", model, [(k, 0, 0)], z.real, 2 * frequency)[0]
    exact = -(frequency**1.5) * np.arcsin(np.sqrt(energy / (frequency + energy - z))) / np.sqrt(energy)
    assert sigma == pytest.approx(exact, rel=5e-3)


def test_the_cumulants_polaron_lies_alpha_omega_below_the_band():
    model, omega = (
        Model(Mode("froehlich", 0.05, alpha=2), lattice="cubic", onsite=6),
        np.linspace(-0.13, -0.07, 121),
    )
    A = -green("cumulant", model, [(0, 0, 0)], omega, 0.005)[0].imag / np.pi
    assert omega[A.argmax()] == pytest.approx(-0.1, rel=0.015)
    assert np.pi * 0.005 * A.max() == pytest.approx(np.exp(-1), rel=0.04)


@pytest.mark.parametrize(
    ("lattice", "energy", "phonons", "mass"),
    [("cubic", 2, 1, 1 + 2 / 6), ("square", np.pi, np.pi / 2, 1 + np.pi / 4)],
)
def test_the_coherent_state_in_the_continuum(lattice, energy, phonons, mass):
    """Lee, Low and Pines, and for a layer Sak, Phys. Rev. B 6, 3981, at α = 2. The polaron spans 30 cells."""
    model = Model(Mode("froehlich", 1e-3, alpha=2), lattice=lattice)
    data = tgce.ground_state(model, method="coherent")
    found = (-(data.E.item() + 2 * model.dimension) / 1e-3, data.phonons.item(), data.mass.item())
    assert found == pytest.approx((energy, phonons, mass), rel=2e-3)
    assert data.approximate == 1 and not [name for name in data if "error" in name]


def test_the_coherent_state_is_exact_at_weak_coupling_and_without_hopping():
    diagrams = Diagrams({(1,): 1.0}, [(1.0, 0.01, peierls(1))], 0, 64)
    data = tgce.ground_state(Model(Mode("peierls", 1, g=0.01)), 0.4, method="coherent")
    bare = diagrams.band([0.4])
    assert data.E.item() - bare == pytest.approx(diagrams.second([0.4], bare), rel=2e-3)
    data = tgce.ground_state(Model(Mode("holstein", 1, g=1.5), 0), method="coherent", mass=False)
    assert (data.E.item(), data.Z.item()) == pytest.approx((-2.25, np.exp(-2.25)))


def test_the_coherent_state_does_not_depend_on_the_cell():
    modes = [Mode("holstein", 1, g=1.0), Mode("bond-peierls", 2, g=0.4)]
    doubled = Model(modes, {("A", "B", 0): 1.0, ("B", "A", 1): 1.0}, orbitals={"A": [0], "B": [0.5]})
    one, other = (tgce.ground_state(model, method="coherent") for model in (doubled, Model(modes)))
    for name in ("E", "Z", "phonons", "mass"):
        assert one[name].item() == pytest.approx(other[name].item(), rel=1e-4)


def test_the_coherent_state_is_an_upper_bound_and_ends_at_the_threshold():
    """−2.2677606 is from every state of up to 8 bosons, in momentum space on a ring."""
    data = tgce.ground_state(
        Model(Mode("holstein", 1, g=0.8, dispersion=0.15)), [0, np.pi], method="coherent"
    )
    assert 0 < data.E[0] + 2.2677606 < 0.01
    assert (data.E[1] - data.E[0], data.Z[1]) == pytest.approx((0.7, 0))


def test_dielectric_constants_give_the_alpha_of_the_textbook():
    c, mass = constants, 0.6 * constants.m_e
    alpha = c.e**2 / (4 * c.pi * c.epsilon_0 * c.hbar) * (1 / 5.2 - 1 / 300) * (mass / (0.2 * c.e)) ** 0.5
    hopping = c.hbar**2 / (2 * mass * 3.9e-10**2) / c.e
    modes = [Mode("froehlich", "100 meV", alpha=alpha), Mode("froehlich", 0.1, eps_static=300, eps_inf=5.2)]
    one, other = Model(modes, hopping, 0, "cubic", 3.9, unit="eV").every_branch
    assert one.g == pytest.approx(other.g, rel=1e-4)


@pytest.mark.parametrize("method", ["migdal", "medium", "cumulant"])
def test_an_approximation_says_so_and_has_no_error_bar(method, tmp_path):
    model = Model(Mode("holstein", 1, g=0.5, dispersion=0.1))
    tgce.save(tgce.spectrum(model, k=0, eta=0.3, method=method), tmp_path / "a.nc")
    data = tgce.load(tmp_path / "a.nc")
    assert (data.approximate, data.method, set(data)) == (1, method, {"A", "G"})
    assert 0.93 < data.A.integrate("omega").item() < 1
    with pytest.raises(tgce.InputError, match="accuracy has no effect"):
        tgce.spectrum(model, method=method, accuracy=0.1)
