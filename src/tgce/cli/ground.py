"""Compute a polaron's ground state at T = 0: E, Z, the number of phonons and the mass, with errors.

examples:
  tgce ground-state --lam 0.5
  tgce ground-state --lattice square --frequency 2 --g 2 --k-over-pi G 0.2,0 --accuracy 1e-3 -o ground.csv
"""

import argparse
from pathlib import Path

import tgce
from tgce.approximations import CLOUDS
from tgce.cli import options as shared
from tgce.config.points import GROUND, Grid, Point
from tgce.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="also write it, as .nc or .csv")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw it, as .png, .pdf or .svg")
    shared.add_model(parser)
    shared.add_momenta(parser, "the zone's centre")
    method = parser.add_argument_group("method")
    method.add_argument(
        "--method", default=CLOUDS, metavar="NAME", help="clouds, or the approximation coherent"
    )
    method.add_argument("--accuracy", metavar="E", help="the error in E to reach")
    shared.add_budgets(method)


def run(options: argparse.Namespace) -> int:
    model = shared.model_of(options)
    if model.temperature:
        raise InputError("--temperature has no effect on a ground state; leave it out.")
    point = Point(
        model,
        GROUND,
        shared.momenta_of(options, model) or [(0.0,) * model.dimension],
        Grid.of(0),
        1.0,
        accuracy=shared.energy_of(options, "accuracy", model),
        time_limit=options.time_limit,
        memory_limit=options.memory_limit,
        method=options.method,
    )
    for path, suffixes in ((options.output, (".nc", ".csv")), (options.plot, shared.FIGURE_SUFFIXES)):
        if path:
            shared.check_output(path, suffixes)

    from tgce.analysis.table import frame_of, write_table

    data = tgce.ground_state(**point.arguments())
    if options.output:
        (tgce.save if options.output.suffix.lower() == ".nc" else write_table)(data, options.output)
    print(frame_of(data).to_string(index=False, float_format="{:.10g}".format))
    if data.attrs["approximate"]:
        print("This is an approximation (coherent), with no error bars. E is an upper bound.")
    if options.plot:
        from tgce.plotting import study, style

        style.save(study.draw_ground(data), options.plot)
    return 0 if data.attrs["converged"] else 3
