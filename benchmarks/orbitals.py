"""What several orbitals cost: a doubled cell against the plain one, and a path through a t2g band.

    python benchmarks/orbitals.py [chain] [square] [t2g]

The doubled cell is asked for the same accuracy at the same physical momenta, of which each of its own holds
two. The exit status is 1 if it costs more than 4 times as much, if the two spectra differ by more than their
error bars, or if the path misses its accuracy or takes more than five minutes on two cores.
"""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import tgce

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from crystals import doubled, t2g

OMEGA = np.linspace(-7, 7, 281)
CELLS = {"chain": (0.4, 0.4, 0.1), "square": (0.25, 0.4, 0.2)}  # λ, T and η


def timed(model: tgce.Model, **options: Any) -> tuple[Any, float]:
    started = time.process_time()
    data = tgce.spectrum(model, **options)
    return data, time.process_time() - started


def row(name: str, data: Any, seconds: float, remark: str = "") -> None:
    print(
        f"| {name} | {data.states:,} | {float(data.distance.max()):.3f} | {seconds:.1f} | {remark} |",
        flush=True,
    )


def doubling(lattice: str) -> bool:
    lam, temperature, eta = CELLS[lattice]
    plain = tgce.Model(tgce.Mode("holstein", 1.0, lam=lam), lattice=lattice, temperature=temperature)
    axis = np.eye(plain.dimension)[0]
    k = np.linspace(0, np.pi / 2, 3)[:, None] * axis
    options = {"omega": OMEGA, "eta": eta, "accuracy": 0.02}
    once, least = timed(plain, k=np.vstack([k, k + np.pi * axis]), **options)
    twice, seconds = timed(doubled(plain), k=2 * k, **options)
    apart = np.trapezoid(abs(twice.A.values - once.A.values.reshape(2, 3, -1).sum(axis=0)), OMEGA).max() / 2
    row(lattice, once, least)
    row(f"{lattice}, doubled", twice, seconds, f"{seconds / least:.1f} times as long; {apart:.3f} apart")
    return seconds <= 4 * least and apart <= once.distance.max() + twice.distance.max()


def path() -> bool:
    data, seconds = timed(t2g(None, g=0.5, temperature=0.2), k="G-X-M-G-R", eta=0.1, accuracy=0.05)
    row("t2g", data, seconds, f"{data.sizes['k']} momenta")
    return data.converged and seconds <= 2 * 300


# So that no compiling is timed.
tgce.spectrum(
    doubled(tgce.Model(tgce.Mode("holstein", 1.0, g=0.3), temperature=0.3)), k=0.3, eta=1.0, accuracy=0.3
)
print("| model | states | stated error | CPU s | |\n|---|---|---|---|---|")
met = [path() if name == "t2g" else doubling(name) for name in sys.argv[1:] or [*CELLS, "t2g"]]
sys.exit(not all(met))
