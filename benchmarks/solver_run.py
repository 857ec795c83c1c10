"""Time one solve of the Holstein model on fresh processes, for the other benchmarks."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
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


def best(
    work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time
) -> float:
    """The shortest time."""
    times = []
    for _ in range(repeats):
        started = clock()
        work()
        times.append(clock() - started)
    return min(times)


def findings_of(command: list[str]) -> dict[str, Any]:
    """Run a command on one thread, and read the JSON that it prints last."""
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
    environment = {**os.environ, **dict.fromkeys(names, "1")}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout[-2000:] + done.stderr[-4000:])
    return json.loads(next(line for line in reversed(done.stdout.splitlines()) if line.startswith("{")))


def measure(
    solver: str, cloud: str, omega: np.ndarray, ranks: int = 1, eta: float = ETA, lattice: str = "chain"
) -> dict[str, Any]:
    """The CPU seconds of one call and the peak bytes, of the rank that took most; also A and the size."""
    launcher = launch.command(Cluster(), launch.Layout(ranks, ranks, 1), local=True)
    return findings_of(
        [
            *launcher,
            sys.executable,
            __file__,
            json.dumps([solver, cloud, omega.tolist(), ranks, eta, lattice]),
        ]
    )


def _peak() -> int:
    """Linux's own record of the peak: ru_maxrss would start from that of the parent process."""
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def _solve(solver: str, cloud: str, omega: list[float], ranks: int, eta: float, lattice: str) -> None:
    model = MODEL.replace(lattice=lattice)
    k = [(K, 0.4, 0.3)[: model.dimension]]
    options = {"ranks_per_matrix": ranks} if ranks > 1 else None
    # This loads the libraries.
    tgce.spectrum(model, "12-11", k, omega[0], ETA, solver=solver, solver_options=options)
    libraries = _peak()
    cpu, wall = time.process_time(), time.perf_counter()
    data = tgce.spectrum(model, cloud, k, omega, eta, solver=solver, solver_options=options)
    used = [time.process_time() - cpu, time.perf_counter() - wall]
    used += [_peak(), libraries]
    everyone = mpi.start().COMM_WORLD.gather(used) if ranks > 1 else [used]
    if everyone:
        found = dict(
            zip(("seconds", "wall", "memory", "libraries"), np.max(everyone, axis=0).tolist(), strict=True)
        )
        print(json.dumps({**found, "states": data.states, "A": data.A.values[0].tolist()}))


if __name__ == "__main__":
    _solve(*json.loads(sys.argv[1]))
