"""The sweep of each cutoff around a cloud."""

import numpy as np
import pytest

import tgce
from tgce.analysis.comparison.convergence import stack
from tgce.analysis.comparison.variants import variants
from tgce.analysis.table import save_table
from tgce.plotting import convergence, style

HOLSTEIN = tgce.Mode("holstein", 1.0, lam=0.5)
COLD, WARM = tgce.Model(HOLSTEIN), tgce.Model(HOLSTEIN, temperature=0.4)
OMEGA = np.linspace(-5, 3, 321)


def test_each_cutoff_moves_alone():
    labels = "39-35 29-35 49-35 38-35 310-35 39-25 39-45 39-34 39-36 410-46"
    assert list(variants("39-35", WARM, joint=True).values()) == labels.split()
    assert variants("12-11", COLD, number_step=2) == {"centre": "12", "M+": "22", "N+": "14"}
    mixed = tgce.Model([HOLSTEIN, tgce.Mode("peierls", 1.0, lam=0.1)], temperature=0.4)
    assert variants("22-11", mixed)["Nt2+"] == "22-11+22-12"


@pytest.fixture(scope="module")
def sweeps():
    return [tgce.cloud_sweep(model, "23-11", 0.0, OMEGA) for model in (COLD, WARM)]


def test_the_changes_are_those_of_separate_calculations(sweeps):
    centre, raised = (tgce.spectrum(WARM, cloud, 0.0, OMEGA) for cloud in ("23-11", "23-21"))
    row = sweeps[1].sel(variant="Mt+")
    assert row.cloud == "23-21"
    assert row.distance.item() == pytest.approx(np.trapezoid(abs(raised.A - centre.A)[0], OMEGA))
    assert row.E_change.item() == pytest.approx((tgce.fit_peaks(raised).E - tgce.fit_peaks(centre).E).item())


def test_at_zero_temperature_a_larger_cloud_lowers_the_energy(sweeps):
    change = sweeps[0].E_change.isel(k=0)
    assert (change.sel(variant=["M+", "N+"]) < 0).all()
    assert (change.sel(variant=["M-", "N-"]) > 0).all()


def test_points_with_different_cutoffs_share_a_table_and_a_figure(sweeps, tmp_path):
    save_table(stack(sweeps), tmp_path / "sweep.nc", tmp_path / "sweep.csv")
    table = tgce.load(tmp_path / "sweep.nc")
    assert list(table.cloud.sel(variant="Nt+")) == ["", "23-12"]
    figure = convergence.draw(table)
    style.save(figure, tmp_path / "sweep.png")
    assert [len(ax.get_yticks()) for ax in figure.axes[1::2]] == [5, 7]


def test_a_neighbour_that_is_too_large_is_refused():
    with pytest.raises(tgce.TooLargeError, match="10x10-10x10"):
        tgce.cloud_sweep(WARM, "99-99", 0.0, OMEGA, joint=True)
