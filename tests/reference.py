"""Green's functions from other programs. Each case in the files under data/ names its source."""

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
    clouds: int | None = None

    def solve(self, **options):
        return tgce.spectrum(**self.arguments, **options)


def _case(row):
    modes = [
        tgce.Mode(**{key: value for key, value in mode.items() if key != "cloud"}) for mode in row["modes"]
    ]
    hopping = {tuple(r): t for r, t in row["hoppings"]} if "hoppings" in row else row["hopping"]
    arguments = {
        "model": tgce.Model(modes, hopping=hopping, temperature=row["temperature"]),
        "cloud": [tuple(mode["cloud"]) for mode in row["modes"]],
        **{key: row.get(key) for key in ("k", "omega", "eta", "max_per_site")},
    }
    G = np.array(row["G_real"]) + 1j * np.array(row["G_imag"])
    return Case(row["name"], arguments, G, row.get("clouds"))


def _cases(file):
    return {
        row["name"]: _case(row) for row in json.loads((Path(__file__).parent / "data" / file).read_text())
    }


CASES, LATTICE_CASES = _cases("green_functions.json"), _cases("lattices.json")
SMALL_CASES = {name: case for name, case in CASES.items() if name != "holstein-39-35"}

# 1D Holstein, t = Ω = 1, by λ: Bonča, Trugman and Batistić, Phys. Rev. B 60, 1633, Table I.
GROUND_STATES = {0.5: -2.469684723933, 1.0: -2.998828186867}
# Holstein, t = 1, k = 0: the lattice, Ω, g, the energy and its standard error, from diagrammatic Monte Carlo
# as tabulated in jarvist/PolaronMobility.jl, examples/diagmc_holstein.jl (MIT).
MONTE_CARLO_ENERGIES = [
    ("chain", 0.5, 0.7254762501, -2.3768515, 1.67e-6),
    ("square", 1.0, 1.0259783521, -4.276646, 8.43e-7),
    ("cubic", 1.0, 1.2565617249, -6.2777919, 2.2e-6),
]


def ground_state_energy(lam, cloud, **options):
    """The centre of the lowest line at T = 0, where 1/A is a parabola."""
    omega = round(GROUND_STATES[lam], 2) + np.linspace(-0.04, 0.04, 41)
    model = tgce.Model(tgce.Mode("holstein", 1.0, lam=lam))
    values = tgce.spectrum(model, cloud, 0.0, omega, 0.005, **options).A.values[0]
    top = slice(values.argmax() - 1, values.argmax() + 2)
    curvature, slope, _ = np.polyfit(omega[top] - omega[20], 1 / values[top], 2)
    return omega[20] - slope / (2 * curvature)
