"""The peer's half of against_ggce.py. It runs in ggce's environment, and prints its findings as JSON."""

import json
import resource
import sys
import time

import ggce
import numpy as np
from mpi4py import MPI

task = json.loads(sys.argv[1])
model = ggce.Model.from_parameters(hopping=1.0, temperature=task["temperature"])
model.add_("Holstein", 1.0, *task["cutoffs"], dimensionless_coupling_strength=task["lam"])

started = time.process_time()
system = ggce.System(model)
equations = time.process_time() - started

solver = getattr(ggce, task["backend"])(system=system, mpi_comm=MPI.COMM_WORLD)
A, started = [], time.process_time()
for omega in task["omega"]:
    result = solver.solve(task["k"], omega, task["eta"])
    A.append(-np.imag(result[0] if isinstance(result, tuple) else result).item() / np.pi)
seconds = time.process_time() - started

peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps({"equations": equations, "seconds": seconds, "memory": peak, "A": A}))
