"""The quick workflow through the SLURM profile, on a one-node SLURM that slurm/with-slurm.sh starts."""

import re
import sys

import psutil
import pytest
import xarray as xr
from petsc_runs import needs_petsc
from slurm_runs import PROGRAMS, needs_slurm, run, submitted_rules, through_slurm
from workflows import ROOT

import tgce

pytestmark = [pytest.mark.slurm, needs_slurm, pytest.mark.slow, *needs_petsc]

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


def daemons():
    return {process.pid for process in psutil.process_iter(["name"]) if process.info["name"] in PROGRAMS[:3]}


def test_the_cluster_computes_what_a_laptop_does(tmp_path):
    laptop, cluster, before = tmp_path / "laptop", tmp_path / "cluster", daemons()
    run(laptop, *QUICK, "--cores", "2")

    output = through_slurm(cluster, *QUICK, seconds=1500)
    assert daemons() == before

    submitted = set(submitted_rules(output))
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
