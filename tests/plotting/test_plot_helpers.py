"""The plotting helpers draw the data that they are given, on the axis that they are given."""

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from synthetic import ETA, OMEGA, dataset, lorentzian

from tgce.analysis.fitting.peaks import fit_peaks
from tgce.errors import InputError
from tgce.plotting import style
from tgce.plotting.axes import plot_cuts, plot_fit, plot_map, plot_peaks

ONE = lorentzian(OMEGA, -2, ETA, 0.5)
DATA = dataset([ONE, ONE + lorentzian(OMEGA, -1.88, ETA, 0.5), 0 * ONE], k=np.pi * np.array([0, 0.1, 0.2]))


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_map_has_momentum_across(ax):
    np.testing.assert_array_equal(plot_map(DATA, ax).get_array(), DATA.A.T)
    assert ax.get_xlim() == pytest.approx((0, 0.2))
    assert plot_map(DATA, ax, log=True, vmax=10).get_clim() == (0.01, 10)


def test_cuts_are_chosen_in_radians_and_carry_their_error_band(ax):
    lines = plot_cuts(DATA.assign(A_error=0.1 * DATA.A), ax, k=[0.314, 0], offset=2)
    np.testing.assert_array_equal([line.get_ydata() for line in lines], [DATA.A[1], ONE + 2])
    assert len(ax.collections) == 2
    with pytest.raises(InputError, match="radians"):
        plot_cuts(DATA, ax, k=0.1)


def test_energies_are_labelled_in_t_only_when_t_is_1(ax):
    plot_cuts(DATA, ax)
    assert ax.get_xlabel() == r"$\omega/t$"
    plot_cuts(DATA.assign_attrs(hopping=2.0), ax)
    assert ax.get_xlabel() == r"$\omega$"


def test_fits_that_are_not_one_lorentzian_are_flagged(ax):
    curve = plot_peaks(fit_peaks(DATA), ax)
    assert np.isnan(curve.get_ydata()[2])
    (flags,) = ax.lines[1:]
    assert flags.get_marker() == style.STATUS_MARKERS["two heads"]
    assert flags.get_xdata() == pytest.approx([0.1])


def test_the_drawn_fit_lies_on_the_spectrum(ax):
    peaks = fit_peaks(DATA)
    omega, line = plot_fit(DATA, peaks, ax).lines[1].get_data()
    np.testing.assert_allclose(line, lorentzian(omega, -2, ETA, 0.5), atol=1e-6)
    assert "no peak" in plot_fit(DATA, peaks, ax, k=0.2 * np.pi).get_legend().get_title().get_text()


def test_what_cannot_be_drawn_is_named(ax):
    sweep = xr.concat([DATA, DATA], pd.Index([0.1, 0.2], name="temperature"))
    with pytest.raises(InputError, match="swept over temperature"):
        plot_map(sweep, ax)
    with pytest.raises(InputError, match="plot_cuts"):
        plot_map(DATA.isel(k=0), ax)
    with pytest.raises(InputError, match="fit_peaks"):
        plot_peaks(DATA, ax)


def test_saving_leaves_the_callers_settings_alone(ax, tmp_path):
    before = mpl.rcParams["font.size"]
    style.save(ax.figure, tmp_path / "a.pdf", tmp_path / "a.png")
    assert mpl.rcParams["font.size"] == before
    assert [path.read_bytes()[1:4] for path in sorted(tmp_path.iterdir())] == [b"PDF", b"PNG"]
