"""Show at once the states, memory and rough time that a cloud needs on each solver.

examples:
  tgce size --cloud 39-35
  tgce size --coupling peierls --cloud 48-44 --k-over-pi 0 --eta 0.01
"""

import argparse

from tgce.cli import options as shared
from tgce.clouds.cutoffs import Cutoffs
from tgce.config.points import AUTO
from tgce.errors import InputError
from tgce.solvers import SOLVERS

_TIME_UNITS = (("years", 3.156e7), ("days", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0))
_MEMORY_UNITS = (("TB", 1e12), ("GB", 1e9), ("MB", 1e6))


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_problem(parser)


def _amount(value: float, units: tuple[tuple[str, float], ...]) -> str:
    name, scale = next((unit for unit in units if value >= 2 * unit[1]), units[-1])
    return f"{float(f'{value / scale:.2g}'):g} {name}"


def run(options: argparse.Namespace) -> int:
    from tgce import checks
    from tgce.clouds import size
    from tgce.clouds.equations import find_mirror
    from tgce.solvers.cost import estimate

    if options.cloud == AUTO:
        raise InputError("cloud='auto' has no size before it runs; give cutoffs such as 39-35.")
    # The size depends neither on the coupling's strength nor on the value of T > 0, so both may be left out.
    if not options.mode and options.lam is None and options.g is None:
        options.g = 1.0
    if options.temperature is None and "-" in options.cloud:
        options.temperature = 1.0
    model = shared.model_of(options)
    eta = checks.positive("eta", options.eta)
    counted = size.count(model.vertices(), Cutoffs.parse(options.cloud, model, options.max_per_site))
    momenta, frequencies = (len(shared.grid_of(grid)) for grid in (options.k_over_pi, options.omega))
    kind = {"dressed": options.dressed, "symmetric": find_mirror(model.vertices()) is not None}
    free = size.available_memory() * size.GB

    print(
        f"cloud {counted.label}: {size.readable(counted.states)} states in {size.readable(counted.clouds)} "
        "patterns of bosons"
    )
    print(f"Estimates for {momenta} k x {frequencies} omega at eta = {eta:g}, on one core:\n")
    print(f"{'solver':<14}{'memory':>12}{'time':>16}")
    for solver in SOLVERS:
        cost = estimate(solver, counted, momenta, frequencies, eta / (abs(model.hopping) or 1), **kind)
        verdict = (
            f"   more than the {_amount(free, _MEMORY_UNITS)} that are free" if cost.memory > free else ""
        )
        memory, time = _amount(cost.memory, _MEMORY_UNITS), _amount(cost.seconds, _TIME_UNITS)
        print(f"{solver:<14}{memory:>12}{time:>16}{verdict}")
    return 0
