"""One matrix across two hosts, which are network namespaces with a SLURM node each."""

import os
import re
import shutil
import sys

import numpy as np
import pytest
from petsc_runs import needs_petsc
from slurm_runs import LONG_NAMES, needs_slurm, through_slurm
from workflows import ROOT

import tgce
from tgce.config.loading import load_config

POSSIBLE = os.geteuid() == 0 and shutil.which("ip", path=f"{os.environ['PATH']}:/usr/sbin")
pytestmark = [
    pytest.mark.hosts,
    pytest.mark.skipif(not POSSIBLE, reason="network namespaces need root and iproute2"),
    needs_slurm,
    pytest.mark.slow,
    needs_petsc[1],
]


@pytest.mark.parametrize(
    ("solver", "launcher", "more"),
    [
        ("petsc-krylov", None, []),
        (
            "petsc",
            "mpiexec --allow-run-as-root --bind-to none",
            ["--set-resources", "solve_part:mem_mb=1234"],
        ),
    ],
    ids=["srun", "mpiexec"],
)
def test_two_hosts_share_one_matrix(tmp_path, solver, launcher, more):
    file = tmp_path / "study.yaml"
    cluster = f"cluster: {{ranks: 2, ranks_per_matrix: 2, launcher: {launcher or 'null'}}}"
    file.write_text(f"{LONG_NAMES}solver: {solver}\n{cluster}\n")
    line = [
        sys.executable,
        "-m",
        "snakemake",
        "results/study/spectra.nc",
        "-s",
        ROOT / "Snakefile",
        "--verbose",
    ]
    output = through_slurm(tmp_path, *line, "--configfile", file, *more, hosts=True)

    (log,) = tmp_path.glob("results/cache/logs/parts/**/*.log")
    assert log.read_text().startswith((launcher or "srun").split()[0])
    assert "2 ranks on host1, host2" in log.read_text()
    assert int(re.search(r"Bytes sent by host2: (\d+)", output)[1]) > 50_000
    (asked,) = re.findall(r"sbatch call: .*? (--mem\S* \d+)", output)
    assert asked == "--mem 1234" if more else asked.startswith("--mem-per-cpu")

    (point,) = load_config([file], {}).study.points
    assert len("_".join(point.wildcards[name] for name in ("solver", "model", "cloud", "run"))) > 255
    direct = tgce.spectrum(**point.arguments() | {"solver": "scipy"})
    found = tgce.load(tmp_path / "results/study/spectra.nc")
    np.testing.assert_allclose(found.G.squeeze(), direct.G, rtol=0, atol=point.tol)
