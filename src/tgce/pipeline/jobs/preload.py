"""What the server of `tgce.pipeline.jobs.warm` does once, so that no job has to."""

import gc
import importlib
import io
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import tgce

_LIBRARIES = (
    *("snakemake.iocontainers", "snakemake.logging"),
    *("xarray", "netCDF4", "h5netcdf", "numba", "scipy.interpolate", "lmfit"),
)
# All but the DMRG reference, whose jobs are long, and what needs MPI.
_PACKAGES = ("io", "clouds", "medium", "solvers", "spectra", "analysis", "plotting", "config", "paper")


def _modules() -> list[str]:
    root = Path(tgce.__file__).parent
    files = (
        file.relative_to(root.parent) for name in _PACKAGES for file in sorted((root / name).rglob("*.py"))
    )
    names = (".".join(file.with_suffix("").parts) for file in files if "petsc" not in file.parts)
    return [name.removesuffix(".__init__") for name in names if all(map(str.isidentifier, name.split(".")))]


def _draw() -> None:
    from matplotlib.figure import Figure

    figure = Figure()
    figure.subplots().set_xlabel(r"$\omega$")
    for suffix in ("png", "pdf"):
        figure.savefig(io.BytesIO(), format=suffix)


def _solve() -> None:
    from tgce import jit

    model = tgce.Model(tgce.Mode("holstein", frequency=1.0, lam=0.5), temperature=0.4)
    # Compiling is left to the jobs: they need only some of the code, and no other job waits for them.
    with jit.until_it_would_compile():
        tgce.spectrum(model, "22-11", k=[0.0, 1.0], omega=[-2.0, 0.0], eta=0.1, threads=1, progress=False)


def _store() -> None:
    import xarray as xr

    with tempfile.TemporaryDirectory() as folder:
        tgce.save(xr.Dataset({"G": ("omega", [1j, 2j])}, {"omega": [0.0, 1.0]}), Path(folder, "spectrum.nc"))
        tgce.load(Path(folder, "spectrum.nc"))


def _attempt(step: Callable[[], object]) -> None:
    """A job that needs a step does it again, so a failure here only makes jobs slower."""
    try:
        step()
    except Exception as error:
        print(f"The warm start skipped a step, so jobs may start slowly: {error!r}", file=sys.stderr)


def load_libraries() -> None:
    """Import the libraries, and use each once, since much of their loading waits for the first call."""
    for name in (*_LIBRARIES, *_modules(), "tgce.pipeline.jobs.job", "tgce.pipeline.jobs.stages"):
        _attempt(partial(importlib.import_module, name))
    for step in (_draw, _solve, _store, load_compiled):
        _attempt(step)
    gc.freeze()  # or each fork's first collection would touch, and so copy, every page


def load_compiled() -> None:
    """Load the code that earlier jobs have compiled."""
    _attempt(lambda: importlib.import_module("tgce.jit").load_cached())
