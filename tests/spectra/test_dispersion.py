"""Dispersive modes through selected clouds.

The stored references kept every state of 5 to 8 bosons in momentum space, on rings of 16 to 21 sites.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from crystals import doubled

import tgce
from tgce import Mode, Model, dmrg

*COLD, WARM = json.loads((Path(__file__).parents[1] / "data/dispersion.json").read_text())


def chain(case):
    mode = Mode("holstein", case["frequency"], g=case["g"], dispersion=case["w"])
    return Model(mode, temperature=case["temperature"])


@pytest.mark.parametrize("case", COLD, ids=["rising", "falling"])
def test_ground_states_of_rings_in_momentum_space(case):
    found = tgce.ground_state(chain(case), accuracy=1e-5, mass=False)
    assert abs(found.E.item() - case["E"]) <= min(found.E_error.item() + case["uncertainty"], 1e-5)
    assert found.Z.item() == pytest.approx(case["Z"], abs=5e-5)


@pytest.mark.parametrize("solver", ["krylov", pytest.param("scipy", marks=pytest.mark.slow)])
def test_a_warm_spectrum_of_rings_in_momentum_space(solver):
    omega, every = np.linspace(*WARM["omega"]), 1 if solver == "krylov" else 4
    data = tgce.spectrum(chain(WARM), k=WARM["k"], omega=omega[::every], eta=WARM["eta"], solver=solver)
    missed = abs(data.A - np.array(WARM["A"])[:, ::every]).integrate("omega")
    assert (missed <= np.minimum(data.distance + WARM["uncertainty"], 0.01)).all()


@pytest.mark.parametrize(
    ("coupling", "lattice", "w", "temperature", "g"),
    [
        ("holstein", "chain", 0.2, 0, 0.1),
        pytest.param("peierls", "chain", -0.15, 0.6, 0.04, marks=pytest.mark.slow),
        pytest.param("holstein", "square", 0.1, 0.5, 0.15, marks=pytest.mark.slow),
    ],
)
def test_weak_coupling_meets_second_order_where_a_flat_mode_does_not(coupling, lattice, w, temperature, g):
    model = Model(Mode(coupling, 1.0, g=g, dispersion=w), temperature=temperature, lattice=lattice)
    dimension, points = model.dimension, (2000, 150)[model.dimension - 1]
    k, z = np.array([1.3, 0.4][:dimension]), np.linspace(-2 * dimension - 1, 1, 121) + 0.1j
    q = 2 * np.pi / points * np.indices((points,) * dimension).reshape(dimension, -1).T
    phonon, band = 1 + 2 * w * np.cos(q).sum(axis=1), -2 * np.cos(k - q).sum(axis=1)
    n = 1 / np.expm1(phonon / temperature) if temperature else 0
    square = g**2 * (1 if coupling == "holstein" else 4 * (np.sin(k[0]) - np.sin(k[0] - q[:, 0])) ** 2)
    sigma = (square * ((1 + n) / (z[:, None] - band - phonon) + n / (z[:, None] - band + phonon))).mean(
        axis=1
    )
    exact = -(1 / (z + 2 * np.cos(k).sum() - sigma)).imag / np.pi
    ours, flat = (
        tgce.spectrum(one, k=[k], omega=z.real, eta=0.1, accuracy=accuracy)
        for one, accuracy in ((model, 0.01 if temperature else 0.002), (model.flattened, 0.002))
    )
    missed = abs(ours.A - exact).integrate("omega")
    assert missed < 0.002 and missed < 0.3 * abs(flat.A - exact).integrate("omega")


def test_an_accuracy_below_what_the_thermal_tails_allow_is_refused_at_once():
    warm = Model(Mode("holstein", 1.0, g=0.15, dispersion=0.1), temperature=0.5, lattice="square")
    with pytest.raises(tgce.InputError, match=r"give accuracy=0\.01 or more"):
        tgce.spectrum(warm, k="G", eta=0.1, accuracy=0.005)


def test_a_small_dispersion_changes_the_energy_in_proportion():
    energies = [
        tgce.ground_state(
            Model(Mode("holstein", 1.0, g=1.0, dispersion=w)), accuracy=1e-6, mass=False
        ).E.item()
        for w in (0, 0.002, 0.004)
    ]
    assert (
        np.diff(energies)[1] == pytest.approx(np.diff(energies)[0], rel=0.02) and 0 < np.ptp(energies) < 0.002
    )


def test_with_orbitals_each_oscillator_hops_to_its_like():
    plain = Model(Mode("holstein", 1.0, g=0.8, dispersion={2: 0.15}))
    twice = doubled(plain.flattened).replace(modes=Mode("holstein", 1.0, g=0.8, dispersion={1: 0.15}))
    one, two = (tgce.ground_state(model, mass=False) for model in (plain, twice))
    assert abs(one.E - two.E) <= one.E_error + two.E_error


def test_what_knows_only_flat_modes_refuses():
    model = chain(COLD[0])
    for call in (
        lambda: tgce.spectrum(model, "33", k=0.0),
        lambda: tgce.spectrum(model, "auto", k=0.0),
        lambda: tgce.ground_state(model, cloud="33"),
        lambda: tgce.dmft_spectrum(model, k=0.0),
        lambda: dmrg.correlator(model, dmrg.Settings()),
    ):
        with pytest.raises(tgce.InputError, match="dispersion"):
            call()
    with pytest.raises(tgce.InputError, match="continuum"):
        tgce.ground_state(chain(COLD[1] | {"g": 0.1}), k=np.pi)
