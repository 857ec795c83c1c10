"""`tgce.ground_state` against diagrammatic Monte Carlo and two published energies.

    python benchmarks/ground_states.py [ROW ...]        # about 2 minutes

The exit status is 1 if an energy is off by more than 1e-4 and by more than four standard errors, or a
published one by more than 1e-8. One row does miss: variational_chain.py shows that its reference is too high.
"""

import json
import sys
import time
from pathlib import Path

import tgce

ROWS = json.loads((Path(__file__).parent / "data" / "ground_states.json").read_text())["rows"]
# Bonča, Trugman and Batistić, Phys. Rev. B 60, 1633, Table I.
ROWS += [["chain", 1.0, 1.0, -2.469684723933, 0], ["chain", 1.0, 2**0.5, -2.998828186867, 0]]

missed = 0
print(
    "| lattice | Ω | g | E | stated error | less the reference | its error | states | CPU s |\n"
    + "|---" * 9
    + "|"
)
for row in map(int, sys.argv[1:] or range(len(ROWS))):
    lattice, frequency, g, energy, error = ROWS[row]
    model, started = tgce.Model(tgce.Mode("holstein", frequency, g=g), lattice=lattice), time.process_time()
    data = tgce.ground_state(model, accuracy=None if error else 3e-9, mass=False)
    off = data.E.item() - energy
    fails = abs(off) > (max(1e-4, 4 * error) if error else 1e-8)
    missed += fails
    print(
        f"| {lattice} | {frequency:g} | {g:.3f} | {data.E.item():.9f} | {data.E_error.item():.0e} | "
        f"{off:+.1e} | {error:.0e} | {data.states:,} | {time.process_time() - started:.1f} |",
        "missed" * fails,
        flush=True,
    )
sys.exit(bool(missed))
