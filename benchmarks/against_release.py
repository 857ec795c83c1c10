"""Today's speed as ratios to release 0.1.0, in CPU time on one thread.

    python benchmarks/against_release.py [spectrum] [map] [narrow] [default]        # about 8 minutes in all

Release 0.1.0 solves each momentum of a map on its own, so it is run at every twentieth and its time is
scaled.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from release import ROOT, checkout

OMEGA, MAP = np.linspace(-5, 3, 801), np.linspace(0, np.pi, 201)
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


def report(what: str, before: float, now: float, target: float, remark: str) -> None:
    print(
        f"{what}: {before:.3g} s before, {now:.3g} s now, {before / now:.1f} times (target: {target}); "
        + remark,
        flush=True,
    )


with checkout() as old:
    for part in sys.argv[1:] or ["spectrum", "map", "narrow", "default"]:
        if part == "map":
            before, theirs, _ = timed(old, cloud="39-35", k=MAP[10::20])
            now, ours, _ = timed(ROOT, cloud="39-35", k=MAP)
            report(
                "201 momenta",
                before * 200 / 10,
                now,
                15,
                f"G differs by {abs(ours[10::20] - theirs).max():.0e}",
            )
        elif part == "default":
            before, theirs, box = timed(old, cloud="auto", dressed=True, k=0.0)
            now, ours, chosen = timed(ROOT, k=0.0)
            _, best, _ = timed(ROOT, k=0.0, accuracy=0.01, tol=1e-3)
            distances = [np.trapezoid(abs((G - best).imag), OMEGA)[0] / np.pi for G in (theirs, ours)]
            remark = f"{box['cloud']} is {distances[0]:.3f} from accuracy=0.01, "
            remark += f"{chosen['states']:,} states {distances[1]:.3f}"
            report("dressed auto, and the default call", before, now, 10, remark)
        else:
            case: dict[str, Any] = {"repeats": 3} if part == "spectrum" else {"eta": 0.005, "dressed": True}
            # In turn, since the machine's speed drifts.
            runs = [timed(root, cloud="39-35", **case) for root in (old, ROOT) * case.get("repeats", 1)]
            (before, theirs, _), (now, ours, _) = (min(runs[n::2], key=lambda run: run[0]) for n in (0, 1))
            report(
                part,
                before,
                now,
                1.5 if part == "spectrum" else 3,
                f"G differs by {abs(ours - theirs).max():.0e}",
            )
