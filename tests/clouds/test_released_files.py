"""Equations, an operator and a self-energy stored by release af76aac, which numbered states otherwise."""

from pathlib import Path

import numpy as np

import tgce
from tgce.clouds.equations import Equations
from tgce.medium.dressing import SelfEnergy
from tgce.solvers.assembly import Operator, assemble

FOLDER = Path(__file__).parents[1] / "data/release-af76aac"
MODEL = tgce.Model(tgce.Mode("holstein", 1.0, lam=0.5), temperature=0.4)
PROBLEM = {"model": MODEL, "cloud": "22-11", "k": 0.7, "omega": [-2.5, 0.3], "eta": 0.5, "solver": "scipy"}
# G of that problem from that release.
BARE = [-0.7040627252444178 - 0.8731628494421075j, 0.4323264468480751 - 0.2227365719845451j]
DRESSED = [-0.7007665221397371 - 0.8693180274286876j, 0.43860878431243433 - 0.22426662747063256j]


def test_the_equations_and_the_operator():
    equations = Equations.from_dataset(tgce.load(FOLDER / "equations.nc"))
    for operator in (assemble(equations, MODEL), Operator.from_dataset(tgce.load(FOLDER / "operator.nc"))):
        np.testing.assert_allclose(tgce.spectrum(**PROBLEM, operator=operator).G[0], BARE, rtol=1e-12)


def test_the_self_energy():
    stored = tgce.load(FOLDER / "dmft.nc")
    sigma = SelfEnergy.from_dataset(stored)
    np.testing.assert_allclose(sigma(stored.omega.values + 0.5j), stored.sigma, rtol=0, atol=1e-5)
    data = tgce.spectrum(**PROBLEM, dressed=True, self_energy=sigma)
    np.testing.assert_allclose(data.G[0], DRESSED, rtol=0, atol=1e-6)
