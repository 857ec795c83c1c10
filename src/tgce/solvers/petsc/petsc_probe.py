"""Find out whether PETSc, MUMPS and MPI are usable.

The search runs in another process, which does not start MPI: a login node may forbid that, and a library
built for another MPI or NumPy crashes the process that loads it.
"""

import json
import subprocess
import sys
from dataclasses import asdict, dataclass
from functools import cache

from tgce.errors import MissingDependencyError

_MEND = (
    "In a checkout of tgce, run envs/conda-petsc.sh, or on Debian or Ubuntu envs/install-petsc.sh; with "
    "conda, install 'petsc=*=complex_*' petsc4py mpi4py from conda-forge. "
    "solver='krylov' needs none of these."
)


@dataclass(frozen=True)
class Installation:
    """What was found. A part that does not load has no version, and a failure instead."""

    mpi: str = ""
    mpi_failure: str = ""
    petsc: str = ""
    petsc_failure: str = ""
    scalar: str = ""
    index_bits: int = 0
    mumps: bool = False

    def fault(self, mumps: bool = True) -> str | None:
        """The first reason why a solver cannot run, if there is one."""
        if not self.petsc:
            return f"PETSc is missing or does not load ({self.petsc_failure})"
        if not self.mpi:
            return f"mpi4py is missing or does not load ({self.mpi_failure})"
        if not self.scalar.startswith("complex"):
            return f"PETSc {self.petsc} is built for real numbers, not complex ones"
        if self.scalar != "complex128":
            return f"PETSc {self.petsc} is built for {self.scalar}, not double precision"
        if mumps and not self.mumps:
            return f"PETSc {self.petsc} is built without MUMPS"
        return None

    @property
    def usable(self) -> bool:
        """Whether both PETSc solvers can run."""
        return self.fault() is None

    def lines(self) -> list[tuple[str, str]]:
        """A name and a finding for each part, and the mend if one is needed."""
        petsc = f"{self.petsc}, {self.scalar} scalars, {self.index_bits}-bit indices"
        lines = [
            ("MPI", self.mpi or f"not usable ({self.mpi_failure})"),
            ("PETSc", petsc if self.petsc else f"not usable ({self.petsc_failure})"),
            ("MUMPS", "in PETSc" if self.mumps else "not found"),
        ]
        return lines if self.usable else [*lines, ("To mend", f"{self.fault()}. {_MEND}")]


def _inspect() -> Installation:
    found: dict = {}
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        from mpi4py import MPI

        vendor, version = MPI.get_vendor()
        found["mpi"] = f"{vendor} {'.'.join(map(str, version))} through mpi4py {mpi4py.__version__}"
    except Exception as error:
        found["mpi_failure"] = str(error).partition("\n")[0]
    try:
        import numpy as np
        from petsc4py.lib import ImportPETSc

        petsc = ImportPETSc()  # unlike `from petsc4py import PETSc`, this starts nothing
        found["scalar"] = np.dtype(petsc.ScalarType).name
        found["index_bits"] = 8 * np.dtype(petsc.IntType).itemsize
        found["mumps"] = bool(petsc.Sys.hasExternalPackage("mumps"))
        found["petsc"] = ".".join(map(str, petsc.Sys.getVersion()))
    except Exception as error:
        found["petsc_failure"] = str(error).partition("\n")[0]
    return Installation(**found)


@cache
def probe() -> Installation:
    """Look at the installation of this interpreter. It never raises."""
    if "petsc4py.PETSc" in sys.modules and "mpi4py.MPI" in sys.modules:
        return _inspect()  # they are loaded already, and some networks forbid a rank to fork
    try:
        # The child must search where this process does.
        code = f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; import {__name__} as m; m._report()"
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
        if done.returncode == 0:
            return Installation(**json.loads(done.stdout.splitlines()[-1]))
        failure = f"loading it ended the process with status {done.returncode}"
    except (OSError, ValueError, IndexError, subprocess.TimeoutExpired) as error:
        failure = str(error)
    return Installation(mpi_failure=failure, petsc_failure=failure)


def _report() -> None:
    print(json.dumps(asdict(_inspect())))


def require(solver: str = "petsc") -> Installation:
    """Raise `MissingDependencyError`, with what is wrong and the mend, unless this solver can run."""
    found = probe()
    if fault := found.fault(mumps=solver == "petsc"):
        raise MissingDependencyError(f"solver={solver!r} cannot run: {fault}. {_MEND}")
    return found
