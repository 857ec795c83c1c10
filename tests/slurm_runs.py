"""Running the workflow through the SLURM profile, on a cluster that slurm/with-slurm.sh starts."""

import os
import re
import shutil
import subprocess

import pytest
from workflows import ROOT

PROGRAMS = ("slurmctld", "slurmd", "munged", "sbatch")
INSTALLED = all(shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") for name in PROGRAMS)
needs_slurm = pytest.mark.skipif(not INSTALLED, reason="SLURM is missing: run tests/slurm/install.sh")

# This cluster has no accounting. A real one is asked about its jobs far less often.
_POLLING = [
    *("--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"),
]

# Modes whose numbers make the name of a job far longer than a folder's may be.
LONG_NAMES = """\
model:
  modes:
    - {coupling: holstein, frequency: 0.912345678912, lam: 0.212345678912}
    - {coupling: bond-peierls, frequency: 0.512345678912, lam: 0.112345678912}
    - {coupling: peierls, frequency: 1.312345678912, lam: 0.0512345678912}
  temperature: 0.312345678912
cloud: 22-11+11-11+11-11
k_over_pi: [0.123456789123, 0.723456789123]
omega: {from: -4.12345678912, to: 0.12345678912, points: 9}
eta: 0.212345678912
tol: 0.0000123456789
check_convergence: false
"""


def run(folder, *line, **variables):
    folder.mkdir(exist_ok=True)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(line, cwd=folder, text=True, env=os.environ | variables, **streams)
    logs = "".join(log.read_text()[-1500:] for log in folder.glob(".snakemake/slurm_logs/**/*.log"))
    assert done.returncode == 0, done.stdout[-8000:] + logs[-8000:]
    return done.stdout


def through_slurm(folder, *line, hosts=False, seconds=300, **variables):
    """Run a Snakemake command with the profile, and return all that it printed."""
    profile = shutil.copytree(ROOT / "workflow/profiles/slurm", folder / "profile") / "config.yaml"
    profile.write_text(profile.read_text().replace('slurm_partition: ""', "slurm_partition: test"))
    cluster = [*[ROOT / "tests/slurm/with-hosts.sh"] * hosts, ROOT / "tests/slurm/with-slurm.sh"]
    limit, options = ["timeout", "-k30", str(seconds)], ["--profile", "profile", *_POLLING, "--retries", "0"]
    return run(folder, *cluster, *limit, *line, *options, **variables)


def submitted_rules(output):
    """The rule of each job that a run sent to the cluster."""
    return re.findall(r"submitted with SLURM jobid \d+ \(log: .*/rule_(\w+)/", output)
