"""The whole paper on the quick config: nine figures, their numbers, the claims and the report."""

import pandas as pd
import pytest
from matplotlib.image import imread
from workflows import ROOT, jobs, read_by_netcdf4, snakemake

import tgce

pytestmark = pytest.mark.slow

QUICK = ["--configfile", ROOT / "config" / "quick.yaml"]
FIGURES = [*(f"figure{number}" for number in range(1, 10)), "maps", "two_heads", "converged"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("the paper")
    snakemake(folder, "all", "breakdown", *QUICK)
    return folder


def test_netcdf4_opens_each_kind_of_file(folder):
    files = read_by_netcdf4(folder / "results")
    assert {"self_energies", "dmft", "comparison"} <= {part for path in files for part in path.parts}


@pytest.mark.parametrize("name", FIGURES)
def test_each_figure_is_drawn(folder, name):
    stem = folder / "results" / "quick" / "figures" / name
    assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    pixels = imread(stem.with_suffix(".png"))[..., :3]
    assert (pixels.max(axis=2) - pixels.min(axis=2) > 0.2).mean() > 0.001, "no coloured curve"


def test_the_tables_hold_the_numbers_of_the_netcdf_files(folder):
    stem = folder / "results" / "quick" / "fits" / "figure6_bands"
    table, fits = pd.read_csv(stem.with_suffix(".csv")), tgce.load(stem.with_suffix(".nc"))
    assert table.E.to_numpy() == pytest.approx(fits.E.values.ravel(), nan_ok=True)
    assert list(table.status) == list(fits.status.values.flat)


def test_the_mass_of_a_lorentzian_peak_depends_on_neither_grid(folder):
    """That of a shoulder does, by a few percent, and its status says so."""
    masses = pd.read_csv(folder / "results" / "quick" / "fits" / "figure8_masses.csv")
    masses = masses[masses.status == "one Lorentzian"]
    assert len(masses) >= 2
    for repeat in (masses.mass_double_k_step, masses.mass_double_omega_step):
        assert repeat.to_numpy() == pytest.approx(masses.mass.to_numpy(), rel=0.02)


def test_the_converged_curves_carry_the_clouds_error(folder):
    masses = pd.read_csv(folder / "results" / "quick" / "fits" / "converged" / "masses.csv")
    # At T = 0.1 a site holds 5e-5 phonons, so the mass is the T = 0 value of test_polaron_fits.py.
    assert abs(masses.mass[0] - 1.350) < masses.mass_cloud_error[0] < masses.mass_cloud_error[1]


def test_a_small_cloud_is_found_out(folder):
    claims = pd.read_csv(folder / "results" / "quick" / "claims.csv").set_index("claim").verdict
    assert (claims != "not tested").sum() >= 10
    assert claims["At T = 0.1, Γ ≈ η."] == "holds"
    assert claims["At T = 0.4 the thermal satellites are converged to a few percent."] == "does not hold"


def test_the_report_has_the_claims_and_every_caption(folder):
    snakemake(folder, *QUICK, "--report", folder / "report.html")
    page = (folder / "report.html").read_text(encoding="utf-8")
    opening = page[page.index("claims, tested") :].partition("\n")[0]
    places = [opening.index(text) for text in ("does not hold", *(f"Figure {n}." for n in range(1, 10)))]
    assert places == sorted(places)
    assert "cloud 24-12" in opening


def test_one_more_temperature_solves_only_its_own_points(folder):
    assert not jobs(snakemake(folder, "-n", *QUICK))
    due = jobs(
        snakemake(folder, "figure8", "-n", *QUICK, "--config", "paper={scan_temperature: [0.1, 0.3, 0.4]}")
    )
    assert due["solve_point"] == 2
