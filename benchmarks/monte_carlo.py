"""The default call on the square and cubic lattices at T > 0, against path-integral Monte Carlo.

    python benchmarks/monte_carlo.py

Both give G(k, τ) = ∫ A(k, ω) exp(−ωτ) dω. The table has each method's difference from Monte Carlo, in per
cent, beside the noise: three standard errors plus the transform's error. The default call passes if it
removes two thirds of DMFT's difference, to within that noise. A star marks a number that fails this. DMFT
must fail on each lattice, or else the check has no power there.
"""

import sys
from pathlib import Path

import numpy as np

import tgce

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import monte_carlo

# The lattice, λ and T, at Ω = 1.
CASES = [("square", 0.5, 0.4), ("cubic", 0.5, 0.5)]
TIMES, PATHS, ETA = [1.0, 1.5, 2.0], 8_000_000, 0.2

print("| lattice | λ | T | k/π | τ | noise | default call | DMFT | 23-22 bare |\n" + "|---" * 9 + "|")
faults = []
for lattice, lam, temperature in CASES:
    model = tgce.Model(tgce.Mode("holstein", 1.0, lam=lam), temperature=temperature, lattice=lattice)
    k = np.outer([0, np.pi / 2], np.eye(model.dimension)[0])
    grid = {"k": k, "omega": np.arange(-2 * model.dimension - 11, 12, ETA / 3), "eta": ETA}
    paths = monte_carlo.sample(model, k, TIMES, PATHS, seed=1)
    spectra = (
        tgce.spectrum(model, **grid, tol=1e-7),
        tgce.dmft_spectrum(model, **grid),
        tgce.spectrum(model, "23-22", **grid, tol=1e-7),
    )
    found = [monte_carlo.from_spectrum(data.G, data.omega, ETA, TIMES) for data in spectra]
    differences = np.array([100 * (one.value / paths.value - 1) for one in found])
    noise = 100 * (3 * paths.error + found[0].error) / paths.value
    fails = ~(abs(differences) <= noise + abs(differences[1]) / 3)
    for point, time in np.ndindex(noise.shape):
        cells = [
            f"{d[point, time]:.2f}{'*' * int(f[point, time])}"
            for d, f in zip(differences, fails, strict=True)
        ]
        row = (
            lattice,
            lam,
            temperature,
            f"{k[point, 0] / np.pi:g}",
            TIMES[time],
            f"{noise[point, time]:.2f}",
        )
        print("|", " | ".join(map(str, (*row, *cells))), "|")
    faults += [f"The default call fails on the {lattice} lattice."] * int(fails[0].any())
    faults += [f"The check has no power on the {lattice} lattice."] * (not fails[1].any())
sys.exit("\n".join(faults) or 0)
