"""Parameter points, the names of their files, and the plan."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tgce
from tgce.config.points import Grid, Point
from tgce.errors import InputError
from tgce.pipeline.planning.plan import Plan

MODEL = tgce.Model(tgce.Mode("holstein", frequency=1.0, lam=0.5), temperature=0.4)
BASE = Point(MODEL, "39-35", Grid.linspace(0, 1, 41), Grid.linspace(-5, 3, 801), 0.05)


def test_a_shard_is_named_by_its_physical_parameters():
    folder = "results/cache/shards/krylov/holstein-Omega1-lam0.5_t1_T0.4"
    assert BASE.shard == f"{folder}/39-35_eta0.05_k0to1x41_w-5to3x801_tol0.0001.nc"
    assert pickle.loads(pickle.dumps(BASE)) == BASE


def test_one_point_written_in_two_ways_has_one_shard():
    typed = BASE.replace(temperature=0.1 + 0.2, cloud=(3, 9, 3, 5), omega=np.arange(-500, 301) * 0.01)
    assert typed == BASE.replace(temperature=0.3)
    assert typed.shard == BASE.replace(temperature=0.3).shard


def test_whatever_changes_the_numbers_changes_the_shard():
    own = [tgce.Coupling("holstein", [(0, 0, sign)], lam_factor=2.0) for sign in (-1, 2)]
    changes = [
        {},
        *({name: 0.7} for name in ("temperature", "hopping", "frequency", "lam", "g", "eta", "tol")),
        *(
            {"lam": 0.5 + 1e-10},
            {"g": 0.5},
            {"solver": "scipy"},
            {"dressed": True},
            {"error_bar": True},
            {"max_per_site": 2},
        ),
        *({"cloud": cloud} for cloud in ("39-34", "auto", "dmft")),
        *({"cloud": "auto", name: 0.7} for name in ("accuracy", "time_limit", "memory_limit")),
        *({"k_over_pi": np.linspace(0, 1, 41) ** power} for power in (2, 3)),
        {"omega": Grid.linspace(-5, 3, 401)},
        *({"model": tgce.Model(tgce.Mode(table, 1.0, lam=0.5), temperature=0.4)} for table in own),
    ]
    assert len({BASE.replace(**change).shard.lower() for change in changes}) == len(changes)


def test_equations_and_operators_are_shared_as_widely_as_they_can_be():
    assert BASE.replace(eta=0.01, k_over_pi=0, solver="scipy", dressed=True).operator == BASE.operator
    assert BASE.replace(lam=1, frequency=2, hopping=3, temperature=1).equations == BASE.equations
    for change in ({"temperature": 0}, {"max_per_site": 2}, {"cloud": "39-34"}):
        assert BASE.replace(**change).equations != BASE.equations


def test_a_sweep_through_zero_temperature_keeps_the_fictitious_cutoffs():
    cold = BASE.replace(temperature=0)
    assert cold.cloud == "39"
    assert cold.replace(temperature=0.4) == BASE


def test_no_part_of_a_path_is_too_long_for_a_file_system():
    modes = [tgce.Mode("bond-peierls", frequency=np.pi + n, lam=1 / 3) for n in range(9)]
    point = Point(
        tgce.Model(modes, 1 / 7, 1 / 9), "10x100-10x100", np.sqrt(range(4)), np.sqrt(range(99)), 1 / 3
    )
    assert max(len(part) for part in point.shard.split("/")) <= 240
    assert point.replace(lam_9=0.5).shard != point.shard


@given(st.lists(st.floats(-50, 50), min_size=1, max_size=30))
def test_a_grid_keeps_its_values(values):
    grid = Grid.of(values)
    np.testing.assert_allclose(grid.values, values, rtol=0, atol=1e-9)
    assert Grid.of(grid.values) == grid


def test_a_job_finds_its_point_from_the_wildcards():
    plan = Plan()
    plan.gather("results/x/a.nc", BASE, lam=[0.1, 0.5], dressed=[False, True])
    dressed = BASE.replace(dressed=True)
    assert plan.point(dressed.wildcards) == dressed
    assert plan.solve_inputs(dressed.wildcards) == {
        "operator": BASE.operator,
        "self_energy": dressed.self_energy,
    }
    with pytest.raises(InputError, match="No parameter point"):
        plan.point(BASE.replace(lam=2).wildcards)
    with pytest.raises(InputError, match="asked for twice"):
        plan.gather("results/x/a.nc", BASE, lam=[0.1])
    with pytest.raises(InputError, match="one grid"):
        plan.gather("results/x/b.nc", [BASE, BASE.replace(k_over_pi=0)])
