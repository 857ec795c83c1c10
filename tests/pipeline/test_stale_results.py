"""No result of an earlier config, or of an earlier reference, passes for a current one."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from workflows import jobs, snakemake

from tgce.pipeline.planning import leftovers

FREE = """\
model: {coupling: holstein, frequency: 1, lam: 0}
cloud: 11
solver: scipy
omega: {from: -4, to: 0, points: 41}
eta: 0.2
check_convergence: false
"""


def test_only_listed_results_that_nothing_needs_are_moved_and_none_is_lost(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = [f"results/a/{name}" for name in ("cuts.png", "maps.png", "old.nc")]
    for text in ("first", "second"):
        leftovers.set_aside("results/a", paths, [])
        for path in (*paths, "results/a/mine.png"):
            Path(path).write_text(text)
        assert leftovers.set_aside("results/a", paths[:1], [tmp_path / paths[2]]) == [Path(paths[1])]
    assert {path.name for path in Path("results/a").glob("[a-z]*.*")} == {"cuts.png", "old.nc", "mine.png"}
    assert sorted(path.read_text() for path in Path("results/a/outdated").iterdir()) == ["first", "second"]


@pytest.mark.slow
def test_a_study_follows_its_reference_and_its_config(tmp_path):
    study, reference, out = tmp_path / "study.yaml", tmp_path / "theirs.dat", tmp_path / "results" / "study"

    def write_reference(centre, scale):
        omega = np.linspace(-4, 0, 41)
        np.savetxt(reference, np.column_stack([omega, scale * 0.2 / np.pi / ((omega - centre) ** 2 + 0.04)]))
        os.utime(reference, (1e9, 1e9))

    study.write_text(FREE + "k_over_pi: [0, 0.5]\ncompare: {file: theirs.dat, k_over_pi: 0}\n")
    write_reference(-2, np.pi)
    output = snakemake(tmp_path, "--configfile", study)
    for text in (output, (out / "report.html").read_text(encoding="utf-8")):
        assert "weight of 2.942, against our 0.9365" in text

    write_reference(-1, 1)
    output = snakemake(tmp_path, "--configfile", study)
    assert set(jobs(output)) == {"compare_spectra", "draw_comparison", "write_study_report"}
    assert pd.read_csv(out / "comparison" / "theirs.csv").peak_shift.item() == pytest.approx(-1, abs=1e-4)
    assert "weight of 2" not in output + (out / "report.html").read_text(encoding="utf-8")

    study.write_text(FREE + "k_over_pi: 0\n")
    (out / "comparison" / "mine.png").touch()
    stale = ["maps.png", "maps.pdf", *(f"comparison/theirs.{end}" for end in ("nc", "csv", "png", "pdf"))]
    output = snakemake(tmp_path, "--dry-run", "--configfile", study)
    assert all(name in output and (out / name).exists() for name in stale)
    snakemake(tmp_path, "--configfile", study)
    assert all((out / "outdated" / name).exists() and not (out / name).exists() for name in stale)
    assert (out / "comparison" / "mine.png").exists()
