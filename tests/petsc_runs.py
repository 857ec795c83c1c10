"""Running a test's function on MPI ranks. PETSc never starts in pytest's own process."""

import inspect
import os
import pickle
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import NamedTuple

import pytest

from tgce.config.cluster import Cluster
from tgce.pipeline.cluster import launch
from tgce.solvers.petsc.petsc_probe import probe

needs_petsc = [
    pytest.mark.petsc,
    pytest.mark.skipif(not probe().usable, reason=f"{probe().fault()}: run envs/conda-petsc.sh"),
]

_FRAME = """\
import os, pickle, sys
from pathlib import Path
import numpy as np
import pytest
import tgce
from reference import SMALL_CASES
from tgce.solvers.petsc import mpi
{source}
result = {name}(mpi.start().COMM_WORLD, *pickle.loads({arguments!r}))
Path(f"{{mpi.start().COMM_WORLD.rank}}.pickle").write_bytes(pickle.dumps(result))
"""


class Run(NamedTuple):
    status: int
    output: str
    results: list


def with_petsc(test):
    for mark in needs_petsc:
        test = mark(test)
    return test


def on_ranks(ranks, function, *arguments, ok=True):
    """Call `function(comm, *arguments)` on each rank. It sees only the names that `_FRAME` imports."""
    source = textwrap.dedent(inspect.getsource(function))
    script = _FRAME.format(source=source, name=function.__name__, arguments=pickle.dumps(arguments))
    launcher = launch.command(Cluster(), launch.Layout(ranks, 1, 1), local=True)
    path = os.pathsep.join([str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])])
    environment = {**os.environ, "PYTHONPATH": path, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    # Ranks share the cores with other tests, and one that spins while it waits holds up the one that works.
    environment["OMPI_MCA_mpi_yield_when_idle"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.py").write_text(script, encoding="utf-8")
        command = [*launcher, sys.executable, "job.py"]
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(command, cwd=folder, env=environment, text=True, **streams) as process:
            try:
                output = process.communicate(timeout=400)[0]
            except subprocess.TimeoutExpired:
                process.terminate()
                pytest.fail(f"The ranks hang:\n{process.communicate()[0]}")
        results = [pickle.loads(file.read_bytes()) for file in sorted(Path(folder).glob("*.pickle"))]
    assert (process.returncode == 0) == ok, output
    return Run(process.returncode, output, results)
