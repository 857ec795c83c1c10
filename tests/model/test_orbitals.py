"""Models with several orbitals, against closed forms and against the same crystal in a smaller cell."""

import json
import pickle
from collections import Counter

import numpy as np
import pytest
from crystals import ONE, X, Y, Z, doubled, rashba, t2g

from tgce import Coupling, InputError, Lattice, Mode, Model
from tgce.model.couplings import components, is_holstein, to_json
from tgce.model.scaling import reduced

HOLSTEIN = Mode("holstein", 1.0, lam=0.4)
K = np.random.default_rng(0).uniform(-np.pi, np.pi, (7, 3))


def test_the_named_lattices_have_their_textbook_bands():
    k = K[:, :2]
    f = abs(1 + np.exp(1j * k).sum(axis=1))
    np.testing.assert_allclose(Lattice(0.7, "honeycomb").band(k), 0.7 * np.column_stack([-f, f]))
    np.testing.assert_allclose(Lattice(1, "kagome").band(k), np.column_stack([-1 - f, -1 + f, 2 + 0 * f]))
    # With equal hoppings a herringbone plane is the triangular one, folded.
    folded = [Lattice(1, "triangular").band(k @ [[1, 0.5], [0, 0.5]] + [0, half]) for half in (0, np.pi)]
    np.testing.assert_allclose(Lattice(1, "herringbone").band(k), np.sort(folded, axis=0).T)
    found = [Lattice(1, name) for name in ("honeycomb", "kagome", "herringbone")]
    assert [(one.hopping_sum, len(one.point_group)) for one in found] == [(1.5, 12), (2, 12), (3, 4)]


def test_rashba_bands_and_their_minimum_off_the_centre():
    lattice, k = rashba().lattice, K[:, :2]
    split = 0.8 * np.hypot(*np.sin(k).T)
    np.testing.assert_allclose(lattice.band(k), (-2 * np.cos(k).sum(axis=1) + [-split, split]).T)
    np.testing.assert_allclose(abs(lattice.extremes[0]), np.arctan(0.4 / np.sqrt(2)), atol=1e-6)


def test_the_sign_of_a_complex_hopping():
    lattice = Lattice({1: np.exp(0.3j)})
    np.testing.assert_allclose(lattice.band(K[:, 0]), -2 * np.cos(K[:, 0] + 0.3))
    assert lattice == Lattice({-1: np.exp(-0.3j)})
    assert lattice.extremes[0, 0] == pytest.approx(-0.3, abs=1e-6)


def test_a_matrix_of_one_real_number_is_that_number():
    own = Coupling("own", [(0, 0, np.eye(1))])
    model = Model(Mode(own, 1, g=1), {1: [[1 + 0j]]}, onsite=[[0.5]])
    assert model == Model(Mode(Coupling("own", [(0, 0, 1)]), 1, g=1), onsite=0.5)
    assert model.is_scalar
    assert to_json(model.vertices()) == json.dumps(model.vertices())


def unfolded(model, cells):
    """Each oscillator as the set of (created, annihilated, weight), with the sites in the smallest cell."""
    stretch = np.array([cells, *[1] * (model.dimension - 1)])
    at, found = model.lattice.positions, Counter()
    for branch in model.branches:
        rows = sorted(
            (
                *(stretch * (at[a] - components(phi))),
                *(stretch * (at[b] + components(psi) - components(phi))),
                w,
            )
            for psi, phi, sign in branch.terms
            for (a, b), w in np.ndenumerate(np.array(sign, complex, ndmin=2).real)
            if w
        )
        origin = np.array([*rows[0][: model.dimension] * 2, 0])
        found[round(branch.g, 10), str((np.array(rows) - origin).round(6) + 0.0)] += 1
    return found


@pytest.mark.parametrize("coupling", ["holstein", "peierls", "bond-peierls", "edwards"])
@pytest.mark.parametrize("hopping", [{1: 1.0, 2: 0.3}, {(1, 0): 1.0, (0, 1): 0.5, (1, 1): 0.2, (1, -1): 0.2}])
def test_a_doubled_cell_has_the_oscillators_of_the_plain_one(coupling, hopping):
    plain = Model(Mode(coupling, 1.0, **{"g" if coupling == "edwards" else "lam": 0.4}), hopping)
    twice = doubled(plain)
    assert unfolded(twice, 2) == unfolded(plain, 1) + unfolded(plain, 1)
    assert (twice.lattice.hopping_sum, twice.energy_scale) == pytest.approx((plain.lattice.hopping_sum, 1))
    half = np.diag([0.5, 1][: plain.dimension])
    np.testing.assert_allclose(twice.lattice.speeds, half @ plain.lattice.speeds @ half)


def test_the_bands_lie_within_the_bound_in_any_basis():
    rng = np.random.default_rng(1)
    for _ in range(10):
        t, u, h, q = rng.normal(size=(4, 3, 3)) + 1j * rng.normal(size=(4, 3, 3))
        lattice = Lattice({1: t, 2: u}, onsite=h + h.conj().T, positions=rng.integers(2, size=3) / 2)
        assert abs(lattice.band(np.linspace(-3, 3, 50)) - lattice.onsite).max() <= 2 * lattice.hopping_sum
        q = np.linalg.qr(q)[0]
        turned = Lattice({1: q @ t @ q.conj().T})
        assert turned.hopping_sum == pytest.approx(Lattice({1: t}).hopping_sum)


def weights(model):
    return [{(psi, phi): np.array(w).real.tolist() for psi, phi, w in one.terms} for one in model.branches]


def test_modes_find_their_sites_and_bonds():
    def on(mode, lattice="honeycomb"):
        return weights(Model(mode, lattice=lattice))

    zero, a, b, ab, ba = (0, 0), [[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [0, 0]], [[0, 0], [1, 0]]
    assert on(HOLSTEIN) == [{(zero, zero): a}, {(zero, zero): b}]
    assert on(Mode("holstein", 1, g=1, orbitals="B")) == [{(zero, zero): b}]
    assert on(Mode(Coupling("own", [(0, 0, 1)]), 1, g=1)) == [{(zero, zero): ONE.tolist()}]
    named = Mode("bond-peierls", 1, g=1, ends=("B", "A"), bond=(1, 0))
    assert on(named) == [{((1, 0), zero): ba, ((-1, 0), (-1, 0)): ab}]
    counts = [len(on(Mode("bond-peierls", 1, g=1), name)) for name in ("honeycomb", "kagome", "herringbone")]
    assert counts == [3, 6, 6]
    assert len(on(Mode("bond-peierls", 1, g=1, ends=("A", "B")), "herringbone")) == 4
    assert len(on(Mode("peierls", 1, g=1))) == 6  # each site moves along each of its bonds
    jahn_teller = Model(Mode("jahn-teller", 1, g=1), orbitals=["u", "v"])
    assert weights(jahn_teller) == [{(0, 0): Z.tolist()}, {(0, 0): X.tolist()}]
    assert not any(map(is_holstein, jahn_teller.vertices()))
    assert all(map(is_holstein, t2g().vertices()))


@pytest.mark.parametrize("name", ["honeycomb", "kagome", "herringbone"])
def test_nearest_neighbours_follow_from_the_positions(name):
    named = Lattice(1.0, name)
    bare = named.replace(name=None, cell=named.primitive_vectors)
    assert sorted(bare.neighbours) == sorted(named.neighbours)


def test_a_relative_spread_is_that_of_each_bond():
    table = {("A", "B", 0): 1.0, ("B", "A", 1): 0.5}
    model = Model(Mode("bond-peierls", 1, relative_spread=0.2), table, orbitals={"A": 0, "B": 0.4})
    assert sorted(one.g for one in model.branches) == pytest.approx([0.1, 0.2])
    many = model.replace(modes=model.modes * 3).merged(2)
    assert [one.g for one in many.branches] == pytest.approx([3**0.5 * one.g for one in model.branches])
    assert many.vertices() == model.vertices()


def test_a_fictitious_boson_and_a_hole_have_the_adjoint_weights():
    w = np.array([[0.1, 1j], [0.3, 0]])
    model = Model(Mode(Coupling("own", [(1, 2, w)]), 1, g=1), {1: w}, 0.5, onsite=Y + ONE, carrier="hole")
    real, fictitious = model.vertices()
    assert fictitious[0][:2] == (-1, 1)
    np.testing.assert_array_equal(fictitious[0].sign, w.conj().T)
    assert model.as_electron().vertices() == (fictitious, real)
    np.testing.assert_allclose(model.as_electron().lattice.hamiltonian(0.7), -model.lattice.hamiltonian(0.7))


MODELS = [
    rashba(),
    t2g(),
    Model(Mode("peierls", 1, g=1, ends=("A", "B"), bond=(0, 0)), 0.3, lattice="honeycomb", onsite=[0.1, 0.7]),
    Model(HOLSTEIN, lattice="kagome", cell=3.0),
    Model(HOLSTEIN, Lattice(1.0, "herringbone").with_spin()),
    Model(HOLSTEIN, lattice="honeycomb", orbitals=["B", "N"], onsite=[1, -1]),
    Model(Mode(Coupling("own", [(1, 0, 1j)]), 1, g=1)),
    Model(HOLSTEIN, Lattice({1: ONE + 0.1j * Y}, onsite=X / 3, note="A note.", positions=[[0, 0], [0, 1]])),
]


@pytest.mark.parametrize("model", MODELS)
def test_a_model_survives_every_round_trip(model):
    assert Model.from_dict(json.loads(json.dumps(model.to_dict()))) == model
    assert (
        pickle.loads(pickle.dumps(model)) == model == model.replace() == model.replace(hopping=model.hopping)
    )
    k = K[:, : model.dimension]
    bands = model.replace(unit="eV").replace(unit="meV").band(k)
    np.testing.assert_allclose(bands, 1000 * model.band(k))
    small = reduced(model)
    assert small == reduced(model.replace(unit="eV").replace(unit="K"))
    assert (small.lattice.onsite, small.vertices()) == (0, model.vertices())
    np.testing.assert_allclose(small.band(k) * model.energy_scale + model.lattice.onsite, model.band(k))
    np.testing.assert_allclose(model.replace(onsite=5).band(k), model.band(k) + 5 - model.lattice.onsite)


@pytest.mark.parametrize(
    ("orbitals", "levels"),
    [
        # λ [j(j + 1) − l(l + 1) − 3/4] / 2, and for t2g that of l = 1 with the opposite sign.
        ("px py pz", [-1] * 2 + [0.5] * 4),
        ("dxy dyz dz2 dxz dx2-y2", [-1.5] * 4 + [1] * 6),
        ("s yz zx xy", [-0.5] * 4 + [0] * 2 + [1] * 2),
    ],
)
def test_spin_orbit_coupling_has_the_atomic_levels(orbitals, levels):
    lattice = Lattice(0.0, orbitals=orbitals.split()).with_spin(0.3)
    np.testing.assert_allclose(lattice.band(0.0), [0.3 * np.array(levels)], atol=1e-12)


def test_spin_doubles_each_band_and_no_oscillator():
    plain = Model(Mode("bond-peierls", 1, lam=0.3), lattice="kagome")
    both = plain.replace(hopping=plain.lattice.with_spin())
    np.testing.assert_allclose(both.band(K[:, :2]), plain.band(K[:, :2]).repeat(2, axis=1))
    assert [one.g for one in both.branches] == [one.g for one in plain.branches]
    with pytest.raises(InputError, match="couples none of the orbitals A, B, C"):
        plain.lattice.with_spin(0.1)


def test_elements_may_have_units():
    lattice = Lattice({1: [["0.1 eV", "2+3i meV"], [0, "-1j"]]}, unit="meV")
    assert lattice.hoppings == (((1,), ((100, 2 + 3j), (0, -1j))),)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hopping": {1: np.ones((2, 3))}}, r"hopping\[1\] has rows of the lengths \[3, 3\]"),
        ({"hopping": {1: ONE, 2: np.eye(3)}}, r"hopping\[\(2,\)\] is a 3 × 3 matrix, but the lattice has 2"),
        ({"hopping": {1: ONE}, "onsite": np.eye(3)}, "onsite is a 3 × 3"),
        ({"hopping": {1: [[1, np.nan], [0, 1]]}}, r"hopping\[1\]\[0\]\[1\]=nan"),
        ({"onsite": [[0, 1j], [1j, 0]]}, r"not Hermitian: onsite\[0\]\[1\]"),
        ({"onsite": 1j}, "not Hermitian"),
        ({"hopping": {1: 1j * Y, -1: 1j * Y}}, r"element \(1, 2\) at R = \(1,\)"),
        ({"hopping": {0: X, 1: ONE}}, "as onsite instead"),
        ({"hopping": {("A", "C", 1): 1}, "orbitals": ["A", "B"]}, "orbital 'C', which does not exist"),
        ({"modes": Mode("holstein", 1, g=1, orbitals=0), "onsite": Z}, "orbital '0'.*choose from 1, 2"),
        (
            {"modes": Mode("peierls", 1, g=1, ends=("A", "D")), "lattice": "kagome"},
            "ends names the orbital 'D'",
        ),
        ({"modes": Mode("jahn-teller", 1, g=1)}, "needs two orbitals"),
        ({"modes": Mode(Coupling("own", [(0, 0, X)]), 1, g=1)}, "own coupling is a 2 × 2 matrix"),
        ({"orbitals": ["A", "A"]}, "different names"),
        ({"orbitals": ["A", "B"], "positions": [0.5]}, "does not fit 2 orbital"),
        ({"lattice": "kagome", "orbitals": ["A", "B"]}, "do not fit the 3 sites"),
        ({"positions": [0, 1]}, "whole cells apart"),
        ({"lattice": "honeycomb", "onsite": np.eye(4)}, "onsite is a 4 × 4"),
    ],
)
def test_a_slip_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Model(**{"modes": HOLSTEIN, **arguments})
