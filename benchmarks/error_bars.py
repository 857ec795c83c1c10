"""How often the error that cloud="auto" states covers the distance to a much larger cloud.

    python benchmarks/error_bars.py [--points 24] [--seed 2026] [--accuracy 0.05] [--workers 2]

The points are drawn over λ in [0.1, 1.5], Ω in [0.5, 2], T/Ω in [0, 1] and k in [0, π]; every second one has
dressed leads. The search gets little memory, so that a cloud larger in every cutoff can still be solved. Many
searches therefore stop short of their accuracy, and the error must be honest then too.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from scipy.stats import qmc

import tgce
from tgce.clouds import size
from tgce.clouds.cutoffs import Cutoffs
from tgce.machine import GB
from tgce.selection import boxes
from tgce.solvers.krylov import solver as krylov

OMEGA = np.linspace(-6, 6, 481)
REFERENCE_STATES = {False: 1_200_000, True: 700_000}  # for bare and dressed leads
LEAST_RATIO, AMPLE_RATIO = 10, 100
REFERENCE_TOL = 0.005


def larger_cloud(model: tgce.Model, cutoffs: Cutoffs, most: int) -> tuple[Cutoffs, float] | None:
    """Every cutoff one step up, then more in turn while it fits; with the ratio of their states."""

    def states(cloud: Cutoffs) -> int:
        return size.count(model.vertices(), cloud).states

    knobs, small = boxes.knobs(cutoffs), states(cutoffs)
    for knob in knobs:
        cutoffs = knob.turned(cutoffs, 1)
    for knob, _ in zip(cycle(knobs), range(30)):
        if states(cutoffs) < AMPLE_RATIO * small and states(knob.turned(cutoffs, 1)) <= most:
            cutoffs = knob.turned(cutoffs, 1)
    return (cutoffs, states(cutoffs) / small) if LEAST_RATIO * small <= states(cutoffs) <= most else None


def measure(point: tuple[float, float, float, float, bool], accuracy: float) -> dict[str, object]:
    lam, frequency, ratio, k, dressed = point
    model = tgce.Model(tgce.Mode("holstein", frequency, lam=lam), temperature=ratio * frequency)
    common = {"k": k, "omega": OMEGA, "dressed": dressed, "threads": 1, "tol": REFERENCE_TOL}
    allowance, larger = 0.08, None
    while larger is None:
        with warnings.catch_warnings(action="ignore", category=tgce.ConvergenceWarning):
            data = tgce.spectrum(
                model,
                "auto",
                accuracy=accuracy,
                memory_limit=krylov.BASE_MEMORY / GB + allowance,
                **common,
            )
        larger = larger_cloud(model, Cutoffs.parse(data.cloud, model), REFERENCE_STATES[dressed])
        allowance /= 3
    reference = tgce.spectrum(model, larger[0], **common)
    difference = abs(data.A - reference.A)
    fit = tgce.fit_with_errors(data).squeeze()
    exact = tgce.fit_peaks(reference, seed=fit.E.item()).squeeze()
    row = {
        "lam": lam,
        "Omega": frequency,
        "T/Omega": ratio,
        "k/pi": k / np.pi,
        "dressed": dressed,
        "cloud": data.cloud,
        "converged": bool(data.converged),
        "reference": reference.cloud,
        "ratio": larger[1],
        "stated": data.distance.item(),
        "true": difference.integrate("omega").item(),
        "in band": float((difference <= data.A_error + 2 * REFERENCE_TOL / np.pi).mean()),
        **{name: float(abs(fit[name] - exact[name]) / fit[f"{name}_cloud_error"]) for name in ("E", "Gamma")},
    }
    print(row, file=sys.stderr, flush=True)
    return row


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--points", type=int, default=24)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--accuracy", type=float, default=0.05)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    unit = qmc.LatinHypercube(4, rng=options.seed).random(options.points)
    drawn = qmc.scale(unit, [0.1, 0.5, 0, 0], [1.5, 2, 1, np.pi]).round(3)
    with ProcessPoolExecutor(options.workers) as pool:
        table = pd.DataFrame(
            pool.map(
                partial(measure, accuracy=options.accuracy),
                [(*row, n % 2 == 1) for n, row in enumerate(drawn.tolist())],
            )
        )
    print(table.to_string(float_format="%.3g"))
    table["covered"], table["margin"] = table["true"] <= table["stated"], table["stated"] / table["true"]
    for name, rows in (("all", table), ("converged", table[table.converged])):
        print(
            f"{name}: {rows.covered.sum()} of {len(rows)} covered,",
            f"median stated/true {rows.margin.median():.1f}",
        )
    print(f"A_error covers {table['in band'].mean():.0%} of the frequencies")
    for name in ("E", "Gamma"):
        print(f"{name} is within its error at {(table[name] <= 1).sum()} of {table[name].count()} points")
    return int(table.covered.mean() < 0.9)


if __name__ == "__main__":
    sys.exit(main())
