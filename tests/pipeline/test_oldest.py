"""The workflow on the oldest Snakemake and SLURM plugin that pyproject.toml allows."""

import re
import subprocess
import sys

import pytest
import xarray as xr
from slurm_runs import LONG_NAMES, needs_slurm, run, submitted_rules, through_slurm
from workflows import ROOT

import tgce

OLDEST = dict(re.findall(r'"(snakemake[\w-]*)>=([\d.]+)', (ROOT / "pyproject.toml").read_text()))


def test_every_place_names_the_same_oldest_snakemake():
    for file in ("Snakefile", "src/tgce/pipeline/location.py"):
        named = re.findall(r'(?:min_version\("|snakemake>=)([\d.]+)', (ROOT / file).read_text())
        assert named == [OLDEST["snakemake"]]


@pytest.mark.slow
@pytest.mark.slurm
@needs_slurm
def test_a_study_runs_here_and_on_a_cluster(tmp_path):
    pins = [f"{name}=={version}" for name, version in OLDEST.items()]
    # What these releases need beside today's packages.
    pins += ["snakemake-executor-plugin-slurm-jobstep==0.6.0", "appdirs==1.4.4"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", tmp_path / "old"]
    subprocess.run([*pip, *pins], check=True)
    path = {"PYTHONPATH": f"{tmp_path / 'old'}:{ROOT / 'src'}"}
    snakemake = [sys.executable, "-m", "snakemake"]
    assert run(tmp_path, *snakemake, "--version", **path).strip() == OLDEST["snakemake"]

    (tmp_path / "study.yaml").write_text(LONG_NAMES)
    options = ["-s", ROOT / "Snakefile", "--configfile", tmp_path / "study.yaml"]
    assert "warm start" not in run(tmp_path / "laptop", *snakemake, *options, "--cores", "2", **path)
    target = "results/study/spectra.nc"
    output = through_slurm(tmp_path / "cluster", *snakemake, target, *options, **path)
    assert "solve_point" in submitted_rules(output)
    xr.testing.assert_allclose(*(tgce.load(tmp_path / place / target) for place in ("laptop", "cluster")))
