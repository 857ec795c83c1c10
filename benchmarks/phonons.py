"""Real phonons and the approximations: python benchmarks/phonons.py [judges|distances|masses|speed]...

judges     the stated error of fewer modes or a shorter vertex, beside the true one from clouds
distances  how far each approximation lies from the exact spectrum
masses     the Fröhlich polaron's mass in each approximation, beside Monte Carlo's
speed      thirty modes against five, a dispersive mode against a flat one, and a cumulant map
"""

import json
import sys
import time
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import brentq

import tgce
from tgce import Mode, Model
from tgce.approximations import reduction

GRID = {"k": [0, np.pi / 4, np.pi / 2, np.pi], "omega": np.arange(-8, 8, 0.05), "eta": 0.2}
METHODS = ("migdal", "medium", "cumulant")


def apart(one: xr.Dataset, other: xr.Dataset) -> np.ndarray:
    return abs(one.A - other.A).integrate("omega").values


def timed(function: Any, *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def table(count: int, lam: float) -> list[Mode]:
    return [Mode("holstein", x, lam=lam / count) for x in np.linspace(0.6, 2, count)]


def judges() -> None:
    """Each coarse reduction against a far finer one, both solved with clouds."""
    triangle = [(0.5, 0), (1, 1), (1.8, 0)]
    models = {
        "damped, λ = 0.3, T = 0.3": Model(Mode("holstein", 1, lam=0.3, width=0.15), temperature=0.3),
        "a band of modes, λ = 0.8": Model(Mode("holstein", spectral_density=triangle, lam=0.8)),
        "the same, Peierls, λ = 0.3": Model(Mode("peierls", spectral_density=triangle, lam=0.3)),
        "20 modes, λ = 0.5, T = 0.4": Model(table(20, 0.5), temperature=0.4),
        "polar, λ = 0.2": Model(Mode("density", 1, lam=0.2, form_factor="polar")),
        "polar, λ = 0.5": Model(Mode("density", 1, lam=0.5, form_factor="polar")),
    }
    for name, model in models.items():
        best = tgce.spectrum(model, **GRID, accuracy=0.015, time_limit=12)
        print(f"{name}: the reference has an error of {best.accuracy_reached:.3f}. {best.reduction}")
        coarse = {
            one.notes: one for a in (2, 0.7, 0.25) for one in [reduction.reduce(model, a, "spectrum", 0.2)]
        }
        for one in coarse.values():
            own = tgce.spectrum(one.model, **GRID, accuracy=0.01, time_limit=5)
            print(
                f"  stated {one.error:.3f}, true {apart(own, best).max():.3f} ± {own.accuracy_reached:.3f}.",
                *one.notes,
                flush=True,
            )
    for name, model in models.items():
        model = model.replace(temperature=0)
        best, rough = (tgce.ground_state(model, accuracy=a, time_limit=4, mass=False) for a in (3e-4, 2e-2))
        count = len(json.loads(rough.solved_model)["modes"])
        own = tgce.ground_state(
            Model.from_dict(json.loads(rough.solved_model)), accuracy=2e-4, time_limit=2, mass=False
        )
        print(
            f"E of {name}, {count} mode(s): stated {rough.reduction_error:.1e},",
            f"true {abs(own.E - best.E).item():.1e}",
            f"± {(own.E_error + best.E_error).item():.0e}",
            flush=True,
        )


def distances() -> None:
    """On the chain at t = Ω = 1, for k = 0 and for the worst of four momenta."""
    print("| coupling | λ | T | error of the clouds |", " | ".join(METHODS), "|")
    ranges = {
        "Holstein": ("holstein", {}),
        "Peierls": ("peierls", {}),
        "polar": ("density", {"form_factor": "polar"}),
    }
    cases = [("Holstein", lam, T) for lam in (0.1, 0.5, 1) for T in (0, 0.5)]
    cases += [
        ("Peierls", 0.3, 0),
        ("Peierls", 0.3, 0.5),
        ("polar", 0.1, 0),
        ("polar", 0.1, 0.5),
        ("polar", 0.5, 0),
    ]
    for name, lam, temperature in cases:
        model = Model(Mode(ranges[name][0], 1, lam=lam, **ranges[name][1]), temperature=temperature)
        exact = tgce.spectrum(model, **GRID, accuracy=0.02, time_limit=15)
        found = (apart(tgce.spectrum(model, **GRID, method=method), exact) for method in METHODS)
        cells = " | ".join(f"{one[0]:.2f}, {one.max():.2f}" for one in found)
        print(f"| {name} | {lam} | {temperature} | {exact.accuracy_reached:.2f} | {cells} |", flush=True)


def masses() -> None:
    """With Ω = t/50 the polaron spans seven cells, and the lattice changes a mass by under 1%."""
    monte_carlo = {1: 1.19396, 2: 1.46166, 3: 1.85047}  # Hahn and others, Phys. Rev. B 97, 134305
    frequency, k = 0.02, 0.04
    print("| α | Monte Carlo | coherent | cumulant | migdal |")
    for alpha, exact in monte_carlo.items():
        model = Model(Mode("froehlich", frequency, alpha=alpha), lattice="cubic", onsite=6)
        row, omega = (
            [exact, tgce.ground_state(model, method="coherent").mass.item()],
            frequency * np.arange(-3.5, 0, 0.002),
        )
        for method in ("cumulant", "migdal"):
            data = tgce.spectrum(
                model, k=[(0, 0, 0), (k, 0, 0)], omega=omega, eta=frequency / 20, method=method
            )
            # Re 1/G vanishes at the pole, and the lowest one is the polaron.
            poles = []
            for inverse in (1 / data.G.values).real:
                first = np.flatnonzero(np.diff(np.sign(inverse)) > 0)[0]
                poles.append(brentq(np.interp, *omega[first : first + 2], args=(omega, inverse)))
            row.append(4 * np.sin(k / 2) ** 2 / (poles[1] - poles[0]))
        print(f"| {alpha} |", " | ".join(f"{mass:.2f}" for mass in row), "|", flush=True)


def speed() -> None:
    tgce.spectrum(Model(Mode("holstein", 1, g=0.2, dispersion=0.1), temperature=0.4), **GRID)  # compiles
    seconds = {}
    for name, modes in {
        "five modes": table(5, 0.5),
        "thirty modes": table(30, 0.5),
        "a flat mode": Mode("holstein", 1, lam=0.5),
        "a dispersion of Ω/5": Mode("holstein", 1, lam=0.5, dispersion=0.05),
    }.items():
        data, seconds[name] = timed(tgce.spectrum, Model(modes, temperature=0.4), **GRID, time_limit=60)
        print(
            f"{name}: {seconds[name]:.1f} s for an error of {data.accuracy_reached:.3f}.",
            data.attrs.get("reduction", ""),
        )
    times = list(seconds.values())
    print(f"ratios: {times[1] / times[0]:.1f} for thirty modes, {times[3] / times[2]:.1f} for the dispersion")
    polar = Model(Mode("froehlich", 100, alpha=2), 417.5, "20 K", "cubic", 3.9, onsite=2505, unit="meV")
    grids = {"k": tgce.path("G-X", 101), "omega": np.arange(-600, 2200, 5), "eta": 10}
    print(f"a cumulant map of SrTiO₃: {timed(tgce.spectrum, polar, **grids, method='cumulant')[1]:.1f} s")


if __name__ == "__main__":
    for word in sys.argv[1:] or ("judges", "distances", "masses", "speed"):
        {"judges": judges, "distances": distances, "masses": masses, "speed": speed}[word]()
