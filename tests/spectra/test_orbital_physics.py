"""Several orbitals against brute-force thermal traces, and against the same physics written another way."""

import numpy as np
import pytest
import thermal_trace
from crystals import ONE, X, Y, Z, doubled, t2g

import tgce
from tgce import Coupling, Mode, Model

OMEGA = np.linspace(-5, 5, 101)
slow = pytest.mark.slow

# No symmetry, and no two matrices that commute.
HOP, LEVELS = np.array([[0.8, 0.3j], [0.2, 0.5 - 0.2j]]), 0.3 * Z + 0.2 * Y
LOCAL, MOVING = np.array([[1, 0.5j], [0.2, -0.4]]), np.array([[0.3j, 0.6], [0, 0.2]])
TERMS = [(0, 0, LOCAL), (1, 0, MOVING)]


def lopsided(g=0.4, temperature=0.5, terms=TERMS, carrier="electron"):
    mode = Mode(Coupling("own", terms), 1.3, g=g)
    return Model(mode, {1: HOP}, temperature, onsite=LEVELS, carrier=carrier)


def distance(one, other):
    return np.trapezoid(abs(np.asarray(one) - np.asarray(other)), OMEGA)


def test_the_moments_of_two_orbitals_match_a_thermal_trace():
    k, circle = 2 * np.pi / thermal_trace.SITES, 40 * np.exp(1j * np.pi * (np.arange(8) + 0.5) / 8)
    expected = thermal_trace.moments([(1.3, 0.6, TERMS)], HOP, 0.45, k, most=7, onsite=LEVELS)
    G = [
        tgce.spectrum(lopsided(0.6, 0.45), "32-32", k, z.real, z.imag, solver="scipy", matrix=True).G_matrix[
            0, 0
        ]
        for z in circle
    ]
    half = np.array([np.tensordot(circle ** (n + 1), G, 1) for n in range(5)]) / (2 * len(circle))
    np.testing.assert_allclose(half + half.conj().transpose(0, 2, 1), expected, atol=1e-4)


@pytest.mark.parametrize("carrier", ["electron", "hole"])
@pytest.mark.parametrize("cloud", [(1, 14, 1, 10), pytest.param("selected", marks=slow)])
def test_one_molecule_matches_a_thermal_trace(cloud, carrier):
    model = lopsided(0.6, 0.8, [(0, 0, LOCAL)], carrier).replace(hopping=0.0)
    exact = thermal_trace.molecule(LEVELS, 1.3, 0.6 * LOCAL, 0.8, OMEGA + 0.3j, carrier)
    data = tgce.spectrum(model, cloud, 0.4, OMEGA, 0.3, matrix=True)
    if cloud == "selected":
        assert distance(data.A[0], -np.trace(exact, axis1=1, axis2=2).imag / np.pi) / 2 <= data.distance[0]
    else:
        np.testing.assert_allclose(data.G_matrix[0], exact, atol=2e-4)


def turned(model, basis, shift):
    """With other orbitals, of which the second is then counted to the cell that lies `shift` further."""

    def parts(matrix):
        for (a, b), value in np.ndenumerate(basis @ np.array(matrix) @ basis.conj().T):
            yield shift * a, shift * b, value * np.outer(ONE[a], ONE[b])

    table = {}
    for (r,), block in zip(*model.lattice.blocks(), strict=True):
        for start, end, part in parts(block):
            table[r + end - start] = table.get(r + end - start, 0) - part
    (mode,) = model.modes
    terms = [(psi + b - a, phi - a, part) for psi, phi, w in mode.coupling.terms for a, b, part in parts(w)]
    own, mode = -table.pop(0), Mode(Coupling("own", terms), mode.frequency, g=mode.g)
    return Model(mode, table, model.temperature, onsite=own)


@pytest.mark.parametrize("dressed", [False, True])
@pytest.mark.parametrize("shift", [0, 1])
def test_another_basis_or_gauge_changes_no_trace(shift, dressed):
    basis = np.exp(0.3j) * (0.6 * ONE + 0.48j * X + 0.64j * Z)
    one, other = (
        tgce.spectrum(model, "22-11", [0.7, -0.7], OMEGA[::4], 0.4, dressed=dressed, matrix=True)
        for model in (lopsided(), turned(lopsided(), basis, shift))
    )
    np.testing.assert_allclose(other.G, one.G, atol=4e-4)
    assert abs(one.G[0] - one.G[1]).max() > 0.1
    if not shift:
        np.testing.assert_allclose(other.G_matrix, basis @ one.G_matrix.values @ basis.conj().T, atol=4e-4)


@pytest.mark.parametrize("dressed", [False, True])
def test_a_phase_on_every_hop_only_shifts_the_momentum(dressed):
    phase = np.exp(0.4j)
    plain = Model(Mode("bond-peierls", 1.0, g=0.4), temperature=0.5)
    mode = Mode(Coupling("own", [(1, 0, phase), (-1, -1, 1 / phase)]), 1.0, g=0.4)
    one, other = (
        tgce.spectrum(model, "22-21", k, OMEGA[::4], 0.4, dressed=dressed).G.values
        for model, k in ((plain, [1.1, -0.3]), (Model(mode, {1: phase}, 0.5), [0.7, -0.7]))
    )
    np.testing.assert_allclose(other, one, atol=3e-4)


@pytest.mark.parametrize("dressed", [False, pytest.param(True, marks=slow)])
def test_kramers_pairs_stay_degenerate(dressed):
    # With inversion and time reversal, every eigenvalue of G(k, ω) comes twice at every k.
    model, k = t2g(0.2, 0.5, 0.4), [(0.3, 1.1, -0.6)]
    data = tgce.spectrum(model, "12-11", k, OMEGA[::5], 0.5, dressed=dressed, matrix=True)
    values = np.linalg.eigvals(data.G_matrix[0])
    gaps = np.sort(abs(values[:, :, None] - values[:, None]), axis=2)
    assert gaps[:, :, 1].max() < 4e-4 and gaps[:, :, 2].max() > 0.05


@pytest.mark.parametrize("carrier", ["electron", "hole"])
def test_a_free_carrier_is_resolved_by_band_and_by_orbital(carrier, tmp_path):
    model, k = lopsided(0.0, 0.0, carrier=carrier).replace(unit="meV"), [0.7, -0.7]
    tgce.save(tgce.spectrum(model, "11", k, OMEGA, 0.3, matrix=True), tmp_path / "free.nc")
    data, z = tgce.load(tmp_path / "free.nc"), OMEGA[:, None] + 0.3j
    exact = np.linalg.inv(z[..., None] * ONE - model.lattice.hamiltonian(k)[:, None])
    np.testing.assert_allclose(data.G_matrix, exact, atol=2e-4)
    np.testing.assert_allclose(data.G_band, 1 / (z - model.band(k)[:, None]), atol=2e-4)
    np.testing.assert_allclose(data.A_orbital.sel(orbital="2"), -exact[..., 1, 1].imag / np.pi, atol=2e-4)
    np.testing.assert_allclose(data.A_band.sum("band"), data.A, atol=1e-12)
    assert data.A_band.units == "1/meV" and "G_matrix" not in tgce.spectrum(model, "11", k, OMEGA, 0.3)


def folded(model):
    """A momentum of the doubled cell, and the two of the plain one that it holds."""
    rest = [0.5] * (model.dimension - 1)
    return [[0.8, *rest]], [[0.4, *rest], [0.4 + np.pi, *rest]]


@pytest.mark.parametrize(
    ("lattice", "coupling", "g"),
    [
        ("chain", "holstein", 0.5),
        pytest.param("chain", "peierls", 0.25, marks=slow),
        pytest.param("square", "holstein", 0.8, marks=slow),
    ],
)
def test_a_doubled_cell_has_the_spectrum_of_the_plain_one(lattice, coupling, g):
    plain = Model(Mode(coupling, 1.0, g=g), lattice=lattice, temperature=0.4)
    twice, once = (
        tgce.spectrum(model, k=k, omega=OMEGA, eta=0.3, accuracy=0.02)
        for model, k in zip((doubled(plain), plain), folded(plain), strict=True)
    )
    assert twice.attrs["converged"] and once.attrs["converged"]
    assert distance(twice.A[0] / 2, once.A.mean("k")) <= twice.distance[0] + once.distance.mean()


@pytest.mark.parametrize("lattice", ["chain", pytest.param("square", marks=slow)])
def test_a_doubled_cell_has_the_ground_state_of_the_plain_one(lattice):
    plain = Model(Mode("holstein", 1.0, g=0.8), lattice=lattice)
    twice, once = (tgce.ground_state(model, accuracy=1e-4) for model in (doubled(plain), plain))
    assert abs(twice.E.item() - once.E.item()) <= twice.E_error.item() + once.E_error.item()
    assert twice.Z.item() == pytest.approx(once.Z.item(), abs=2e-3)


@slow
@pytest.mark.parametrize(("lattice", "g", "eta"), [("chain", 0.5, 0), ("square", 1.0, 0.4)])
def test_a_doubled_cell_has_the_mobility_of_the_plain_one(lattice, g, eta):
    """In the plane, impurities keep the horizon short."""
    plain = Model(Mode("holstein", 1.0, g=g), lattice=lattice, temperature=1.0)
    cell = np.diag([2, 1][: plain.dimension])
    twice, once = (
        tgce.transport(model, eta=eta, accuracy=0.1) for model in (doubled(plain).replace(cell=cell), plain)
    )
    allowed = (twice.mobility_error.values + once.mobility_error.values).max()
    np.testing.assert_allclose(twice.mobility, once.mobility, atol=allowed)
