"""What dressing and the medium cost, and how much faster dressed leads converge in the extent.

    python benchmarks/dressed.py        # about 2 minutes and 1 GB

The distance is ∫|ΔA| dω over [−6, 6] between successive extents M = Mt.
"""

from functools import partial
from unittest import mock

import numpy as np
from rubrene_dmrg import MODEL as RUBRENE
from solver_run import ETA, MODEL, OMEGA, K, best

import tgce
from tgce.medium import dressing
from tgce.medium.impurity import Impurity
from tgce.model.scaling import reduced

# λ, T, k/π, N, Nt and the largest extent.
CASES = [(0.5, 0.4, 0.32, 6, 3, 5), (1.0, 0.4, 0.0, 9, 4, 4), (1.0, 1.0, 0.0, 12, 7, 3)]

solve = partial(tgce.spectrum, MODEL, "39-35", K, OMEGA, threads=1)
solve(ETA)
for eta, repeats in ((ETA, 3), (0.005, 1)):
    sigma = best(partial(dressing.solve, MODEL, eta), 1)  # later calls reuse it
    bare, dressed = (best(partial(solve, eta, dressed=flag), repeats) for flag in (False, True))
    print(
        f"39-35 at η = {eta}: bare {bare:.2f} s, dressed {dressed:.2f} s, and {sigma:.2f} s once for Σ; "
        f"ratio {dressed / bare:.1f}, or {(dressed + sigma) / bare:.1f} with Σ",
        "(target: at most 4)" * (eta == ETA),
    )

rubrene, eta = reduced(RUBRENE), 5 / 83
grid = dressing._grid(rubrene, eta, Impurity.of(rubrene))
with mock.patch.object(dressing, "_grid", return_value=grid):  # one grid for all
    models = [rubrene, *(rubrene.replace(modes=[mode]) for mode in rubrene.modes)]
    five, *single = (best(partial(dressing.iterate, model, eta, Impurity.of(model))) for model in models)
print(
    f"The medium of the rubrene chain: {five:.2f} s, which is",
    ", ".join(f"{five / one:.1f}" for one in single),
    "times that of each of its five modes alone (target: at most 10)",
)

print("\n| λ | T | k/π | N, Nt | M | bare | dressed |\n" + "|---" * 7 + "|")
for lam, temperature, k, number, fictitious, widest in CASES:
    model, cells = tgce.Model(tgce.Mode("holstein", 1.0, lam=lam), temperature=temperature), []
    grid = {"k": k * np.pi, "omega": np.linspace(-6, 6, 1201)}
    for flag in (False, True):
        clouds = [(extent, number, extent, fictitious) for extent in range(2, widest + 1)]
        spectra = [tgce.spectrum(model, cloud, **grid, dressed=flag).A.values[0] for cloud in clouds]
        distances = np.trapezoid(abs(np.diff(spectra, axis=0)), grid["omega"])
        cells.append(", ".join(f"{distance:.3f}" for distance in distances) + " |")
    print(f"| {lam:g} | {temperature:g} | {k:g} | {number}, {fictitious} | 2 to {widest} |", *cells)
