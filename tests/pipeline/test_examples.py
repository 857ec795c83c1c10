"""The shipped example studies, on smaller grids."""

import pytest
from workflows import ROOT, snakemake

import tgce

pytestmark = pytest.mark.slow


def run_example(folder, name, *entries):
    path = ROOT / "config" / "examples" / f"{name}.yaml"
    snakemake(
        folder, "--configfile", path, "--config", "k_over_pi={points: 6}", "omega={step: 0.025}", *entries
    )
    assert (folder / "results" / name / "report.html").is_file()
    return tgce.load(folder / "results" / name / "peaks.nc")


def test_the_holstein_polaron_broadens_as_it_warms(tmp_path):
    peaks = run_example(
        tmp_path, "holstein-temperature", "cloud=24-22", "dressed=true", "check_convergence=false"
    )
    widths = peaks.Gamma.isel(k=1)
    assert (widths.diff("temperature") > 0).all()
    assert widths[0] == pytest.approx(0.05, rel=0.02)


def test_the_peierls_band_minimum_leaves_zero(tmp_path):
    lowest = run_example(tmp_path, "peierls-band", "cloud=34").E.idxmin("k").values
    assert lowest[0] == 0
    assert lowest[-1] > 0.5


def test_a_second_mode_lowers_the_band(tmp_path):
    peaks = run_example(tmp_path, "mixed-modes", "cloud=13-11+22-11", "check_convergence=false")
    assert peaks.E.dims == ("lam_2", "k")
    assert (peaks.E.isel(k=1).diff("lam_2") < 0).all()


def test_an_automatic_dressed_cloud_with_dmft_beside_it(tmp_path):
    entries = [
        "cloud=auto",
        "dressed=true",
        "dmft=true",
        "accuracy=0.2",
        "model={lam: 0.2, temperature: [0.2, 0.3]}",
    ]
    peaks = run_example(tmp_path, "holstein-temperature", *entries, "k_over_pi={points: 2}")
    results = tmp_path / "results"
    spectra, dmft = (tgce.load(results / "holstein-temperature" / name) for name in ("spectra.nc", "dmft.nc"))
    assert spectra.A_error.dims == dmft.A.dims == ("temperature", "k", "omega")
    assert peaks.attrs["converged"] == peaks.attrs["dressed"] == 1
    assert len(list(results.glob("cache/self_energies/*/*.nc"))) == 2
