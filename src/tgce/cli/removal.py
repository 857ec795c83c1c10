"""Compute the spectrum for removing a carrier, which photoemission measures.

examples:
  tgce removal --g 0.7 --temperature 0.5 --eta 0.25 -o removal.nc --plot removal.png
  tgce removal --unit meV --hopping 200 --frequency 100 --g 90 --temperature 20K --density 0.05 -o doped.nc
"""

import argparse

import tgce
from tgce.cli import options as shared
from tgce.config.traces import REMOVAL, Trace


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_outputs(parser)
    shared.add_model(parser)
    shared.add_momenta(parser, "the lattice's usual path")
    group = parser.add_argument_group("frequencies and filling")
    group.add_argument(
        "--omega", nargs="+", metavar="GRID", help="energies, or FROM:TO:POINTS (default: all replicas)"
    )
    group.add_argument("--eta", metavar="E", help="broadening (default: as for tgce spectrum)")
    group.add_argument(
        "--density",
        type=shared.NUMBER,
        metavar="X",
        help="carriers in a cell, for each spin (default: one in all)",
    )
    shared.add_trace_method(
        parser,
        "the integrated error in A to reach, over the weight (default: 0.02)",
        "clouds, or an approximation",
    )


def run(options: argparse.Namespace) -> int:
    model = shared.model_of(options)
    settings = {
        "k": shared.momenta_of(options, model),
        "omega": shared.grid_option(options, "omega", model),
        "eta": shared.energy_of(options, "eta", model),
        "density": options.density,
    }
    shared.check_outputs(options)
    data = tgce.removal_spectrum(
        **Trace(REMOVAL, model, settings).arguments(), **shared.trace_method(options)
    )
    tgce.save(data, options.output)
    how = (
        f"approximate ({data.method}), so with no error bar"
        if data.approximate
        else f"{data.route} route, {data.states:,} states, relative error about {data.accuracy_reached:.2g}"
    )
    print(f"Wrote {options.output}: {data.sizes['k']} k x {data.sizes['omega']} omega, {how}.")
    unit = f" {model.unit}" if model.unit else ""
    for number, energy, weight in zip(
        data.replica.values, data.replica_energy.values, data.replica_weight.values, strict=True
    ):
        if weight >= 1e-3:
            name = f"replica {number}" if number else "main line"
            print(f"{name:<11} at {energy:.4g}{unit}, weight {weight:.3f}")
    if options.plot:
        from tgce.cli.plot import draw

        draw(data, options.plot)
    return 0 if data.converged else 3
