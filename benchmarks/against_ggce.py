"""Compare speed, memory and A with the authors' package, ggce 0.1.3, on one core and in one run.

    python benchmarks/against_ggce.py        # about 8 minutes and 10 GB

Times are CPU times. Ours are taken before and after the peer's, and the mean counts. The exit status is 1 if
the two packages disagree on A.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from solver_run import ETA, LAM, MODEL, OMEGA, TEMPERATURE, K, findings_of, measure

from tgce.clouds.cutoffs import Cutoffs
from tgce.clouds.equations import generate

HERE = Path(__file__).parent
POINTS = [250, 350]  # ω = −2.5 and −1.5
# In G: ggce works in single precision but on MUMPS, and `krylov` adds its tolerance.
AGREEMENT = {"petsc": 2e-5, "krylov": 1.2e-4}


def ours(cutoffs: Cutoffs) -> dict[str, dict]:
    started = time.process_time()
    for _ in range(5):
        generate(MODEL.vertices(), cutoffs)
    return {
        "equations": {"seconds": (time.process_time() - started) / 5},
        "petsc": measure("petsc", cutoffs.label, OMEGA[POINTS]),
        "krylov": measure("krylov", cutoffs.label, OMEGA),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cloud", default="39-35", help="the targets are for 39-35")
    backends = ["MassSolverMUMPS", "DenseSolver", "SparseSolver"]
    parser.add_argument("--backend", default=backends[0], choices=backends, help="the peer's")
    options = parser.parse_args()
    cutoffs = Cutoffs.parse(options.cloud, MODEL)
    python = subprocess.check_output([HERE / "install-ggce.sh"], text=True).strip()
    task = {"cutoffs": [n for limit in cutoffs.species for n in limit], "backend": options.backend}
    task |= {"lam": LAM, "temperature": TEMPERATURE, "eta": ETA, "k": K, "omega": OMEGA[POINTS].tolist()}

    before = ours(cutoffs)
    peer = findings_of([python, str(HERE / "ggce_side.py"), json.dumps(task)])
    after = ours(cutoffs)

    def mean(name: str, figure: str = "seconds") -> float:
        return (before[name][figure] + after[name][figure]) / 2

    point = peer["seconds"] / len(POINTS)
    rows = [
        ("equations (s)", peer["equations"], mean("equations"), 300),
        ("one point, `petsc` (s)", point, mean("petsc") / len(POINTS), 10),
        ("peak memory, `petsc` (GB)", peer["memory"] / 1e9, mean("petsc", "memory") / 1e9, 5),
        ("801 points, `krylov` (s; ggce extrapolated from 2)", OMEGA.size * point, mean("krylov"), 100_000),
    ]
    print(f"Cloud {cutoffs.label}; ggce on {options.backend}\n")
    print("| | ggce | tgce | ratio | target |\n|---|---|---|---|---|")
    for name, theirs, own, target in rows:
        verdict = "met" if theirs / own >= target else "missed"
        print(f"| {name} | {theirs:.4g} | {own:.3g} | {theirs / own:,.1f} | {target:,}: {verdict} |")

    print(f"\nggce: A = {peer['A']}")
    agree = True
    for solver, A in (("petsc", after["petsc"]["A"]), ("krylov", np.array(after["krylov"]["A"])[POINTS])):
        difference = np.abs(np.subtract(A, peer["A"])).max()
        agree &= difference < AGREEMENT[solver] / np.pi
        times = ", ".join(f"{run[solver]['seconds']:.3g}" for run in (before, after))
        print(f"{solver}: A differs by {difference:.1e}; its two runs took {times} s")
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
