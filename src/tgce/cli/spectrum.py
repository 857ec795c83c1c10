"""Compute the spectrum of one model, and write it to a NetCDF file.

examples:
  tgce spectrum --lam 0.5 --temperature 0.3 --accuracy 0.05 --eta 0.1 -o first.nc --plot first.png
  tgce spectrum --lattice square --lam 0.2 --k-path G-X-M-G --eta 0.2 -o square.nc
  tgce spectrum --unit meV --hopping 83 --frequency 1350cm-1 --huang-rhys 0.12 --temperature 300K -o stack.nc
  tgce spectrum --lam 1 --temperature 0.4 --cloud 26-23 -o holstein.nc --plot holstein.png
  tgce spectrum --coupling peierls --lam 0.6 --cloud 35 --k-over-pi 0 0.5 --omega -4:0:401 -o peierls.nc
  tgce spectrum --mode holstein,frequency=1,lam=0.5 --mode peierls,frequency=2,lam=0.2 --cloud 23 -o mixed.nc
  tgce spectrum --lam 0.5 --temperature 0.3 --cloud auto --dressed --accuracy 0.1 --k-over-pi 0 -o auto.nc
  tgce spectrum --lattice cubic --coupling froehlich --alpha 1 --method cumulant --k-path G-X -o polar.nc
"""

import argparse
from pathlib import Path

import tgce
from tgce.approximations import CLOUDS, OF_SPECTRA
from tgce.cli import options as shared
from tgce.config.points import AUTO, SELECTED, Point
from tgce.errors import InputError
from tgce.solvers import SOLVERS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the .nc file to write"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw it, as .png, .pdf or .svg")
    shared.add_problem(parser)
    method = parser.add_argument_group("method")
    method.add_argument(
        "--method",
        default=CLOUDS,
        metavar="NAME",
        help=f"clouds, or an approximation for any model: {', '.join(OF_SPECTRA)} (default: clouds)",
    )
    method.add_argument(
        "--solver", default="krylov", metavar="NAME", help=f"{', '.join(SOLVERS)} (default: krylov)"
    )
    method.add_argument(
        "--tol",
        type=shared.NUMBER,
        metavar="X",
        help="error in G (default: set by --accuracy; for a box 1e-4 over the hopping)",
    )
    method.add_argument("--error-bar", action="store_true", help="estimate the error that a box makes")
    method.add_argument(
        "--accuracy",
        type=shared.NUMBER,
        metavar="X",
        help="the integrated error in A to reach (default: 0.02 for selected clouds, 0.05 for auto)",
    )
    method.add_argument("--matrix", action="store_true", help="also store G between each two orbitals")
    method.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")
    shared.add_budgets(method)


def run(options: argparse.Namespace) -> int:
    from tgce.spectra import approximate

    for name in ("accuracy", "time_limit"):
        if options.cloud not in (SELECTED, AUTO) and getattr(options, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} has no effect on a fixed cloud; leave out --cloud.")
    same = (
        "cloud",
        "solver",
        "dressed",
        "max_per_site",
        "accuracy",
        "time_limit",
        "memory_limit",
        "error_bar",
        "matrix",
    )
    unused = {
        name: getattr(options, name) for name in ("dressed", "max_per_site", "accuracy", "error_bar", "tol")
    }
    unused |= {"cloud": options.cloud != SELECTED, "solver": options.solver != "krylov"}
    options.cloud = approximate.chosen(options.method, OF_SPECTRA, **unused) or options.cloud
    model = shared.model_of(options)
    point = Point(
        model,
        tol=options.tol,
        **shared.grids_of(options, model),
        **{name: getattr(options, name) for name in same},
    )
    shared.check_output(options.output, (".nc", ".nc4"))
    if options.plot:
        shared.check_output(options.plot, shared.FIGURE_SUFFIXES)

    data = tgce.spectrum(**point.arguments(), threads=options.threads)
    tgce.save(data, options.output)
    how = (
        f"approximate ({data.attrs['method']}), so with no error bar"
        if data.attrs["approximate"]
        else f"cloud {data.attrs['cloud']} of {data.attrs['states']:,} states, "
        f"solver error {data.attrs['error_estimate']:.1e}"
    )
    print(f"Wrote {options.output}: {data.sizes['k']} k x {data.sizes['omega']} omega, {how}.")
    if "reduction" in data.attrs:
        print(data.attrs["reduction"])
    if "accuracy_reached" in data.attrs:
        print(
            f"The cloud's error in A, integrated over omega, is about {data.attrs['accuracy_reached']:.2g}."
        )
    if options.plot:
        from tgce.cli.plot import draw

        draw(data, options.plot)
    return 0 if data.attrs["converged"] else 3
