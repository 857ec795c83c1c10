"""The backends. Each is one module with the names of `base.Backend`, imported only when it is chosen."""

import importlib
from typing import cast

from tgce import checks
from tgce.solvers.base import Backend

SOLVERS = {
    "krylov": "krylov",
    "scipy": "scipy_direct",
    "contfrac": "contfrac",
    "petsc": "petsc_direct",
    "petsc-krylov": "petsc_krylov",
}


def backend(name: str) -> Backend:
    """The module of the solver called `name`."""
    module = SOLVERS[checks.choice("solver", name, SOLVERS)]
    return cast(Backend, importlib.import_module(f"tgce.solvers.{module}"))
