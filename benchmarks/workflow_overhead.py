"""What the workflow itself costs: planning 10,000 parameter points, and starting a job.

Run with `python benchmarks/workflow_overhead.py`. Times are CPU seconds of Snakemake and all that it starts.
"""

import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tgce.pipeline.location import SNAKEFILE

STUDY = """
model:
  coupling: holstein
  frequency: 1
  lam: {{from: 0.01, to: 1, points: {couplings}}}
  temperature: {{from: 0.01, to: 1, points: {temperatures}}}
cloud: {cloud}
k_over_pi: [0, 1]
omega: {{from: -5, to: 3, points: 801}}
"""


def run(study: str, *arguments: str, warm: bool = True) -> tuple[float, float, int]:
    """The elapsed seconds, the CPU seconds and the jobs of one run in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text(study)
        line = [sys.executable, "-m", "snakemake", *arguments, "-s", SNAKEFILE, "--configfile", "study.yaml"]
        environment = {**os.environ, "TGCE_WARM_START": str(int(warm))}
        before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        done = subprocess.run(
            line,
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=True,
        )
        after, elapsed = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter() - started
    busy = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return elapsed, busy, int(re.findall(r"^total +(\d+)", done.stdout, re.MULTILINE)[0])


def main() -> None:
    elapsed, busy, jobs = run(STUDY.format(couplings=100, temperatures=100, cloud="39-35"), "--dry-run")
    print(f"dry run of 10,000 points, {jobs:,} jobs: {busy:.0f} s of CPU time, {elapsed:.0f} s elapsed")
    tiny = STUDY.format(couplings=4, temperatures=5, cloud="12-11")
    costs = {}
    for warm in (False, True):
        elapsed, costs[warm], jobs = run(tiny, "results/study/spectra.nc", "--cores", "2", warm=warm)
        start = "warm" if warm else "cold"
        print(f"{jobs} tiny jobs, {start}: {costs[warm]:.0f} s of CPU time, {elapsed:.0f} s elapsed")
    print(f"cold over warm: {costs[False] / costs[True]:.1f}")


if __name__ == "__main__":
    main()
