"""Measure each solver on a few clouds, beside the estimates that `tgce size` and the SLURM profile use.

Run with python benchmarks/job_sizes.py        # about 3 minutes and 4 GB
"""

from solver_run import ETA, MODEL, OMEGA, measure

from tgce.clouds.cutoffs import Cutoffs
from tgce.clouds.size import count
from tgce.solvers.cost import estimate

RUNS = {
    "35-33": ["scipy", "contfrac", "petsc"],
    "37-34": ["scipy", "contfrac", "petsc"],
    "39-35": ["petsc", "krylov", "petsc-krylov"],
    "46-44": ["petsc"],
    "49-45": ["krylov", "petsc-krylov"],
}

print(
    "| cloud | states | solver | frequencies | GB | estimate | CPU seconds | estimate |\n" + "|---" * 8 + "|"
)
for cloud, solvers in RUNS.items():
    size = count(MODEL.vertices(), Cutoffs.parse(cloud, MODEL))
    for solver in solvers:
        omega = OMEGA if "krylov" in solver else OMEGA[250:251]
        run, guess = measure(solver, cloud, omega), estimate(solver, size, 1, omega.size, ETA)
        print(
            f"| {cloud} | {size.states:,} | `{solver}` | {omega.size} | {run['memory'] / 1e9:.2f} "
            f"| {guess.memory / 1e9:.2f} | {run['seconds']:.2g} | {guess.seconds:.2g} |",
            flush=True,
        )
