"""Where the modules of earlier releases are now, so that programs written against them keep working.

This table is all that is left of a moved module: there is no file at its old path.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

# An old path below `tgce`, and the modules that hold its names today.
MOVED = {
    "analysis.bands": "analysis.fitting.error_bars",
    "analysis.comparison": "analysis.comparison.curves",
    "analysis.convergence": "analysis.comparison.convergence",
    "analysis.curvature": "analysis.fitting.curvature",
    "analysis.cuts": "analysis.zone.cuts",
    "analysis.ground": "analysis.fitting.ground",
    "analysis.heads": "analysis.fitting.heads",
    "analysis.interpolation": "analysis.zone.interpolation",
    "analysis.lineshape": "analysis.fitting.lineshape",
    "analysis.mass": "analysis.fitting.mass",
    "analysis.peaks": "analysis.fitting.peaks",
    "analysis.pole": "analysis.fitting.pole",
    "analysis.readers": "io.readers",
    "analysis.resolution": "analysis.zone.resolution",
    "analysis.summary": "analysis.fitting.tables",
    "analysis.tensor": "analysis.fitting.tensor",
    "analysis.text_tables": "io.text_tables",
    "analysis.time_window": "analysis.comparison.time_window",
    "analysis.tracking": "analysis.fitting.tracking",
    "analysis.transforms": "analysis.zone.transforms",
    "analysis.variants": "analysis.comparison.variants",
    "assembly": "solvers.assembly",
    "auto": "spectra.auto",
    "basis": "clouds.basis clouds.boxes",
    "clouds": "clouds.cutoffs",
    "dmft": "medium.dressing",
    "equations": "clouds.equations",
    "figures": "plotting",
    "figures.axes": "plotting.axes",
    "figures.comparison": "plotting.comparison",
    "figures.converged": "paper.figures.converged",
    "figures.convergence": "plotting.convergence",
    "figures.dispersion": "paper.figures.dispersion",
    "figures.lifetime": "paper.figures.lifetime",
    "figures.lineshapes": "paper.figures.lineshapes",
    "figures.maps": "paper.figures.maps",
    "figures.mass": "paper.figures.mass",
    "figures.matrix_size": "paper.figures.matrix_size",
    "figures.solver_time": "paper.figures.solver_time",
    "figures.sparsity": "paper.figures.sparsity",
    "figures.spectral": "paper.figures.spectral",
    "figures.study": "plotting.study",
    "figures.style": "plotting.style",
    "figures.two_heads": "paper.figures.two_heads",
    "impurity": "medium.impurity",
    "leads": "medium.leads",
    "pipeline.comparisons": "pipeline.planning.comparisons",
    "pipeline.fingerprint": "pipeline.planning.fingerprint",
    "pipeline.grid": "config.grid",
    "pipeline.job": "pipeline.jobs.job",
    "pipeline.launch": "pipeline.cluster.launch",
    "pipeline.ownership": "pipeline.planning.ownership",
    "pipeline.parts": "pipeline.cluster.parts",
    "pipeline.plan": "pipeline.planning.plan",
    "pipeline.points": "config.points",
    "pipeline.preflight": "pipeline.planning.preflight",
    "pipeline.preload": "pipeline.jobs.preload",
    "pipeline.rank": "pipeline.cluster.rank",
    "pipeline.recovery": "pipeline.jobs.recovery",
    "pipeline.report": "pipeline.jobs.report",
    "pipeline.resources": "pipeline.cluster.resources",
    "pipeline.stages": "pipeline.jobs.stages",
    "pipeline.warm": "pipeline.jobs.warm",
    "poles": "medium.poles",
    "rational": "medium.rational",
    "size": "clouds.size",
    "solvers.contfrac": "solvers.direct.contfrac",
    "solvers.kernel": "solvers.krylov.kernel solvers.krylov.stepping solvers.krylov.layout",
    "solvers.krylov": "solvers.krylov.solver",
    "solvers.mpi": "solvers.petsc.mpi",
    "solvers.mpi_grid": "solvers.petsc.mpi_grid",
    "solvers.mpi_journal": "solvers.petsc.mpi_journal",
    "solvers.petsc_direct": "solvers.petsc.petsc_direct",
    "solvers.petsc_krylov": "solvers.petsc.petsc_krylov",
    "solvers.petsc_lanczos": "solvers.petsc.petsc_lanczos",
    "solvers.petsc_mumps": "solvers.petsc.petsc_mumps",
    "solvers.petsc_probe": "solvers.petsc.petsc_probe",
    "solvers.petsc_rows": "solvers.petsc.petsc_rows",
    "solvers.recurrence": "solvers.krylov.recurrence",
    "solvers.scipy_direct": "solvers.direct.scipy_direct",
    "solvers.symmetric": "solvers.krylov.symmetric",
    "spectra": "spectra.call spectra.posing spectra.box",
    "storage": "io.storage",
    "sweeps": "spectra.sweeps",
    "truncation": "spectra.truncation",
}


def homes(module: str) -> list[str]:
    """The modules that hold the names of a moved one. It is empty for any other."""
    package, _, path = module.partition(".")
    return [f"tgce.{home}" for home in MOVED.get(path, "").split()] if package == "tgce" else []


def forward(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a package, which finds the names and the modules that it used to have."""

    def find(name: str) -> Any:
        if homes(f"{module}.{name}"):
            return importlib.import_module(f"{module}.{name}")
        # `from package import module` asks for the attribute first, and must not load the other homes.
        if name == "__all__" or not (name.startswith("__") or _is_submodule(module, name)):
            for home in map(importlib.import_module, homes(module)):
                if hasattr(home, name):
                    return getattr(home, name)
        if name == "__all__" and homes(module):
            names = (vars(importlib.import_module(home)) for home in homes(module))
            return sorted({one for some in names for one in some if not one.startswith("_")})
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def _is_submodule(package: str, name: str) -> bool:
    from importlib.util import find_spec

    return hasattr(sys.modules[package], "__path__") and find_spec(f"{package}.{name}") is not None


class Finder:
    """Imports an old path. It stands last among Python's finders, so a module that exists always wins."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not homes(name):
            return None
        is_package = any(f"tgce.{old}".startswith(f"{name}.") for old in MOVED)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def get_code(self, name: str) -> CodeType:
        """What `python -m` runs for an old path."""
        program = f"import runpy; runpy.run_module({homes(name)[0]!r}, run_name='__main__', alter_sys=True)"
        return compile(program, name, "exec")

    def exec_module(self, module: ModuleType) -> None:
        first, *others = homes(module.__name__)
        if others or hasattr(module, "__path__"):
            module.__getattr__ = forward(module.__name__)  # type: ignore[method-assign]
        else:
            sys.modules[module.__name__] = importlib.import_module(first)
