"""The default call against DMRG, for the five-mode rubrene chain at 300 K and ΔV = 10 meV.

    python benchmarks/rubrene_dmrg.py        # DMRG takes 2 minutes, and is kept in results/benchmarks/

The model is that of Li, Ren and Shuai, Nature Communications 12, 4260. Both methods give G(k, t) up to the
last time of the DMRG run, and A through that window in time at η = 5 meV.
"""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr

import tgce
from tgce import dmrg
from tgce.analysis.comparison.curves import table_of
from tgce.plotting import comparison

HOLSTEIN = {26: 0.83, 124: 0.26, 167: 0.34, 198: 0.37}  # Ω in meV, and g/Ω
MODES = [tgce.Mode("holstein", frequency, g_over_omega=ratio) for frequency, ratio in HOLSTEIN.items()]
MODEL = tgce.Model([*MODES, tgce.Mode("bond-peierls", 6.2, spread=10)], 83, "300 K", unit="meV")
# A time of 1/meV is 658 fs.
SETTINGS = dmrg.Settings(t_max=0.084, dt=0.006, length=21, max_bond=60, max_basis=36, max_bosons=4)
FOLDER = Path(__file__).parents[1] / "results" / "benchmarks"


def reference() -> xr.Dataset:
    path = FOLDER / "rubrene_dmrg.nc"
    if path.exists():
        kept = tgce.load(path)
        if [json.loads(kept.attrs[key]) for key in ("model", "settings")] == [
            MODEL.to_dict(),
            asdict(SETTINGS),
        ]:
            return kept
    tgce.save(dmrg.reference(MODEL, SETTINGS, pilot_bond=20), path)
    return tgce.load(path)


if __name__ == "__main__":
    exact = reference()
    ours = tgce.spectrum(MODEL, k=[0, np.pi / 2, np.pi], omega=np.linspace(-900, 1500, 961), eta=5)
    data = tgce.compare_with_dmrg(exact, {"default call": ours}, np.linspace(-500, 520, 511))
    columns = ["largest_difference_in_time", "reference_error_in_time", "distance", "reference_error"]
    print(table_of(data)[columns].squeeze("curve", drop=True).to_dataframe()[columns].round(4).to_string())
    print(f"{ours.attrs['states']:,} states, with a stated error of {ours.distance.values.round(3)}")
    print(
        f"DMRG: {sum(run['cpu_seconds'] for run in json.loads(exact.attrs['runs']).values()):.0f} CPU seconds"
    )
    comparison.draw(data).savefig(FOLDER / "rubrene_dmrg.png")
