"""`tgce fit` and `tgce plot` on the spectra of other programs."""

import numpy as np
import pandas as pd
import pytest

import tgce
from tgce.cli import main

OMEGA = np.linspace(-4, 0, 41)


def lorentzian(centre):
    return 0.2 / np.pi / ((OMEGA - centre) ** 2 + 0.04)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("one.dat", np.column_stack([OMEGA, lorentzian(-2)]), header="omega A")
    rows = [np.column_stack([0 * OMEGA + k, OMEGA, lorentzian(e)]) for k, e in ((0, -2), (np.pi, -1.5))]
    np.savetxt("two.dat", np.vstack(rows))


def test_a_table_is_fitted_and_drawn(tmp_path):
    assert main(["fit", "one.dat", "-o", "peaks.csv"]) == main(["plot", "one.dat"]) == 0
    peak = pd.read_csv("peaks.csv").iloc[0]
    assert (peak.E, peak.Gamma, peak.Z) == pytest.approx((-2, 0.2, 1), abs=1e-6)
    assert np.isnan(peak.Gamma_intrinsic)  # η is not known
    assert (tmp_path / "one.png").stat().st_size > 5000


def test_its_momentum_and_broadening_can_be_given():
    line = "fit two.dat --columns 2 3 --at k_over_pi=1 --at eta=0.15 -o peaks.csv"
    assert main(line.split()) == 0
    peak = pd.read_csv("peaks.csv").iloc[0]
    assert (peak.k_over_pi, peak.E, peak.Gamma_intrinsic) == pytest.approx((1, -1.5, 0.05), abs=1e-6)


@pytest.mark.parametrize(
    "contents", [b"notes\n", b"\x89HDF\r\n\x1a\n" + bytes(99), b"CDF\x05", bytes(range(99))]
)
@pytest.mark.parametrize("command", ["fit", "plot"])
def test_nobody_is_told_to_delete_their_file(tmp_path, capsys, command, contents):
    (tmp_path / "mine.dat").write_bytes(contents)
    assert main([command, "mine.dat"]) == 2
    message = capsys.readouterr().err
    assert "mine.dat" in message
    assert "delete" not in message


@pytest.mark.parametrize("scale", [np.pi, 2, 1e-3, 1 / np.pi])
def test_a_weight_far_from_ours_is_not_compared_silently(scale):
    model = tgce.Model(tgce.Mode("holstein", 1, lam=0))
    ours = {"free": tgce.spectrum(model, "11", 0, OMEGA, 0.2, solver="scipy")}
    np.savetxt("a.dat", np.column_stack([OMEGA, scale * lorentzian(-2)]))
    with pytest.warns(tgce.InputWarning, match=f"weight of {0.93650 * scale:.4g}, against our 0.9365"):
        tgce.compare_with_curve(tgce.read_spectrum("a.dat"), ours)
    # A grid that misses half of the weight is no fault.
    np.savetxt("a.dat", np.column_stack([OMEGA, lorentzian(-2)])[:21])
    assert "warning" not in tgce.compare_with_curve(tgce.read_spectrum("a.dat"), ours).attrs
