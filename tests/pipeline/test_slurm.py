"""The quick workflow through the SLURM profile, on a one-node SLURM that slurm/with-slurm.sh starts."""

import os
import re
import shutil
import subprocess
import sys

import psutil
import pytest
import xarray as xr
from petsc_runs import needs_petsc
from workflows import ROOT

import tgce

PROGRAMS = ("slurmctld", "slurmd", "munged", "sbatch")
INSTALLED = all(shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") for name in PROGRAMS)
pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif(not INSTALLED, reason="SLURM is missing: run tests/slurm/install.sh"),
    pytest.mark.slow,
    *needs_petsc,
]

# A cluster job takes ten seconds to start, so each sweep keeps one value.
SHORTER = (
    "{lam: 0.5, scan_lam: 0.5, width_lam: 0.5, cut_temperature: 0.4, band_temperature: 0.4, "
    "scan_temperature: 0.4, lineshapes: {temperature_over_frequency: 0.4}}"
)
QUICK = [
    *(sys.executable, "-m", "snakemake", "with_petsc", "--snakefile", ROOT / "tests/slurm/Snakefile"),
    *("--configfile", ROOT / "config/quick.yaml"),
    *("--config", "cluster={ranks: 2, ranks_per_matrix: 2}", "dmrg={cases: []}", f"paper={SHORTER}"),
]
# This cluster has no accounting. A real one is asked about its jobs far less often.
POLLING = [
    *("--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"),
]


def run(folder, *line):
    folder.mkdir(exist_ok=True)
    done = subprocess.run(line, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == 0, done.stdout[-8000:]
    return done.stdout


def daemons():
    return {process.pid for process in psutil.process_iter(["name"]) if process.info["name"] in PROGRAMS[:3]}


def test_the_cluster_computes_what_a_laptop_does(tmp_path):
    laptop, cluster, before = tmp_path / "laptop", tmp_path / "cluster", daemons()
    run(laptop, *QUICK, "--cores", "2")

    profile = shutil.copytree(ROOT / "workflow/profiles/slurm", cluster / "profile") / "config.yaml"
    profile.write_text(profile.read_text().replace('slurm_partition: ""', "slurm_partition: test"))
    through_slurm = [
        ROOT / "tests/slurm/with-slurm.sh",
        "timeout",
        "-k30",
        "1500",
        *QUICK,
        "--profile",
        "profile",
    ]
    output = run(cluster, *through_slurm, *POLLING, "--retries", "0")
    assert daemons() == before

    submitted = set(re.findall(r"submitted with SLURM jobid \d+ \(log: .*/rule_(\w+)/", output))
    assert {"solve_point", "solve_part", "fit_sweep"} <= submitted
    assert not {"gather_shards", "generate_equations", "figure5"} & submitted
    for folder, launcher in ((cluster, "srun"), (laptop, "mpiexec")):
        (log,) = folder.glob("results/cache/logs/parts/**/*.log")
        assert re.search(rf"^{launcher} .*-n 2 ", log.read_text(), re.MULTILINE)

    files = [*laptop.glob("results/cache/shards/**/*.nc"), *laptop.glob("results/quick/fits/*.nc")]
    assert sum("petsc" in file.parts for file in files) == 1
    for file in files:
        xr.testing.assert_allclose(tgce.load(cluster / file.relative_to(laptop)), tgce.load(file), atol=1e-9)
    assert len(list(cluster.glob("results/quick/figures/figure?.pdf"))) == 9
