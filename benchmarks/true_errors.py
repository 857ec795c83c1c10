"""How often the stated errors hold, at seeded cases that have an independent answer.

    python benchmarks/true_errors.py spectra [--cases 240] [--log FILE]
    python benchmarks/true_errors.py energies [--cases 240] [--log FILE]

The cases are those of tests/exact_cases.py, on another seed than the rules were set on. One whose reference
is too rough is passed over before tgce sees it. The true error is the difference from the reference, less the
reference's own error, so only a *sharp* case, in which that is below half of the stated error, is a full
test. With a log, a run goes on where the last one ended.
"""

import argparse
import json
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import tgce
from tgce.errors import TimeLimitError

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import exact_cases

SEED, ROUGHEST = 2, 0.025


def spectrum(family: Any, random: np.random.Generator) -> dict[str, Any]:
    model, k, omega, eta, A, noise = family(random)
    if not noise < ROUGHEST:
        return {}
    data = tgce.spectrum(model, k=k, omega=omega, eta=eta, accuracy=random.uniform(0.03, 0.1), time_limit=8)
    off = np.trapezoid(abs(data.A.values[0] - A), omega)
    return {"stated": data.distance.item(), "off": off, "noise": noise, "converged": data.converged}


def energy(family: Any, random: np.random.Generator) -> dict[str, Any]:
    model, k, E, noise = family(random)
    if not noise < ROUGHEST:
        return {}
    accuracy = max(exact_cases.between(random, 3e-4, 1e-2), 5 * noise)
    data = tgce.ground_state(model, k, accuracy=accuracy, mass=False, time_limit=3)
    off = abs(data.E.item() - E)
    return {"stated": data.E_error.item(), "off": off, "noise": noise, "converged": data.converged}


def summary(rows: list[dict[str, Any]]) -> None:
    print(
        "| reference | cases | sharp | converged | within the error | worst true / stated |\n"
        + "|---" * 6
        + "|"
    )
    for name in (*dict.fromkeys(row["family"] for row in rows), "all"):
        own = [row for row in rows if name in (row["family"], "all") and "stated" in row]
        stated, off, noise, converged = (
            np.array([row[key] for row in own]) for key in ("stated", "off", "noise", "converged")
        )
        ratio = (off - noise).clip(min=0) / (stated + 1e-300)
        cells = len(own), (noise < stated / 2).sum(), converged.sum(), (ratio <= 1).sum()
        print(f"| {name} |", " | ".join(map(str, cells)), f"| {ratio.max(initial=0):.2f} |")
    late, failed = (sum(key in row for row in rows) for key in ("late", "failed"))
    print(f"{late} more had no result in time, and {failed} failed.")
    print("Targets: 95% within the error, and none above 1.5.")


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("part", choices=("spectra", "energies"))
parser.add_argument("--cases", type=int, default=240)
parser.add_argument("--log", type=Path)
options = parser.parse_args()
warnings.simplefilter("ignore", tgce.ConvergenceWarning)
measure, families = (
    (spectrum, exact_cases.SPECTRA) if options.part == "spectra" else (energy, exact_cases.GROUND_STATES)
)
logged = options.log.read_text().splitlines() if options.log and options.log.is_file() else []
rows = [json.loads(line) for line in logged]
for case in range(len(rows), options.cases):
    name, started = list(families)[case % len(families)], time.process_time()
    try:
        found = measure(families[name], np.random.default_rng([SEED, case]))
    except TimeLimitError:
        found = {"late": 1}
    except tgce.SolverError as error:
        found = {"failed": str(error)}
    rows.append({"case": case, "family": name, **found, "seconds": time.process_time() - started})
    if options.log:
        with options.log.open("a") as log:
            print(json.dumps(rows[-1], default=float), file=log)
summary(rows)
