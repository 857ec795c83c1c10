"""Compute the spectrum of one model, and write it to a NetCDF file.

examples:
  tgce spectrum --lam 1 --temperature 0.4 --cloud 26-23 -o holstein.nc --plot holstein.png
  tgce spectrum --coupling peierls --lam 0.6 --cloud 35 --k-over-pi 0 0.5 --omega -4:0:401 -o peierls.nc
  tgce spectrum --mode holstein,frequency=1,lam=0.5 --mode peierls,frequency=2,lam=0.2 --cloud 23 -o mixed.nc
  tgce spectrum --lam 0.5 --temperature 0.3 --cloud auto --dressed --accuracy 0.1 --k-over-pi 0 -o auto.nc
"""

import argparse
from pathlib import Path

import tgce
from tgce.cli import options as shared
from tgce.config import fields
from tgce.config.points import AUTO, Point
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
        "--solver", default="krylov", metavar="NAME", help=f"{', '.join(SOLVERS)} (default: krylov)"
    )
    method.add_argument(
        "--tol", type=shared.NUMBER, default=1e-4, metavar="X", help="error in G (default: 1e-4)"
    )
    method.add_argument(
        "--error-bar", action="store_true", help="estimate the error that a fixed cloud makes"
    )
    method.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")
    method.add_argument(
        "--memory-limit",
        type=shared.typed(fields.gigabytes),
        metavar="SIZE",
        help="such as 8GB (default: what is free)",
    )
    method.add_argument(
        "--accuracy",
        type=shared.NUMBER,
        metavar="X",
        help="with --cloud auto, the integrated error in A (default: 0.05)",
    )
    method.add_argument(
        "--time-limit",
        type=shared.typed(fields.seconds),
        metavar="TIME",
        help="with --cloud auto, such as 90s (default: 10min)",
    )


def run(options: argparse.Namespace) -> int:
    for name in ("accuracy", "time_limit"):
        if options.cloud != AUTO and getattr(options, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} has no effect on a fixed cloud; give --cloud auto.")
    same = (
        "cloud",
        "eta",
        "solver",
        "tol",
        "dressed",
        "max_per_site",
        "accuracy",
        "time_limit",
        "memory_limit",
        "error_bar",
    )
    point = Point(
        shared.model_of(options),
        k_over_pi=shared.grid_of(options.k_over_pi),
        omega=shared.grid_of(options.omega),
        **{name: getattr(options, name) for name in same},
    )
    fields.check_in_units_of_pi("--k-over-pi", point.k_over_pi)
    shared.check_output(options.output, (".nc", ".nc4"))
    if options.plot:
        shared.check_output(options.plot, shared.FIGURE_SUFFIXES)

    data = tgce.spectrum(**point.arguments(), threads=options.threads)
    tgce.save(data, options.output)
    print(
        f"Wrote {options.output}: {data.sizes['k']} k x {data.sizes['omega']} omega, "
        f"cloud {data.attrs['cloud']}, solver error {data.attrs['error_estimate']:.1e}."
    )
    if "accuracy_reached" in data.attrs:
        print(
            f"The cloud's error in A, integrated over omega, is about {data.attrs['accuracy_reached']:.2g}."
        )
    if options.plot:
        from tgce.cli.plot import draw

        draw(data, options.plot)
    return 0 if data.attrs["converged"] else 3
