"""Lattices, the vertices on them, their symmetries, and momenta."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import tgce
from tgce import Coupling, InputError, Lattice, Mode, Model
from tgce.model import Momenta
from tgce.model.symmetry import symmetries
from tgce.model.zone import zone

PI = np.pi
HOLSTEIN = Mode("holstein", 1.0, lam=0.5)
SQUARE = Lattice(1.0, "square")
FCC = dict.fromkeys([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -1, 0), (1, 0, -1), (0, 1, -1)], 1.0)


# The tight-binding bands of any textbook, and the orders of the groups Ci, D4, D6, Oh and D2.
@pytest.mark.parametrize(
    ("lattice", "bands", "order"),
    [
        (Lattice(1.0), {"G": -2, "X": 2}, 2),
        (SQUARE, {"G": -4, "X": 0, "M": 4}, 8),
        (Lattice(1.0, "triangular"), {"G": -6, "M": 2, "M2": 2, "M3": 2, "K": 3}, 12),
        (Lattice({(1, 0): 1, (0, 1): 1, (-1, -1): 1}), {"G": -6, "M": 2, "K": 3}, 12),
        (Lattice(1.0, "cubic"), {"G": -6, "X": -2, "M": 2, "R": 6}, 48),
        (Lattice({(1, 0): 1, (0, 1): 0.4}, onsite=1), {"X": 2.2, "Y": -0.2}, 4),
        (Lattice({(1, 0, 0): 1, (0, 1, 0): 1, (1, -1, 0): 1, (0, 0, 1): 0.5}), {"A": -5, "H": 4}, 24),
        (Lattice(FCC), {"G": -12}, 48),
    ],
)
def test_a_lattice_has_its_band_and_its_point_group(lattice, bands, order):
    np.testing.assert_allclose(Model(HOLSTEIN, lattice).band(list(bands)), list(bands.values()), atol=1e-12)
    assert len(lattice.point_group) == order
    k = np.array([0.3, 1.1, -2.0])[: lattice.dimension]
    np.testing.assert_allclose(lattice.band(k @ lattice.point_group), lattice.band([k])[0])


def test_the_extremes_of_a_band_may_lie_anywhere():
    chain = Lattice({1: 1.0, 2: -0.5})  # dε/dk = 0 at cos k = −t₁ / 4t₂
    assert abs(chain.extremes[0, 0]) == pytest.approx(np.arccos(0.5))
    frustrated = Lattice(-1.0, "triangular")
    np.testing.assert_allclose(frustrated.band(frustrated.extremes), [-3, 6])


def test_a_mode_has_a_branch_for_each_bond():
    assert Model(HOLSTEIN, lattice="cubic").branches[0].g ** 2 == pytest.approx(2 * 3 * 0.5)
    plane = Model(Mode("bond-peierls", 1, g=0.4), lattice="triangular")
    assert [branch.terms[1].psi for branch in plane.branches] == [(1, 0), (0, 1), (1, -1)]
    (along,) = Model(Mode("peierls", 1, g=0.4, bond=(0, 1)), lattice="square").branches
    d, minus, zero = (0, 1), (0, -1), (0, 0)
    assert set(along.terms) == {(d, zero, 1), (d, d, -1), (minus, minus, 1), (minus, zero, -1)}


@pytest.mark.parametrize(
    ("mode", "order"),
    [
        (HOLSTEIN, 8),
        (Mode("peierls", 1, g=1), 8),
        (Mode("bond-peierls", 1, g=1, bond=(1, 0)), 4),
        (Mode(Coupling("own", [((0, 0), (0, 0), 1), ((0, 0), (1, 0), 0.5)]), 1, g=1), 2),
    ],
)
def test_a_coupling_keeps_only_some_symmetries(mode, order):
    assert len(symmetries(Model(mode, lattice="square", temperature=0.3))) == order


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Lattice({(1, 0): 1, (0, 0, 1): 1}), "mixes the vectors"),
        (lambda: Lattice({(1, 0): 1, (-1, 0): 2}), r"1 and 2 for R = ±\(1, 0\)"),
        (lambda: Lattice({(1, 0): "much"}), "not a real number"),
        (lambda: Lattice({(0, 0): 1}), "as onsite"),
        (lambda: Lattice({(0.5, 0): 1}), "whole number"),
        (lambda: Lattice({(1, 0): 1}, "cubic"), "has dimension 3"),
        (lambda: Lattice(1, "sqare"), "Did you mean 'square'"),
        (lambda: Lattice(1, "square", cell=[[1, 0], [2, 0]]), "no volume"),
        (lambda: Lattice(1, "square", cell=[[1, 0], [2]]), "does not fit"),
        (lambda: Coupling("own", [((0, 0), 1, 1)]), "mixes vectors"),
        (lambda: Model(Mode("peierls", 1, g=1, bond=(1, 0))), "the lattice has dimension 1"),
        (lambda: Mode("holstein", 1, g=1, bond=(1, 0)), "no effect"),
        (lambda: Momenta.of([0, 1, 2], SQUARE), "does not fit a lattice of dimension 2"),
        (lambda: Momenta.of([(0, 0), (1,)], SQUARE), "does not fit a lattice of dimension 2"),
        (lambda: Momenta.of("G-K", SQUARE), "no point 'K'; choose from G, X"),
        (lambda: Momenta.of("G-M", Lattice(FCC)), "no point 'M'; choose from G, K, L,"),
        (lambda: Momenta.of(tgce.path(["G", (1, 2, 3)]), SQUARE), "has 3 component"),
        (lambda: Momenta.of(tgce.path("G-X-M", 2), SQUARE), "points=2"),
        (lambda: Momenta.of(tgce.zone_grid(4, 4, 4), SQUARE), "does not fit"),
        (lambda: Momenta.of(tgce.zone_grid(2000), SQUARE), "too many"),
        (lambda: tgce.path("-"), "empty"),
    ],
)
def test_what_fits_no_lattice_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("text", ["Γ-X-M-Γ", "GXMG", "g x m gamma", "G → X → M → G", "G,X,M,G", "G->X->M->G"])
def test_a_path_reads_as_people_write_it(text):
    np.testing.assert_array_equal(Momenta.of(text, SQUARE).vectors, Momenta.of(None, SQUARE).vectors)


@given(st.integers(4, 300))
def test_a_path_holds_its_corners_at_their_true_distances(points):
    lattice = Lattice(1.0, "triangular", cell=2.0, unit="eV")
    momenta = Momenta.of(tgce.path("G-M-K-G", points), lattice)
    assert len(momenta) == points and (np.diff(momenta.walked) > 0).all()
    # The hexagonal zone has ΓM = 2π/√3a, MK = 2π/3a and KΓ = 4π/3a.
    np.testing.assert_allclose(
        np.diff(momenta.walked[momenta.labels != ""]), [PI / 3**0.5, PI / 3, 2 * PI / 3]
    )
    steps = np.linalg.norm(np.diff(momenta.cartesian, axis=0), axis=1)
    np.testing.assert_allclose(steps, np.diff(momenta.walked))
    assert momenta.coords()["k"][2]["units"] == "1/Å"


def test_a_path_may_jump_and_have_corners_of_its_own():
    momenta = Momenta.of(tgce.path("G-Q|X-M", 10, corners={"Q": (0, PI)}), SQUARE)
    assert momenta.labels.tolist() == ["Γ", "", "", "", "Q", "X", "", "", "", "M"]
    np.testing.assert_allclose(np.diff(momenta.walked), PI / 4)
    assert set(zone(Lattice({(1, 0): 1, (0, 1): 1}, cell=[[1, 0], [0.3, 1]])).points) > {"Γ", "H1"}


def test_a_grid_averages_over_the_zone():
    grid = Momenta.of(tgce.zone_grid(6, 5), SQUARE)
    assert (SQUARE.band(grid.vectors) ** 2).mean() == pytest.approx(4)  # the number of neighbours
    assert grid.attrs == {"k_grid": "6x5"} and "Γ" in grid.labels


@pytest.mark.parametrize(
    ("k", "lattice"), [("G-X-M", SQUARE), (tgce.zone_grid(3), SQUARE), (None, Lattice())]
)
def test_parts_join_and_are_stored(k, lattice, tmp_path):
    whole = Momenta.of(k, lattice)
    parts = [xr.Dataset(coords=part.coords(), attrs=part.attrs) for part in (whole[:4], whole[4:], whole)]
    tgce.save(xr.concat(parts[:2], "k"), tmp_path / "a.nc")
    stored = tgce.load(tmp_path / "a.nc")
    xr.testing.assert_equal(stored, parts[2])
    again = Momenta.from_dataset(stored, lattice)
    assert (again.vectors == whole.vectors).all() and again.attrs == whole.attrs
