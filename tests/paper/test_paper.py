"""The paper's parameter points, its measurements of the matrix, and the verdicts on its claims."""

import numpy as np
import pytest
import xarray as xr

from tgce.clouds.cutoffs import Cutoffs
from tgce.clouds.equations import generate
from tgce.config.paper import Paper
from tgce.errors import MissingDependencyError
from tgce.paper import claims_polaron, matrices, timing
from tgce.paper.claims import FAILS, HOLDS, UNTESTED, judge
from tgce.paper.figures import solver_time
from tgce.paper.report import opening_page
from tgce.paper.sweeps import base_point, holstein, sweeps
from tgce.pipeline.planning.plan import sweep
from tgce.solvers import backend
from tgce.solvers.assembly import assemble


def test_the_defaults_are_the_papers_and_the_maps_are_solved_once():
    paper = Paper()
    points = {name: sweep(*one) for name, one in sweeps(paper, base_point(paper, "krylov", 1e-4)).items()}
    maps = points["figure5_maps"]
    assert [point.model.modes[0].lam for point in maps] == [0.1, 0.5, 1]
    assert {(point.cloud, point.eta, point.model.temperature) for point in maps} == {("39-35", 0.05, 0.4)}
    assert len(maps[0].k_over_pi) >= 41 and len(maps[0].omega) >= 801
    assert set(maps) < set(points["figure6_bands"])
    assert [point.model.temperature for point in points["figure9_lineshapes"]][-2:] == [0.125, 0.15]


def test_the_counts_of_elements_match_dense_matrices():
    """Folding the propagator in turns z − H₀ − V into 1 − (z − H₀)⁻¹ V, with H₀ the hops alone."""
    model = holstein(0.4)
    operator = assemble(generate(model.vertices(), Cutoffs.parse("33-23", model)), model)
    whole = operator.matrix(0.7).toarray()
    vertex = whole * (operator.bosons[:, None] != operator.bosons)
    identity = np.eye(operator.size)
    folded = identity - np.linalg.solve((0.3 + 1j) * identity - (whole - vertex), vertex)
    counted = matrices.sparsity(3).sel(extents="3,2", N=3)
    assert counted.states == operator.size
    assert counted.nonzeros == np.count_nonzero(1j * identity - whole)
    assert counted.nonzeros_folded == np.count_nonzero(abs(folded) > 1e-12)


def test_an_absent_backend_is_marked_and_a_slow_one_is_stopped(monkeypatch):
    def without_petsc(solver):
        if solver == "petsc":
            raise MissingDependencyError("PETSc is missing")
        return backend(solver)

    monkeypatch.setattr(timing, "backend", without_petsc)
    times = timing.solver_times(["22-21", "12-11"], longest=1e-9)
    assert list(times.cloud) == ["12-11", "22-21"]
    assert times.seconds.notnull().sum("cloud").values.tolist() == [1, 1, 0, 1, 1]
    labels = [text.get_text() for text in solver_time.draw(times).legends[0].texts]
    assert "petsc: absent (not installed)" in labels


def verdict(claim, name, values, coords, **attrs):
    table = xr.Dataset({key: (list(coords), np.array(cells)) for key, cells in values.items()}, coords, attrs)
    return judge([claim], {f"fits/{name}": table}).verdict.item()


@pytest.mark.parametrize(
    ("second", "lam", "expected"),
    [
        ([2.0, 2.2, 2.8], 1.0, HOLDS),
        ([2.0, 2.9, 2.8], 1.0, FAILS),
        ([2.0, 2.0, 2.0], 1.0, FAILS),
        ([2.0, np.nan, 2.8], 1.0, UNTESTED),
        ([2.0, 2.2, 2.8], 0.9, UNTESTED),
    ],
)
def test_the_verdict_on_the_mass_follows_the_numbers(second, lam, expected):
    values = {"mass": [[1.3, 1.4, 2.0], second], "mass_error": np.full((2, 3), 0.01)}
    coords = {"lam": [0.5, lam], "temperature": [0.1, 0.2, 0.4]}
    assert verdict(claims_polaron.mass_rises, "figure8_masses", values, coords) == expected


@pytest.mark.parametrize(
    ("after", "temperature", "expected"),
    [([0.05, 0.09, 0.07], 0.4, HOLDS), ([0.07, 0.09, 0.07], 0.4, FAILS), ([0.05, 0.09, 0.07], 0.3, UNTESTED)],
)
def test_the_verdict_on_the_width_follows_the_numbers(after, temperature, expected):
    widths = [[0.06, 0.06, 0.08], after]
    values = {"Gamma": widths, "Gamma_plain": widths, "Gamma_error": np.full((2, 3), 0.001)}
    coords = {"lam": [0.5, 1.0], "k": np.pi * np.array([0, 0.24, 0.5])}
    claim = claims_polaron.width_against_coupling
    assert verdict(claim, "figure7_coupling", values, coords, temperature=temperature) == expected


def test_the_opening_page_shows_a_failed_claim_as_text():
    shapes = xr.Dataset({"status": ("temperature", ["<shoulder>"])}, {"temperature": [0.15]}, {"eta": 0.005})
    page = opening_page(judge([claims_polaron.split], {"fits/figure9_lineshapes": shapes}), "39-35")
    assert f">{FAILS}<" in page
    assert "&lt;shoulder&gt; × 1" in page
