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
