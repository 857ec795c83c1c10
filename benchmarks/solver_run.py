"""Time one solve of the Holstein model on fresh processes, for the other benchmarks."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import tgce
from tgce.config.cluster import Cluster
from tgce.pipeline.cluster import launch
from tgce.solvers.petsc import mpi

LAM, TEMPERATURE, ETA = 1.0, 0.4, 0.05
MODEL = tgce.Model([tgce.Mode("holstein", frequency=1.0, lam=LAM)], hopping=1.0, temperature=TEMPERATURE)
# A general momentum: at k = 0 and π our solvers would drop half of the states.
K = 1.0
OMEGA = np.linspace(-5, 3, 801)


def findings_of(command: list[str]) -> dict[str, Any]:
    """Run a command on one thread, and read the JSON that it prints last."""
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
    environment = {**os.environ, **dict.fromkeys(names, "1")}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout[-2000:] + done.stderr[-4000:])
    return json.loads(next(line for line in reversed(done.stdout.splitlines()) if line.startswith("{")))


def measure(solver: str, cloud: str, omega: np.ndarray, ranks: int = 1, eta: float = ETA) -> dict[str, Any]:
    """The CPU seconds of one call and the peak bytes, of the rank that took most; also A and the size."""
    launcher = launch.command(Cluster(), launch.Layout(ranks, ranks, 1), local=True)
    return findings_of(
        [*launcher, sys.executable, __file__, json.dumps([solver, cloud, omega.tolist(), ranks, eta])]
    )


def _solve(solver: str, cloud: str, omega: list[float], ranks: int, eta: float) -> None:
    options = {"ranks_per_matrix": ranks} if ranks > 1 else None
    # This loads the libraries.
    tgce.spectrum(MODEL, "12-11", K, omega[0], ETA, solver=solver, solver_options=options)
    cpu, wall = time.process_time(), time.perf_counter()
    data = tgce.spectrum(MODEL, cloud, K, omega, eta, solver=solver, solver_options=options)
    used = [time.process_time() - cpu, time.perf_counter() - wall]
    # Linux's own record of the peak: ru_maxrss would start from that of the parent process.
    used.append(1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]))
    everyone = mpi.start().COMM_WORLD.gather(used) if ranks > 1 else [used]
    if everyone:
        found = dict(zip(("seconds", "wall", "memory"), np.max(everyone, axis=0).tolist(), strict=True))
        print(json.dumps({**found, "states": data.states, "A": data.A.values[0].tolist()}))


if __name__ == "__main__":
    _solve(*json.loads(sys.argv[1]))
