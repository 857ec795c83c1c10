"""Compute the mobility of one carrier, its optical conductivity and its current correlation.

examples:
  tgce transport --g 1 --temperature 1 --accuracy 0.2 -o flow.nc --plot sigma.png
  tgce transport --unit meV --hopping 90 --cell 7.2 --frequency 26 --g 22 --temperature 300K -o stack.nc
"""

import argparse

import tgce
from tgce.cli import options as shared
from tgce.config import fields
from tgce.config.traces import TRANSPORT, Trace


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_outputs(parser)
    shared.add_model(parser)
    group = parser.add_argument_group("grids and scattering", "A grid is numbers, or FROM:TO:POINTS.")
    group.add_argument("--time", nargs="+", metavar="GRID", help="the times of C(t); with a unit, in fs")
    group.add_argument("--omega", nargs="+", metavar="GRID", help="the frequencies of the conductivity")
    group.add_argument("--eta", metavar="E", help="the half width that impurities give (default: none)")
    group.add_argument(
        "--relaxation-time", type=shared.NUMBER, metavar="X", help="that of transient-localisation"
    )
    shared.add_trace_method(
        parser,
        "the mobility's relative error to reach (default: 0.05)",
        "clouds, or the approximation medium or transient-localisation",
    )


def run(options: argparse.Namespace) -> int:
    model = shared.model_of(options)
    settings = {
        "time": shared.grid_option(options, "time", model, fields.number),
        "omega": shared.grid_option(options, "omega", model),
        "eta": shared.energy_of(options, "eta", model) or 0.0,
        "relaxation_time": options.relaxation_time,
    }
    shared.check_outputs(options)

    from tgce.analysis.summary.table import as_text

    data = tgce.transport(**Trace(TRANSPORT, model, settings).arguments(), **shared.trace_method(options))
    tgce.save(data, options.output)
    print(f"Wrote {options.output}.\n{as_text(tgce.summary(data))}")
    if options.plot:
        from tgce.cli.plot import draw

        draw(data, options.plot)
    return 0 if data.attrs.get("converged", 1) else 3
