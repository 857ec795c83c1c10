"""What the server of `tgce.pipeline.jobs.warm` does once, so that no job has to."""

import gc
import importlib
import io
import tempfile
from pathlib import Path

import tgce

_MODULES = (
    *("snakemake.iocontainers", "xarray", "netCDF4", "h5netcdf", "numba", "scipy.interpolate", "lmfit"),
    *("tgce.pipeline.jobs.job", "tgce.config.points", "tgce.analysis.peaks", "tgce.plotting.axes"),
)


def load_libraries() -> None:
    """Import the libraries, and use each once, since much of their loading waits for the first call."""
    for name in _MODULES:
        importlib.import_module(name)
    from matplotlib.figure import Figure

    figure = Figure()
    figure.subplots().set_xlabel(r"$\omega$")
    for suffix in ("png", "pdf"):
        figure.savefig(io.BytesIO(), format=suffix)

    model = tgce.Model(tgce.Mode("holstein", frequency=1.0, lam=0.5), temperature=0.4)
    data = tgce.spectrum(model, "22-11", k=[0.0, 1.0], omega=[-2.0, 0.0], eta=0.1, threads=1, progress=False)
    with tempfile.TemporaryDirectory() as folder:
        tgce.save(data, Path(folder, "spectrum.nc"))
        tgce.load(Path(folder, "spectrum.nc"))
    gc.freeze()  # or each fork's first collection would touch, and so copy, every page
