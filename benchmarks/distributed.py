"""Show how the memory of each rank falls when two share a cloud of millions of states on `petsc-krylov`.

    python benchmarks/distributed.py [CLOUD [ETA]]        # about 3 minutes and 3 GB

The large default η keeps the run short. The exit status is 1 if the runs disagree on A.
"""

import sys

import numpy as np
from solver_run import OMEGA, measure

cloud = sys.argv[1] if len(sys.argv) > 1 else "413-48"
eta = float(sys.argv[2]) if len(sys.argv) > 2 else 0.5
one, two = (measure("petsc-krylov", cloud, OMEGA, ranks, eta) for ranks in (1, 2))
print(f"Cloud {cloud}: {one['states']:,} core states, {OMEGA.size} frequencies, η = {eta:g}")
for name, run in (("1 rank", one), ("2 ranks", two)):
    print(
        f"{name}: {run['memory'] / 1e9:.2f} GB a rank, {run['seconds']:.0f} s CPU, {run['wall']:.0f} s wall"
    )
print(f"Memory a rank, two over one: {two['memory'] / one['memory']:.0%} (target: at most 65%)")
difference = np.abs(np.subtract(one["A"], two["A"])).max()
print(f"A differs by {difference:.1e}")
sys.exit(0 if difference < 2e-4 / np.pi else 1)
