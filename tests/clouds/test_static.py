"""The static lattice's minimum, and the seeds that it gives."""

import numpy as np
import pytest

import tgce
from tgce.clouds import growth, static


def holstein(*modes, **others):
    return tgce.Model([tgce.Mode("holstein", one, reorganisation=gain) for one, gain in modes], **others)


def test_a_deep_trap_has_the_energy_of_second_order_in_the_hopping():
    trap = static.minimum(holstein((0.1, 24.0), (0.3, 36.0), lattice="cubic"))
    assert trap.energy == pytest.approx(-60 - 6 / (2 * 60), abs=1e-4)  # the fourth order is 2e-5
    assert np.sort(trap.bosons)[-2:] == pytest.approx([36 / 0.3, 24 / 0.1], rel=0.02)


def test_a_large_polaron_has_holstein_s_energy():
    # Holstein, Ann. Phys. 8, 325: in the continuum it is bound by (g²/Ω)² / 12t.
    assert static.minimum(holstein((0.1, 0.5))).energy + 2 == pytest.approx(-(0.5**2) / 12, rel=0.01)


def test_a_bond_traps_by_its_hopping():
    # On one bond ⟨V⟩ = 1, so the carrier gains g²/Ω.
    model = tgce.Model(tgce.Mode("bond-peierls", 0.5, g=2.0), hopping=0, lattice="square")
    assert static.minimum(model).energy == pytest.approx(-8, abs=1e-4)


def test_weak_coupling_has_no_trap_in_a_crystal():
    assert static.minimum(holstein((0.1, 3.0), lattice="cubic")) is None


def test_oscillators_that_trap_together_are_seeded_together():
    clouds = growth.first_set(holstein((0.5, 3.5), (0.7, 3.5), lattice="cubic"))
    held = {frozenset((one, n) for _, one, n in clouds.bosons(cloud, 3)) for cloud in range(len(clouds))}
    assert frozenset({(0, 9), (1, 7)}) in held
