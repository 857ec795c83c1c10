"""Today's speed as ratios to the last release, in CPU time on one thread. No call should have become slower.

python benchmarks/against_release.py [spectrum] [map] [narrow] [default]        # about 3 minutes in all
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from release import ROOT, checkout

OMEGA = np.linspace(-5, 3, 801)
CASES: dict[str, dict[str, Any]] = {
    "spectrum": {"cloud": "39-35", "repeats": 3},
    "map": {"cloud": "39-35", "k": np.linspace(0, np.pi, 201)},
    "narrow": {"cloud": "39-35", "eta": 0.005, "dressed": True},
    "default": {"k": 0.0},
}
_TIMED = """
import pickle, sys, time, tgce
arguments, repeats = pickle.load(sys.stdin.buffer)
model = tgce.Model(tgce.Mode("holstein", 1.0, lam=1.0), temperature=0.4)
warm = {"k": [0.0, 1.0], "omega": [-3.0, 1.0], "eta": 0.3, "dressed": True}
tgce.spectrum(model, "22-11", **warm) if "cloud" in arguments else tgce.spectrum(model, **warm, accuracy=0.3)
times = []
for _ in range(repeats):
    started = time.process_time()
    data = tgce.spectrum(model, **arguments, threads=1)
    times.append(time.process_time() - started)
pickle.dump((min(times), data.G.values, data.attrs), sys.stdout.buffer)
"""


def timed(root: Path, repeats: int = 1, **arguments: Any) -> tuple[float, np.ndarray, dict[str, Any]]:
    """The best time of a call in the code under `root`, its G and its attributes."""
    environment = {**os.environ, "PYTHONPATH": str(root / "src"), "OPENBLAS_NUM_THREADS": "1"}
    request = pickle.dumps(({"k": 1.0, "omega": OMEGA, "eta": 0.05, **arguments}, repeats))
    return pickle.loads(
        subprocess.check_output([sys.executable, "-c", _TIMED], input=request, env=environment)
    )


with checkout() as old:
    for name in sys.argv[1:] or CASES:
        # In turn, since the machine's speed drifts.
        runs = [timed(root, **CASES[name]) for root in (old, ROOT) * CASES[name].get("repeats", 1)]
        (before, theirs, _), (now, ours, _) = (min(runs[n::2], key=lambda run: run[0]) for n in (0, 1))
        distance = np.trapezoid(abs((ours - theirs).imag), OMEGA).max() / np.pi
        print(f"{name}: {before:.3g} s before, {now:.3g} s now, {before / now:.1f} times as fast", end="; ")
        print(f"the spectra are {distance:.0e} apart", flush=True)
