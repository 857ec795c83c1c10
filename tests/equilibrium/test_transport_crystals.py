"""Transport with several orbitals, complex numbers and dispersive modes."""

import kubo
import numpy as np
import pytest
from crystals import ONE, X, Y, Z, doubled

import tgce
from tgce import Coupling, Mode, Model

slow = pytest.mark.slow
TIME = np.linspace(0, 1.5, 4)


def off_by(model, exact, **more):
    """The largest errors of C and of its bubble, as shares of C(0). The damping only shortens the horizon."""
    data = tgce.transport(model, TIME, **{"eta": 0.6, "accuracy": 0.2} | more)
    return [
        np.abs(data[name].values[:, 0, 0] * np.exp(2 * data.eta * TIME) - exact).max() / exact[0].real
        for name in ("C", "C_bubble")
    ]


def crystal(band, terms, g, temperature):
    return Model(
        Mode(Coupling("own", terms), 1.0, g=g),
        {1: band.hopping},
        temperature,
        onsite=band.onsite,
        orbitals=dict(zip("AB", band.positions, strict=False)),
    )


DIMERS = kubo.Band(np.array([[0.1, 0], [0.7, -0.2]]), -X + 0.3 * Z, (0, 0.4))
TWISTED = kubo.Band(0.8 * ONE + 0.3j * Y + 0.2j * Z, 0.3 * Y + 0.2 * X, (0, 0.3))


@pytest.mark.parametrize(
    ("band", "terms", "g", "accuracy"),
    [
        pytest.param(DIMERS, [(0, 0, np.diag([1, -0.5]))], 0.7, 0.03, id="dimers", marks=slow),
        pytest.param(DIMERS, [(0, 0, X), (1, 0, (X - 1j * Y) / 2)], 0.4, 0.2, id="assisted", marks=slow),
        pytest.param(TWISTED, [(0, 0, Z + 0.5 * Y)], 0.6, 0.2, id="no time reversal", marks=slow),
    ],
)
def test_two_orbitals_have_the_current_of_a_thermal_trace(band, terms, g, accuracy):
    exact = kubo.ring_exactly([(1.0, g, terms)], 0.4, TIME, sites=5, most=5, band=band)
    whole, bubble = off_by(crystal(band, terms, g, 0.4), exact, accuracy=accuracy)
    assert whole < 0.02 < bubble


@slow
@pytest.mark.parametrize(("coupling", "terms"), [("holstein", kubo.HOLSTEIN), ("bond-peierls", kubo.BOND)])
def test_a_dispersive_mode_has_the_current_of_a_thermal_trace(coupling, terms):
    g = 0.9 if coupling == "holstein" else 0.5
    exact, flat = (
        kubo.ring_exactly([(1.0, g, terms)], 0.4, TIME, sites=5, most=7, twists=16, dispersion=w)
        for w in (0.2, 0.0)
    )
    whole, _ = off_by(Model(Mode(coupling, 1.0, g=g, dispersion=0.2), temperature=0.4), exact, accuracy=0.05)
    assert whole < 0.01 < np.abs(exact - flat).max() / exact[0].real


@pytest.mark.parametrize("coupling", ["holstein", pytest.param("bond-peierls", marks=slow)])
def test_the_medium_of_a_doubled_cell_has_the_current_of_the_plain_one(coupling):
    plain = Model(Mode(coupling, 1.0, g=0.5), temperature=1.0)
    twice, once = (
        tgce.transport(model, TIME, [0, 1], eta=0.3, method="medium")
        for model in (doubled(plain).replace(cell=[[2]]), plain)
    )
    for name in ("C", "sigma", "mobility", "mobility_bubble"):
        np.testing.assert_allclose(twice[name], once[name], atol=0.01 * np.abs(once[name]).max().item())


@slow
def test_a_gauge_changes_no_current():
    """A phase on the hopping only moves the band, and one between two orbitals changes nothing."""
    turn = np.diag([1, np.exp(0.9j)])
    other = kubo.Band(
        np.exp(0.4j) * turn @ DIMERS.hopping @ turn.conj(), turn @ DIMERS.onsite @ turn.conj(), (0, 0.4)
    )
    first, second = (
        tgce.transport(crystal(band, [(0, 0, Z)], 0.5, 0.7), TIME, eta=0.3, accuracy=0.1)
        for band in (DIMERS, other)
    )
    assert abs(first.mobility - second.mobility) < first.mobility_error + second.mobility_error
    np.testing.assert_allclose(first.C, second.C, atol=0.01 * np.abs(first.C).max().item())
