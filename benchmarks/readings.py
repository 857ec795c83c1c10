"""Three readings of one warm polaron against η, beside its ground state: the table of docs/fitting.md."""

import numpy as np

import tgce
from tgce.analysis.summary.table import as_text

model = tgce.Model(tgce.Mode("holstein", 1.0, lam=0.75), temperature=0.2, lattice="square")
k = tgce.mass_momenta(model)
print(
    "ground state",
    as_text(tgce.summary(tgce.ground_state(model.replace(temperature=0), accuracy=1e-3))),
    sep="\n",
)
for eta in (0.15, 0.1, 0.05):
    data = tgce.spectrum(model, k=k, omega=np.arange(-6.5, -3, eta / 2), eta=eta, accuracy=0.04)
    peaks = tgce.fit_peaks(data)
    masses, bottom = tgce.effective_mass(peaks), peaks.isel(k=0)
    print(f"\nη = {eta}", as_text(tgce.summary(data)), sep="\n")
    print(f"Lorentzian: Z {bottom.Z.item():.2f}, mass {masses.mass.item():.2f}")
    print(f"pole: Z {bottom.Z_pole.item():.2f}, mass {masses.mass_pole.item():.2f}", flush=True)
