"""What the workflow itself costs, beside release 0.1.0: planning 10,000 parameter points, and starting a job.

Run with `python benchmarks/workflow_overhead.py`. Times are CPU seconds of Snakemake and all that it starts.
With `--paper` it times the README's first command instead, by the clock, which takes a quarter of an hour.
"""

import argparse
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from release import ROOT, checkout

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
SOLVES = ("results/study/spectra.nc", "--cores", "2")


def run(root: Path, study: str, *arguments: str, warm: bool = True) -> tuple[float, int]:
    """The CPU seconds and the jobs of one run of this checkout's workflow, in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text(study)
        line = [sys.executable, "-m", "snakemake", *arguments, "-s", str(root / "Snakefile")]
        environment = {**os.environ, "TGCE_WARM_START": str(int(warm)), "PYTHONPATH": str(root / "src")}
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        with Path(folder, "output.txt").open("w+") as output:
            line += ["--configfile", "study.yaml"]
            subprocess.run(line, cwd=folder, env=environment, stdout=output, stderr=output, check=True)
            output.seek(0)
            jobs = int(re.findall(r"^total +(\d+)", output.read(), re.MULTILINE)[0])
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, jobs


def one_more_job(root: Path, more: int, warm: bool = True) -> float:
    """The CPU seconds that a tiny job adds to a run, from runs of four points and of `more` times as many."""
    studies = (STUDY.format(couplings=2, temperatures=2 * n, cloud="12-11") for n in (1, more))
    (few, few_jobs), (many, many_jobs) = (run(root, study, *SOLVES, warm=warm) for study in studies)
    return (many - few) / (many_jobs - few_jobs)


def paper(root: Path) -> float:
    started = time.perf_counter()
    run(root, "name: paper", "--cores", "2")
    return time.perf_counter() - started


def beside(now: float, before: float) -> str:
    return f"{now:.3g} s, and {before:.3g} s at 0.1.0; ratio {now / before:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=100, help="the dry run has this many points, squared")
    parser.add_argument("--paper", action="store_true", help="time the whole paper on two cores")
    options = parser.parse_args()
    side = options.side
    with checkout() as old:
        for root in (old, ROOT):  # so that all code is compiled
            run(root, STUDY.format(couplings=2, temperatures=2, cloud="12-11"), *SOLVES)
        if options.paper:
            print(f"the paper: {beside(paper(ROOT), paper(old))}")
            return
        large = STUDY.format(couplings=side, temperatures=side, cloud="39-35")
        (before, _), (now, jobs) = (run(root, large, "--dry-run") for root in (old, ROOT))
        print(f"dry run of {side**2:,} points, {jobs:,} jobs: {beside(now, before)}")
        before, now = one_more_job(old, 6), one_more_job(ROOT, 6)
        print(f"one more tiny job: {beside(now, before)}")
    print(f"one more tiny job with no warm start: {one_more_job(ROOT, 2, warm=False):.2f} s")


if __name__ == "__main__":
    main()
