"""Several orbitals and complex hoppings on every solver, and through maps and the medium.

The references are from an independent program that keeps the carrier on a large torus, good to 3e-6 or
better.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from crystals import doubled, rashba
from petsc_runs import needs_petsc, on_ranks, with_petsc

import tgce
from tgce import Coupling, Mode, Model
from tgce.spectra import posing

CASES = {
    one["name"]: one for one in json.loads((Path(__file__).parents[1] / "data/orbitals.json").read_text())
}


def miss(name, solver):
    def matrix(parts):
        return np.array(parts[0]) + 1j * np.array(parts[1])

    case = CASES[name]
    modes = [
        Mode(
            Coupling("own", [(psi, phi, matrix(w)) for psi, phi, w in one["terms"]]),
            one["frequency"],
            g=one["g"],
        )
        for one in case["modes"]
    ]
    hopping = {tuple(r): matrix(t) for r, t in case["hoppings"]}
    model = Model(modes, hopping, case["temperature"], onsite=matrix(case["onsite"]))
    problem = posing.pose(
        model, [tuple(one["cloud"]) for one in case["modes"]], case["k"], case["omega"], case["eta"]
    )
    assert problem.system.basis.clouds == case["clouds"]
    return np.abs(posing.run(problem, solver).matrix - matrix([case["G_real"], case["G_imag"]])).max()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("t2g" in name)) for name in CASES]
)
@pytest.mark.parametrize(
    "solver",
    [
        "krylov",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("scipy", "contfrac")),
        *(pytest.param(name, marks=[pytest.mark.slow, *needs_petsc]) for name in ("petsc", "petsc-krylov")),
    ],
)
def test_the_references_of_a_program_on_a_torus(name, solver):
    assert miss(name, solver) < 1e-4


def shared(comm):
    from solvers.test_orbitals import miss

    return [miss(name, "petsc-krylov") for name in ("chain of unequal dimers", "Rashba square")]


@with_petsc
@pytest.mark.slow
def test_two_ranks_share_a_matrix_of_orbitals():
    assert np.max(on_ranks(2, shared).results) < 1e-4


@pytest.mark.parametrize(
    ("model", "k"),
    [
        (doubled(Model(Mode("peierls", 1.0, g=0.3), temperature=0.5)), np.linspace(-3, 3, 61)),
        (Model(Mode("holstein", 1.0, g=0.6), temperature=0.5, lattice="honeycomb"), tgce.path("G-M-K-G", 70)),
        pytest.param(rashba(), tgce.zone_grid(4), marks=pytest.mark.slow),
    ],
    ids=["chain", "honeycomb", "rashba"],
)
def test_a_dressed_map_is_within_its_stated_error_of_each_momentum_solved_alone(model, k):
    problem = posing.pose(model, "11-11", k, [-3.0, -1.1, 0.4], 0.5, dressed=True, tol=1e-3)
    fast, exact = (posing.run(problem, solver) for solver in ("krylov", "scipy"))
    assert fast.error.max() <= 1e-3 and (fast.solved.mean() < 0.8 or "k_grid" in problem.grid.momenta.attrs)
    assert (np.abs(fast.matrix - exact.matrix).max(axis=(1, 2, 3)) <= fast.error.max(axis=1)).all()
