"""Show how the memory of each rank falls when two share a cloud of millions of states on `petsc-krylov`.

    python benchmarks/distributed.py [CLOUD [ETA]]        # about 4 minutes and 7 GB

The large default η keeps the run short. The exit status is 1 if the runs disagree on A.
"""

import sys

import numpy as np
from solver_run import OMEGA, measure

cloud = sys.argv[1] if len(sys.argv) > 1 else "415-49"
eta = float(sys.argv[2]) if len(sys.argv) > 2 else 0.5
one, two = (measure("petsc-krylov", cloud, OMEGA, ranks, eta) for ranks in (1, 2))
print(f"Cloud {cloud}: {one['states']:,} core states, {OMEGA.size} frequencies, η = {eta:g}")
for name, run in (("1 rank", one), ("2 ranks", two)):
    print(
        f"{name}: {run['memory'] / 1e9:.2f} GB a rank, {run['seconds']:.0f} s CPU, {run['wall']:.0f} s wall"
    )
own = [run["memory"] - run["libraries"] for run in (one, two)]
print(f"Memory a rank beyond the libraries, two over one: {own[1] / own[0]:.0%} (target: at most 55%)")
print(f"Two ranks are {one['wall'] / two['wall']:.2f} times as fast as one (target: 1.7)")
plain, on_petsc = (measure(solver, "39-35", OMEGA)["seconds"] for solver in ("krylov", "petsc-krylov"))
print(f"At 39-35 one rank takes {on_petsc / plain:.2f} times as long as krylov (target: 1.3)")
difference = np.abs(np.subtract(one["A"], two["A"])).max()
print(f"A differs by {difference:.1e}")
sys.exit(0 if difference < 2e-4 / np.pi else 1)
