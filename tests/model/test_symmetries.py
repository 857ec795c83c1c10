"""Operations that permute orbitals, checked in momentum space: on H(k), and on each species' vertex."""

import itertools

import numpy as np
import pytest
from crystals import ONE, Z, doubled, rashba, t2g

from tgce import Coupling, Mode, Model
from tgce.model.couplings import components
from tgce.model.symmetry import irreducible, symmetries

HOLSTEIN, BOND, PEIERLS = (Mode(name, 1.0, g=0.5) for name in ("holstein", "bond-peierls", "peierls"))
CASES = {
    "honeycomb": (Model([HOLSTEIN, BOND], temperature=0.5, lattice="honeycomb"), 12),
    "boron nitride": (Model(HOLSTEIN, lattice="honeycomb", onsite=[1, -1]), 6),
    "one sublattice coupled": (Model(Mode("holstein", 1, g=1, orbitals="A"), lattice="honeycomb"), 6),
    "kagome": (Model(PEIERLS, temperature=0.5, lattice="kagome"), 12),
    "herringbone": (Model(BOND, lattice="herringbone"), 8),
    "doubled chain": (doubled(Model(PEIERLS, temperature=0.5)), 4),
    "ladder": (Model(HOLSTEIN, {1: ONE, ("1", "2", (0,)): 0.5}, positions=[[0, 0], [0, 1]]), 4),
    "flux": (Model(HOLSTEIN, {1: np.exp(0.3j)}), 1),
    "rashba": (rashba(), 4),
    "t2g": (t2g(None), 48),
    "t2g with spin": (t2g(0.0), 48),
    "t2g with spin-orbit coupling": (t2g(0.2), 32),  # D2h, and the swap and sign of its two unmixed blocks
    "jahn-teller": (Model(Mode("jahn-teller", 1, g=1), {1: ONE}), 4),
    "complex vertex": (Model(Mode(Coupling("own", [(1, 0, 1j * Z), (0, 0, ONE)]), 1, g=1), {1: ONE}), 1),
    "eight alike": (Model(HOLSTEIN, lattice="cubic", orbitals=list("abcdefgh")), 96),
}


def vertex(species, k, q):
    """The matrix with which a carrier of momentum k emits a boson of momentum q."""
    return species.g * sum(
        np.array(w) * np.exp(1j * (k @ components(psi) - q @ components(phi)))
        for psi, phi, w in species.terms
    )


@pytest.mark.parametrize("name", CASES)
def test_the_operations_are_true_and_make_a_group(name):
    model, order = CASES[name]
    group, lattice, species = symmetries(model), model.lattice, model.species()
    assert len(group) == order
    k, q = np.random.default_rng(0).uniform(-3, 3, (2, model.dimension))

    def unitary(one, k):
        matrix = np.zeros((lattice.size, lattice.size), complex)
        matrix[one.orbital, range(lattice.size)] = one.orbital_sign * np.exp(-1j * one.cell @ k)
        return matrix

    for one in group:
        u, (before, after) = unitary(one, k), lattice.hamiltonian([k @ one.matrix, k])
        np.testing.assert_allclose(u @ before @ u.conj().T, after, atol=1e-12)
        for own, image, offset, sign in zip(species, one.image, one.offset, one.sign, strict=True):
            moved = unitary(one, k - q) @ vertex(own, k @ one.matrix, q @ one.matrix) @ u.conj().T
            assert own.energy == species[image].energy
            expected = vertex(species[image], k, q)
            np.testing.assert_allclose(sign * np.exp(-1j * q @ offset) * moved, expected, atol=1e-12)
    np.testing.assert_array_equal(unitary(group[0], k), np.eye(lattice.size))
    names = {str([part.tolist() for part in one]) for one in group}
    for one, other in itertools.product(group, group[:: len(group) // 4 + 1]):
        assert str([part.tolist() for part in one.after(other)]) in names


def test_without_time_reversal_opposite_momenta_differ():
    k, identity = np.array([[0.7], [-0.7]]), np.eye(1, dtype=int)[None]
    assert [len(irreducible(k, identity, reverse)[0]) for reverse in (True, False)] == [1, 2]
    assert [CASES[name][0].is_real for name in ("t2g", "flux", "complex vertex")] == [True, False, False]
