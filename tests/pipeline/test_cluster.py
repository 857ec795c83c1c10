"""What the workflow assumes of Snakemake, SLURM and Python, as far as that needs no cluster."""

import ast
import os
import re
import subprocess

import pytest
from petsc_runs import with_petsc
from workflows import SMALL_STUDY, jobs, snakemake

from tgce.config.grid import digest
from tgce.pipeline.cluster import launch, slurm
from tgce.pipeline.planning import fingerprint


@pytest.fixture
def environment(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "environ", {"PATH": os.environ["PATH"]})
    monkeypatch.chdir(tmp_path)
    return os.environ


def strip(environment):
    """As the jobstep plugin does."""
    for name in [name for name in environment if name.startswith(("SLURM_", "SRUN_"))]:
        if name != "SLURM_JOB_ID":
            del environment[name]


def test_a_launcher_gets_the_allocation_back(environment, tmp_path):
    (tmp_path / "srun").write_text('#!/bin/sh\necho "$SLURM_CONF" "$@"\n')
    (tmp_path / "srun").chmod(0o755)
    batch = {"SLURM_JOB_ID": "7", "SLURM_JOB_NODELIST": "n[1-2]", "SLURM_CONF": "/my site's/slurm.conf"}
    environment.update(batch, PATH=f"{tmp_path}:{environment['PATH']}")
    slurm.keep_variables(in_job=True)
    strip(environment)
    said = subprocess.check_output("srun -n1 'a b'", shell=True, env=environment, text=True)
    assert said == "/my site's/slurm.conf -n1 a b\n"
    slurm.keep_variables(in_job=True)
    given = launch.variables(launch.Layout(ranks=2, ranks_per_matrix=2, threads=3), local=False)
    assert given.items() >= {**batch, "SRUN_CPUS_PER_TASK": "3", "OMP_NUM_THREADS": "3"}.items()


def test_snakemake_inside_a_job_keeps_the_site_and_not_its_own_allocation(environment):
    environment.update(SLURM_CONF="/site/slurm.conf", SLURM_JOB_NODELIST="n1")
    slurm.keep_variables(in_job=False)
    strip(environment)
    slurm.restore_site()
    assert (
        slurm.allocation() == {"SLURM_CONF": environment["SLURM_CONF"]} == {"SLURM_CONF": "/site/slurm.conf"}
    )


@pytest.mark.parametrize("letter", ["a", "Γ"])
def test_any_job_has_a_log_folder_of_its_own(tmp_path, letter):
    for length in (5, 199, 200, 201, 900, 901):
        (tmp_path / slurm.log_folder(letter * length)).mkdir()
    assert (tmp_path / (letter * 5)).is_dir()


def test_code_is_spelt_alike_by_every_python():
    """`ast.unparse` quotes this f-string in one way in Python 3.11, and in another in 3.12.3."""
    tree = ast.parse("""def f(a, *, b=None):\n    return f"{a['x']!r:>{b}} é" "\\n", {**a}""")
    # The same on Python 3.11, 3.12.3 and 3.13.
    assert digest(fingerprint._spelt(tree)) == "0e76579e9f0b"


@pytest.mark.parametrize(
    "pair",
    [
        ("f(None)", "f()"),
        ("x = 1", "x = 1.0"),
        ("x = 1", "x = True"),
        ("x = 'a'", "x = a"),
        ("x[1:]", "x[:1]"),
        ("f'{a}b'", "f'b{a}'"),
        ("f'{a:.2f}'", "f'{a:.3f}'"),
        ("if a:\n b\nc", "if a:\n b\n c"),
        ("{**a, b: c}", "{b: a, **c}"),
    ],
)
def test_other_code_is_spelt_otherwise(pair):
    assert len({fingerprint._spelt(ast.parse(code)) for code in pair}) == 2


@pytest.mark.slow
def test_a_retry_doubles_the_memory_of_every_estimated_job(tmp_path):
    (tmp_path / "study.yaml").write_text(f"{SMALL_STUDY}dmrg: {{mem_mb: 3000, study: {{t_max: 2}}}}\n")

    def asked(attempt):
        output = snakemake(tmp_path, "-n", "--configfile", tmp_path / "study.yaml", "--attempt", attempt)
        found = re.findall(r"^rule (\w+):$(?:\n .*)*?\n +resources: .*\bmem_mb=(\d+)", output, re.MULTILINE)
        return {name: sum(int(mb) for other, mb in found if other == name) for name, _ in found}

    first = asked(1)
    assert {"evolve_chain", "solve_point"} <= set(first)
    assert asked(3) == {name: 4 * mb for name, mb in first.items()}


@with_petsc
@pytest.mark.slow
def test_new_cluster_settings_leave_finished_points_alone(tmp_path):
    (tmp_path / "study.yaml").write_text(f"{SMALL_STUDY}solver: petsc\n".replace("81", "3"))

    def run(temperatures, cluster, *more):
        changes = [f"model={{temperature: {temperatures}}}", f"cluster={cluster}"]
        line = [
            "results/study/spectra.nc",
            *more,
            "--configfile",
            tmp_path / "study.yaml",
            "--config",
            *changes,
        ]
        return jobs(snakemake(tmp_path, *line))

    assert run([0.2], "{points_per_job: 3}")["solve_part"] == 2
    due = run([0.2, 0.4], "{points_per_job: 1, ranks: 2}", "--dry-run")
    assert (due["solve_part"], due["join_parts"]) == (6, 1)
