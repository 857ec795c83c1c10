"""Selected clouds and ground states in the workflow."""

import sys

import numpy as np
import pytest
from petsc_runs import with_petsc
from slurm_runs import needs_slurm, submitted_rules, through_slurm
from workflows import ROOT, jobs, snakemake

import tgce
from tgce.config.cluster import Cluster
from tgce.config.points import Grid, Point
from tgce.pipeline.cluster import parts

STUDY = """\
model: {coupling: holstein, frequency: 1, lam: 0.3, temperature: 0.3, lattice: square}
k_path: {through: G-X, points: 3}
omega: {from: -6, to: 2, points: 21}
eta: 0.4
accuracy: 0.15
"""
MODEL = tgce.Model(tgce.Mode("holstein", 1, lam=0.3), temperature=0.3, lattice="square")
SPECTRA = "results/study/spectra.nc"


def assert_as_the_library_has_it(data):
    """A direct solver is exact, where `krylov` goes only as far as the accuracy needs unless it has a tol."""
    data = data.squeeze("point")
    tol = None if data.solver == "krylov" else 1e-4
    expected = tgce.spectrum(
        MODEL, k=tgce.path("G-X", 3), omega=np.linspace(-6, 2, 21), eta=0.4, accuracy=0.15, tol=tol
    )
    assert (data.states, data.converged, data.k_path) == (expected.states, 1, "Γ-X")
    assert data.accuracy_reached == pytest.approx(expected.accuracy_reached)
    np.testing.assert_allclose(data.G, expected.G, rtol=0, atol=2e-4)
    np.testing.assert_allclose(data.distance, expected.distance)


@pytest.mark.slow
def test_one_set_serves_every_solver_and_a_tighter_accuracy_goes_on_from_it(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY + "ground_state: {accuracy: 1e-3}\n")

    def run(target, *entries):
        return jobs(
            snakemake(tmp_path, target, "--configfile", tmp_path / "study.yaml", "--config", *entries)
        )

    assert run(SPECTRA, "solver=krylov")["select_clouds"] == 1
    assert_as_the_library_has_it(tgce.load(tmp_path / SPECTRA))
    assert run(SPECTRA, "solver=scipy") == {"solve_selection": 1, "gather_shards": 1}
    assert_as_the_library_has_it(tgce.load(tmp_path / SPECTRA))

    (loose,) = map(tgce.load, tmp_path.glob("results/cache/selections/*/*.nc"))
    # Most of that error is the solver's share of the loose accuracy, which the same set can lose.
    run(SPECTRA, f"accuracy={loose.path_error.values[-1] / 8}")
    tight = max(
        map(tgce.load, tmp_path.glob("results/cache/selections/*/*.nc")), key=lambda one: one.stops.size
    )
    assert tight.entries.size > loose.entries.size
    np.testing.assert_array_equal(tight.entries[: loose.entries.size], loose.entries)
    assert len({file.parent for file in tmp_path.glob("results/cache/checkpoints/selected/*/*/*")}) == 1

    run("results/study/ground.csv", "solver=krylov")
    expected = tgce.ground_state(MODEL.replace(temperature=0), accuracy=1e-3)
    assert tgce.load(tmp_path / "results/study/ground.nc").E.item() == pytest.approx(expected.E.item())


@with_petsc
@needs_slurm
@pytest.mark.slurm
@pytest.mark.slow
def test_mpi_jobs_on_a_cluster_share_the_set(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY + "solver: petsc\ncluster: {ranks: 2, points_per_job: 42}\n")
    line = [sys.executable, "-m", "snakemake", SPECTRA, "--snakefile", ROOT / "Snakefile"]
    output = through_slurm(tmp_path, *line, "--configfile", "study.yaml", seconds=900)
    submitted = submitted_rules(output)
    assert (submitted.count("select_clouds"), submitted.count("solve_part")) == (1, 2)
    assert_as_the_library_has_it(tgce.load(tmp_path / SPECTRA))


def test_no_mpi_job_gets_only_frequencies_that_miss_the_band():
    point = Point(MODEL.replace(onsite=50), "selected", "G-X", Grid.linspace(0, 99, 100), 0.4, "petsc")
    columns = list(dict.fromkeys(part.omega for part in parts.split(point, Cluster(points_per_job=5))))
    assert [index for column in columns for index in column] == list(range(100))
    assert len(columns) > 2 and columns[0].stop > 35 and columns[-1].start < 65
