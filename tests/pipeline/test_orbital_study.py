"""A study with several orbitals, through every stage that stores something."""

import numpy as np
import pytest
from workflows import snakemake

import tgce

STUDY = """
model:
  orbitals: {A: 0, B: 0.4}
  hopping: {A B 0: 1, B A 1: [0.5, 0.7], A A 1: 0.1j}
  temperature: 0.3
  modes: [{coupling: holstein, frequency: 1, g: 0.3}]
cloud: [12-11, selected]
dressed: true
accuracy: 0.1
matrix: true
k_over_pi: [-0.2, -0.1, 0, 0.1, 0.2]
omega: {from: -4, to: 4, step: 0.1}
eta: 0.2
"""


@pytest.mark.slow
def test_a_study_gives_what_the_call_does(tmp_path):
    (tmp_path / "dimers.yaml").write_text(STUDY)
    snakemake(tmp_path, "--configfile", tmp_path / "dimers.yaml")
    results = tmp_path / "results" / "dimers"
    data = tgce.load(results / "spectra.nc").sel(hopping_B_A_1=0.7)
    hopping = {("A", "B", 0): 1, ("B", "A", 1): 0.7, ("A", "A", 1): 0.1j}
    model = tgce.Model(tgce.Mode("holstein", 1, g=0.3), hopping, 0.3, orbitals={"A": 0, "B": 0.4})
    for cloud, options in (("12-11", {}), ("selected", {"accuracy": 0.1})):
        own = tgce.spectrum(
            model, cloud, data.k.values, data.omega.values, 0.2, dressed=True, matrix=True, **options
        )
        np.testing.assert_allclose(
            data.G_matrix.sel(cloud=cloud), own.G_matrix, atol=1e-2 if options else 4e-4
        )
    assert tgce.load(results / "peaks.nc").sizes["band"] == 2
    assert (results / "report.html").is_file()
