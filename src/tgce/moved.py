"""Where the modules that a release's manual named are now, so that programs which use them keep working.

This table is all that is left of a moved module: there is no file at its old path.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# An old path, and the module that holds its names today. A class that users pickle needs its old path too.
MOVED = {
    "tgce.dmft": "tgce.medium.dmft",
    "tgce.figures.style": "tgce.plotting.style",
    "tgce.pipeline.job": "tgce.pipeline.jobs.job",
    "tgce.pipeline.points": "tgce.config.points",
    "tgce.sweeps": "tgce.spectra.sweeps",
}


class Finder:
    """Imports an old path. It stands last among Python's finders, so a module that exists always wins."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        if name.startswith("tgce.") and any(old.startswith(f"{name}.") for old in MOVED):
            return ModuleSpec(name, None, is_package=True)  # a package that is gone, as an empty one
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
