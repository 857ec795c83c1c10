"""Jobs in the conda environments of envs/."""

import os
import re
import shutil
import subprocess
import tomllib

import numpy as np
import pytest
import yaml
from workflows import ROOT, SMALL_STUDY, copy_project, jobs, snakemake

import tgce
from tgce.pipeline.planning.fingerprint import fingerprint


@pytest.mark.parametrize("name", ["tgce", "petsc"])
def test_an_environment_has_every_dependency_and_one_channel(name):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    environment = yaml.safe_load((ROOT / "envs" / f"{name}.yaml").read_text())
    listed = [
        entry
        for line in environment["dependencies"]
        for entry in (line["pip"] if isinstance(line, dict) else [line])
    ]
    wanted = project["dependencies"] + project["optional-dependencies"]["dmrg" if name == "tgce" else "petsc"]
    assert {line.lower() for line in wanted} <= {re.sub(" |-base", "", line) for line in listed}
    assert environment["channels"] == ["conda-forge"]


@pytest.mark.slow
@pytest.mark.conda
@pytest.mark.skipif(not shutil.which("conda"), reason="conda is missing: run tests/slurm/install.sh")
def test_a_study_runs_in_conda_environments_and_on_the_code_that_was_hashed(tmp_path, monkeypatch):
    # Whatever channels this machine's conda has been given.
    monkeypatch.setenv("CONDA_CHANNELS", "conda-forge")
    monkeypatch.setenv("CONDA_DEFAULT_CHANNELS", "conda-forge")
    work, file = tmp_path / "work", tmp_path / "study.yaml"
    file.write_text(f"{SMALL_STUDY}solver: petsc-krylov\ncluster: {{ranks: 2}}\ncheck_convergence: false\n")
    options = ["--configfile", file, "--config", "model={temperature: [0.4]}", "--sdm", "conda"]
    output = snakemake(work, *options)
    # Once to ask for the release of Python, and once for the job.
    assert output.count("Activating conda environment") == 2 * jobs(output).total()
    assert (work / "results/study/report.html").is_file()
    model = tgce.Model(tgce.Mode("holstein", frequency=1, lam=0.5), temperature=0.4)
    direct = tgce.spectrum(model, "23-11", [0, np.pi], np.linspace(-4, 0, 81), 0.1, solver="scipy")
    found = tgce.load(work / "results/study/spectra.nc")
    np.testing.assert_allclose(found.G.squeeze(), direct.G, rtol=0, atol=1e-4)

    # These have a recent Python, which must hash the code as this one does.
    pythons = list(work.glob(".snakemake/conda/*/bin/python"))
    roots = ["tgce.cli.doctor", "tgce.spectra.call", "tgce.config.loading", "tgce.paper.claims"]
    code = f"from tgce.pipeline.planning.fingerprint import fingerprint; print(fingerprint({roots}))"
    environment = {**os.environ, "TGCE_PACKAGE": str(ROOT / "src/tgce")}
    theirs = subprocess.check_output([pythons[0], "-c", code], env=environment, text=True)
    assert theirs.strip() == fingerprint(roots)
    with_tenpy = [subprocess.run([python, "-I", "-c", "import tenpy"]).returncode == 0 for python in pythons]
    assert sorted(with_tenpy) == [False, True]

    # Another checkout finds these environments ready, and its own code runs in them.
    other = copy_project(tmp_path / "other")
    with (other / "src/tgce/spectra/sweeps.py").open("a") as source:
        source.write("\nopen('the new code ran', 'w').close()\n")
    output = snakemake(work, "results/study/spectra.nc", *options, root=other)
    assert "Creating conda environment" not in output
    assert jobs(output) == {"gather_shards": 1}
    assert (work / "the new code ran").exists()
