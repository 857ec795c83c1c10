"""In every header, a stated unit is converted or refused by name, and never dropped or invented."""

import numpy as np
import pytest
import xarray as xr

import tgce
from tgce import FileError, InputWarning, Mode
from tgce.io.columns import MODES, SPECTRUM
from tgce.io.headers import heading

pytestmark = pytest.mark.filterwarnings("error::tgce.InputWarning")

OF_MODES = {
    ("frequency", ""): ["omega_k", "ω_q", "ωₖ", r"$\omega_{q\nu}$", "E_k", "omega(k)", "Frequency (ω_i)"],
    ("frequency", "cm^-1"): [
        *("omega_k [cm^-1]", "wavenumber", "Wave number ν", "ν̃", "freq_cm-1", "Frequency (ω, 1/cm)"),
        *(r"$\hbar\omega_k$ ($\mathrm{cm}^{-1}$)", "wavenumbers / cm⁻¹", "omega_K (cm-1)"),
    ],
    ("frequency", "K"): ["omega (K)", "frequency_K", "E/K", "ħω/k_B (K)"],
    ("frequency", "THz"): ["ω/2π (THz)", "ν in THz"],
    ("frequency", "cm^-1 and meV"): ["wavenumber (meV)"],
    ("frequency", "_K"): ["OMEGA_K"],
    ("frequency", "mRy"): ["omega_mRy", "E/mRy", "energy mRy"],
    ("g", ""): ["g_k", "g(k)", "coupling g_q", "g (coupling constant)"],
    ("g", "meV"): ["|g_k| (meV)", "g_k_meV", "Coupling constant g_k [meV]"],
    ("g", "t"): ["g/t", "g (in units of t)"],
    ("g_over_omega", ""): ["g_k/omega_k", "g/(ħω)", "dimensionless coupling g"],
    ("huang_rhys", ""): [
        "S_k",
        "S_K",
        "Huang-Rhys factor (S_i)",
        "S (Huang-Rhys)",
        "HR (S)",
        "Huang-Rhys factor S_k",
    ],
    ("lam", ""): ["λ_k", "coupling constant (λ)", "lambda (λ)"],
    ("reorganisation", "meV"): ["E_r (meV)", "reorganisation energy (λ) [meV]", "λ_reorg/meV"],
    ("spread_at", "K"): ["temperature_K", "Temp (K)"],
}
OF_SPECTRA = {
    ("omega", ""): ["omega_k", "E(k)", "Energy (E)", "E - E_F"],
    ("omega", "meV"): ["E-EF (meV)", "(E - E_F)/meV", "ω − μ [meV]", "Energy E in meV"],
    ("omega", "Ω"): ["ω/Ω", "ω (Ω)"],
    ("omega", "_K"): ["E_K"],
    (None, ""): ["E_k", "counts"],
    (None, "eV"): ["x (eV)", "hv_eV", "eV"],
    ("A", "1/eV"): ["A(k,ω) (1/eV)", "A(k=0, w) [1/eV]", "Spectral function A 1/eV"],
    ("k", "π"): ["k/pi", "k_over_pi", "ka/π", r"k [\pi]", "k (in units of pi)"],
    ("k", "π/a"): ["k (pi/a)", "k/(π/a)", "momentum k [π/a]"],
    ("kx", "1/Å"): ["k_x (1/Å)"],
}


@pytest.mark.parametrize(
    ("known", "table"), [(MODES, OF_MODES), (SPECTRUM, OF_SPECTRA)], ids=["modes", "spectra"]
)
def test_a_heading_is_a_name_a_symbol_and_a_unit(known, table):
    expected = {name: meaning for meaning, names in table.items() for name in names}
    assert {name: heading(name, known)[1:] for name in expected} == expected


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "a.txt").write_text(text, encoding="utf-8")
        return tmp_path / "a.txt"

    return saved


ROWS = "-40,0.1\n-20,0.5\n0,0.2\n20,0.1\n"
IN_MEV = ["x (meV),y", "E-EF (meV),counts", "Energy,Counts\nmeV,cps", "energy,A\n(meV)", "meV,counts"]
SPACED = ["E - EF (meV) counts", "# x [meV] y", "Kinetic energy (meV)   Counts per s", "w A\n(meV) (1/meV)"]


@pytest.mark.parametrize(
    "text", [f"{h}\n{ROWS}" for h in IN_MEV] + [f"{h}\n{ROWS.replace(',', ' ')}" for h in SPACED]
)
def test_the_unit_of_a_spectrum_is_kept_whatever_its_names(saved, text):
    assert tgce.read_spectrum(saved(text)).unit == "meV"
    with pytest.raises(FileError, match="gives ω in meV"):
        tgce.read_spectrum(saved(text), unit="eV")


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("omega (mRy),A", "mRy"),
        ("x_GHz,y", "GHz"),
        ("E (a.u.),A", "a.u."),
        ("w/D,A", "'D'"),
        ("E (eV),A\nmeV,", "eV and meV"),
    ],
)
def test_an_unknown_unit_of_a_spectrum_is_refused_by_name(saved, header, unit):
    with pytest.raises(FileError, match=unit):
        tgce.read_spectrum(saved(f"{header}\n{ROWS}"))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("# all energies in meV\nomega,A", "names the unit meV"),
        ("x (channels),y", "'channels'"),
        ("omega,A (1/eV)", "1/eV"),
        ("Binding energy (eV),counts", "mirrors"),
        ("E_B,intensity", "mirrors"),
    ],
)
def test_a_doubtful_axis_gets_a_warning(saved, header, message):
    with pytest.warns(InputWarning, match=message):
        assert tgce.read_spectrum(saved(f"{header}\n{ROWS}")).omega.tolist() == [-40, -20, 0, 20]


def test_a_is_put_in_the_inverse_of_the_unit_of_omega(saved):
    curve = tgce.read_spectrum(saved("E (meV),A (1/eV),error\n" + ROWS.replace("\n", ",0.01\n")))
    np.testing.assert_allclose([curve.A[1], curve.error[1]], [0.5e-3, 1e-5])


@pytest.mark.parametrize(
    ("name", "scale"), [("omega/t", 80), ("ω (ω_0)", 25), ("E (eV)", 1000), ("omega", 1)]
)
def test_omega_may_be_measured_against_the_model(saved, name, scale):
    model = tgce.Model(Mode("holstein", 25, g=10), hopping=80, unit="meV")
    curve = tgce.read_spectrum(saved(f"{name},A\n{ROWS}")).on(model)
    np.testing.assert_allclose([curve.omega[0], curve.A[0]], [-40 * scale, 0.1 / scale])


def test_a_unit_is_not_dropped_for_a_model_that_has_none(saved):
    with pytest.warns(InputWarning, match="in eV, and the model has no unit"):
        tgce.read_spectrum(saved(f"E (eV),A\n{ROWS}")).on(tgce.Model(Mode("holstein", 1, g=1)))


def test_the_units_of_arrays_follow_the_same_grammar(tmp_path):
    values = np.array([[0.1, 0.5, 0.2], [0.3, 0.2, 0.1]])
    np.savez(tmp_path / "a.npz", omega_meV=[0, 1, 2], A=values[0], sigma=values[1] * 1j)
    curve = tgce.read_spectrum(tmp_path / "a.npz")
    assert (curve.unit, curve.error) == ("meV", None)
    for k_unit, unit, refused in (("2pi/a", "eV", ""), ("1/Å", "eV", "1/Å"), ("2pi/a", "mRy", "mRy")):
        coords = {"k": ("k", [0, 0.5], {"units": k_unit}), "w": ("w", [0, 1, 2], {"units": unit})}
        xr.Dataset({"A": (("k", "w"), values)}, coords).to_netcdf(tmp_path / "a.nc")
        if refused:
            with pytest.raises(FileError, match=refused):
                tgce.read_spectrum(tmp_path / "a.nc", k_over_pi=1)
        else:
            assert tgce.read_spectrum(tmp_path / "a.nc", k_over_pi=1).A.tolist() == [0.3, 0.2, 0.1]


def map_of(form, unit, momenta):
    """Three blocks, each with its number as its values."""
    if form == "column":
        return f"k ({unit}),E,A\n" + "".join(
            f"{k},{w},{n}\n" for n, k in enumerate(momenta, 1) for w in range(3)
        )
    return "".join(form.format(k=k, unit=unit) + f"\n0 {n}\n1 {n}\n2 {n}\n" for n, k in enumerate(momenta, 1))


@pytest.mark.parametrize("form", ["column", "# k ({unit}) = {k}", "# k = {k} {unit}", "# k = {k} [{unit}]"])
def test_the_unit_of_a_momentum_is_converted_or_refused(saved, form):
    for unit, quarter in (
        ("pi/a", 0.25),
        ("2pi/a", 0.125),
        ("r.l.u.", 0.125),
        ("1/a", 0.7854),
        ("rad", 0.7854),
    ):
        assert tgce.read_spectrum(saved(map_of(form, unit, [0, quarter, 0.79])), k_over_pi=0.25).A[0] == 2
    for unit in ("1/Å", "nm^-1"):
        path = saved(map_of(form, unit, [0, 0.25, 0.7854]))
        assert tgce.read_spectrum(path, k_over_pi=0).A[0] == 1
        with pytest.raises(FileError, match=f"momenta in {unit.replace('^', '.')}"):
            tgce.read_spectrum(path, k_over_pi=0.25)


def test_a_complex_column_is_no_error_bar(saved):
    curve = tgce.read_spectrum(saved("w sigma A\n0 (1,-2) 0.1\n1 (1,-3) 0.5\n2 (1,-2) 0.2\n"))
    assert (curve.A.tolist(), curve.error) == ([0.1, 0.5, 0.2], None)


@pytest.mark.parametrize(
    "text",
    [
        f"E (meV),A\n{ROWS}# E (eV),A\n40,0.1\n60,0.1\n",
        f"E,A\n{ROWS}# peak\n-18,0.6\n",
        f"E,A,note\n{ROWS}40,0.2,mean\n",
    ],
)
def test_nothing_is_joined_to_a_spectrum(saved, text):
    with pytest.raises(FileError, match=r"line [67]"):
        tgce.read_spectrum(saved(text))


TABLE = "mode,frequency (cm-1),S\n1,310,0.3\n2,880,0.04\n3,1420,0.18\n"
BARE = "frequency(cm-1) S\n310 0.3\n880 0.04\n1420 0.18\n"
THREE = [Mode("holstein", f"{w} cm^-1", huang_rhys=s) for w, s in ((310, 0.3), (880, 0.04), (1420, 0.18))]
JOINED = {
    "a title and the header again": (TABLE + "\nThe strongest\nmode,frequency (cm-1),S\n1,310,0.3\n", 6),
    "a title alone": (BARE + "Cation\n320 0.2\n", 5),
    "the header again after a gap": (BARE + "\nfrequency(cm-1) S\n320 0.2\n", 6),
    "the header again, and the count too": (TABLE + "mode,frequency (cm-1),S\n1,320,0.2\n", 6),
    "a comment, and the same modes": (BARE + "# the strongest\n310 0.3\n", 6),
    "another header": (BARE + "\nfrequency(meV) g(meV)\n6 4\n", 6),
    "another header in a comment": (BARE + "# frequency(meV) g(meV)\n6 4\n", 5),
    "a longer second table": ("mode,omega (meV),g (meV)\na,6,4\n\n" + BARE, 4),
    "rows after a total": (TABLE + "Total,,0.52\n4,320,0.2\n", 5),
    "a row under a rule": (BARE + "--------\n2610 0.52\n", 5),
    "rows that are not counted": (TABLE + "Max,1420,0.3\nMin,310,0.04\n", 5),
    "a last row with no number": (TABLE + ",870,0.52\n", 5),
    "a summary named at the end": ("omega,S,note\n310,0.3,\n880,0.04,\n595,0.17,average\n", 4),
}


@pytest.mark.parametrize(("text", "line"), JOINED.values(), ids=JOINED)
def test_nothing_is_joined_to_a_table_of_modes(saved, text, line):
    with pytest.raises(FileError, match=rf"line {line}: .*(second table|summary)"):
        tgce.read_modes(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace("\n3,", "\nmode,frequency (cm-1),S\n3,"),
        TABLE.replace("\n", "\n\n"),
        TABLE.replace("mode,frequency (cm-1),S", "Mode No. Wavenumber Huang-Rhys factor").replace(",", " "),
        BARE.replace("\n", "\n-----\n"),
        BARE.replace("880", "# stiff modes\n880"),
        TABLE.replace("frequency (cm-1)", "wavenumber"),
    ],
)
def test_one_table_may_have_gaps(saved, text):
    assert tgce.read_modes(saved(text), unit="meV") == THREE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE + "Average,870,0.17\n", "'Average' is left out"),
        (TABLE.replace("S\n", "S\n0,-0.00,0.000\n0,0,nan\n0,-3.1,0\n0,4.2i,0\n"), r"line\(s\) 2, 3, 4, 5 "),
    ],
)
def test_rows_that_are_no_modes_are_left_out_by_name(saved, text, message):
    with pytest.warns(InputWarning, match=message):
        assert tgce.read_modes(saved(text)) == THREE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("880", "0"), "line 3: frequency=0 .*remove its row"),
        (TABLE.replace("880", "41.7i"), "line 3: .*imaginary.*remove"),
        (TABLE.replace("880", "i41.7"), "line 3: .*imaginary"),
        ("wavenumber (meV),S\n420,0.3\n", r"cm\^-1 and meV"),
        ("frequency (meV),g (dimensionless)\n42,0.3\n", "g/omega"),
    ],
)
def test_a_refusal_names_the_true_cause(saved, text, message):
    with pytest.raises(FileError, match=message):
        tgce.read_modes(saved(text), unit="meV")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("omega (meV),λ_reorg (meV)\n50,8\n", "Marcus"),
        ("Energies in meV\nomega,g\n50,8\n", "names the unit meV"),
    ],
)
def test_a_likely_slip_in_a_table_gets_a_warning(saved, text, message):
    with pytest.warns(InputWarning, match=message):
        assert len(tgce.read_modes(saved(text))) == 1
