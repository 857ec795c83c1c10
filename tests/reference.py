"""Green's functions from other programs. Each case of data/green_functions.json names its source."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import tgce


@dataclass(frozen=True)
class Case:
    name: str
    arguments: dict
    G: np.ndarray

    def solve(self, **options):
        return tgce.spectrum(**self.arguments, **options)


def _case(row):
    modes = [
        tgce.Mode(**{key: value for key, value in mode.items() if key != "cloud"}) for mode in row["modes"]
    ]
    arguments = {
        "model": tgce.Model(modes, hopping=row["hopping"], temperature=row["temperature"]),
        "cloud": [tuple(mode["cloud"]) for mode in row["modes"]],
        **{key: row.get(key) for key in ("k", "omega", "eta", "max_per_site")},
    }
    return Case(row["name"], arguments, np.array(row["G_real"]) + 1j * np.array(row["G_imag"]))


CASES = {
    row["name"]: _case(row)
    for row in json.loads((Path(__file__).parent / "data/green_functions.json").read_text())
}
SMALL_CASES = {name: case for name, case in CASES.items() if name != "holstein-39-35"}

# 1D Holstein, t = Ω = 1, by λ: Bonča, Trugman and Batistić, Phys. Rev. B 60, 1633, Table I.
GROUND_STATES = {0.5: -2.469684723933, 1.0: -2.998828186867}


def ground_state_energy(lam, cloud, **options):
    """The centre of the lowest line at T = 0, where 1/A is a parabola."""
    omega = round(GROUND_STATES[lam], 2) + np.linspace(-0.04, 0.04, 41)
    model = tgce.Model(tgce.Mode("holstein", 1.0, lam=lam))
    values = tgce.spectrum(model, cloud, 0.0, omega, 0.005, **options).A.values[0]
    top = slice(values.argmax() - 1, values.argmax() + 2)
    curvature, slope, _ = np.polyfit(omega[top] - omega[20], 1 / values[top], 2)
    return omega[20] - slope / (2 * curvature)
