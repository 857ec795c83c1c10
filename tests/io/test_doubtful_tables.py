"""Tables that look like one curve and are not, or that hold more than one: read rightly, or refused."""

import numpy as np
import pytest

from tgce import FileError, read_spectrum

OMEGA = np.arange(-4.0, 5.0)
A = [0.03, 0.15, 0.55, 0.15, 0.05, 0.03, 0.02, 0.01, 0.01]
ROWS = [f"{w:.1f} {a}\n" for w, a in zip(OMEGA, A, strict=True)]
RISING, FALLING = "".join(ROWS), "".join(ROWS[::-1])


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.dat").write_text(text, encoding="utf-8")
        return read_spectrum(tmp_path / "a.dat", **options)

    return read


WHOLE = {
    "a count above falling ω": "9 1\n" + FALLING,
    "a count and η": "9 0.05\n" + RISING,
    "the count second": "1 9\n" + FALLING,
    "a count under the header": "# omega A\n9 2\n" + RISING,
    "a count above the header": "9 2\n# A omega\n" + "".join(" ".join(r.split()[::-1]) + "\n" for r in ROWS),
    "a count with more numbers": "9 0.05 0.4\n" + RISING,
    "a count in words": "9 points\n" + RISING,
    "a rule of asterisks": "*" * 40 + "\nResults of 2024-03-01\n" + "*" * 40 + "\n" + RISING + "-" * 9,
    "a title that begins like a name": "A test\n" + RISING,
    "a blank line": "".join([*ROWS[:4], "\n", *ROWS[4:]]),
    "two blank lines and a comment": "".join([*ROWS[:4], "\n\n# restarted\n", *ROWS[4:]]),
    "a blank line after each row": "\n".join(ROWS),
    "the upper half first": "".join([*ROWS[4:], "\n", *ROWS[:4]]),
    "the header on each page": "".join(["omega A\n", *ROWS[:4], "omega A\n", *ROWS[4:]]),
    "a remark on the last row alone": RISING.rstrip() + " end\n",
    "points added later": "".join([*ROWS[:2], *ROWS[3:], ROWS[2]]),
    "tabs that line up": "".join(row.replace(" ", "\t" * (1 + i % 2)) for i, row in enumerate(ROWS)),
    "an empty column": "omega;;A\n" + RISING.replace(" ", ";;"),
    "one momentum in a column with no name": "".join("0.0 " + row for row in ROWS),
    "units apart from their names": "omega (t) A (1/t) x\n" + RISING.replace("\n", " 7.5\n"),
}


@pytest.mark.parametrize("text", WHOLE.values(), ids=WHOLE)
def test_every_row_and_no_other_line_is_a_point(read, text):
    curve = read(text)
    assert (curve.omega.tolist(), curve.A.tolist()) == (OMEGA.tolist(), A)


def test_a_grid_that_begins_at_its_own_count_is_whole(read):
    assert len(read("".join(f"{w} 0.1\n" for w in range(9, -1, -1))).omega) == 10


def test_an_uneven_grid_is_whole(read):
    for omega in ([-100, -10, -1, -0.1, 0, 0.1, 1, 10, 100], [-9, -1, -0.5, 0, 0.5, 1, 9]):
        assert read("w A\n" + "".join(f"{w:g} 0.25\n" for w in omega)).omega.tolist() == omega


def test_a_fine_pass_may_follow_a_coarse_one(read):
    omega = np.concatenate([np.linspace(-4, 0, 9), np.linspace(-2.45, -1.55, 10)])
    curve = read("".join(f"{w:.3f} {1 / (1 + 25 * (w + 2) ** 2):.5f}\n" for w in omega))
    np.testing.assert_allclose(curve.omega, np.sort(omega))


def block(first, values, form="{w:.1f} {a}"):
    return "".join(form.format(w=first + i / 2, a=a) + "\n" for i, a in enumerate(values))


ONE, OTHER = [0.1, 0.3, 1.2, 0.3, 0.1], [0.1, 0.4, 1.0, 0.4, 0.1]
NEAR, BESIDE, FAR = block(-3, ONE), block(-2.4, OTHER), block(2, OTHER)
REFUSED = {
    "a count that continues the grid": (
        "9 1\n" + "".join(f"{w}.0 0.1\n" for w in range(8, -1, -1)),
        "line 1",
    ),
    "a count above an uneven grid": ("5 1\n4.5 0.1\n2.0 0.2\n1.5 0.9\n1.2 0.2\n0.0 0.1\n", "line 1"),
    "parameters out of order": ("0.4 0.05\n" + RISING, "line 1"),
    "parameters in order": ("10.5 0.05\n" + FALLING, "line 1"),
    "two lines of parameters": ("9 1\n0.4 0.05\n" + RISING, "line [12]"),
    "a count of something else": ("64 1\n" + FALLING, "line 1"),
    "an end mark": (RISING + "999 0\n", "line 10"),
    "a last row of counts": (RISING + "2 9\n", "line 10"),
    "numbers above the title": ("0.4 0.05 1.0\nspectrum\n" + RISING, "line 1"),
    "a first row that overflowed": (" ****** ******\n" + RISING, "line 1: .*overflows"),
    "a last row that overflowed as one": (RISING + "********\n", "line 10"),
    "two rows that overflowed": ("-6.0 ****\n**** ****\n" + RISING, "line 1"),
    "a row of NaN": (RISING + "NaN NaN\n", "line 10"),
    "a word for a value": ("-5 missing\n" + RISING, "line 1"),
    "columns that touch with no sign": (RISING + "5.0100.0000\n6.0100.0000\n", "line 10"),
    "a second table": (RISING + "\nPeaks\n-2.0 0.5 0.1\n", "line 12"),
    "an error in per cent": ("w A err\n" + RISING.replace("\n", " 5%\n"), "two or more numbers"),
    "blocks that overlap": (f"{NEAR}\n{BESIDE}", "line 7: a second spectrum"),
    "blocks with nothing between": (NEAR + BESIDE, "line 6: a second spectrum"),
    "blocks far apart": (f"{NEAR}\n\n{FAR}", "line 8: a second spectrum"),
    "Grace's sets": (f"{NEAR}&\n{BESIDE}&\n", "line 7: a second spectrum"),
    "blocks with their counts": (f"5 0.0\n{NEAR}5 0.785\n{BESIDE}", "line [178]"),
    "blocks of two temperatures": (f"# T = 0.2\n{NEAR}# T = 0.4\n{block(-0.5, OTHER)}", "line 8: .*T = 0.4"),
    "numbered blocks": (f"# k-point 1\n{NEAR}# k-point 2\n{block(-0.5, OTHER)}", "line 8: .*'k-point 2'"),
    "labelled blocks": (f"# Gamma\n{NEAR}\n# X\n{block(-0.5, OTHER)}", "line 9: .*'X'"),
    "a count written as a real number": ("# omega A\n9.0 0.05\n" + FALLING, "line 2"),
    "only a later momentum": (f"{NEAR}# k = 1\n{BESIDE}", "line 7: .*the first does not"),
    "a column of temperatures": (
        "T w A\n" + block(-3, ONE, "0.2 {w} {a}") + block(2, OTHER, "0.4 {w} {a}"),
        "line 7: a second spectrum",
    ),
    "a map with ω held": ("".join(f"{w} {k} 0.5\n" for w in (0, 1) for k in (0, 1.571, 3.142)), "3 columns"),
    "a self-energy": ("w Sigma\n" + block(-3, ONE, "{w} (0.1,-{a})"), "Sigma is complex"),
    "Matsubara frequencies": (
        "".join(f"0+{n}j 0-{1 / n}j\n" for n in (1, 3, 5)),
        "ω or the error is complex",
    ),
    "the advanced G": (block(-3, ONE, "{w} (0.1,{a})"), "retarded"),
}


@pytest.mark.parametrize(("text", "message"), REFUSED.values(), ids=REFUSED)
def test_what_can_be_read_in_two_ways_is_refused(read, text, message):
    with pytest.raises(FileError, match=message):
        read(text, k_over_pi=0)


@pytest.mark.parametrize(
    "form", ["{:11.4E}{:11.4E}", "{:7.4f}{:7.4f}", "{:+.4f}{:+.4f}", "{:11.4E}{:11.4E} 1"]
)
def test_columns_that_touch_at_a_sign(read, form):
    omega, values = [-3, -2.5, -2, -1.5, -1, -0.5, 0], [-2e-4, -1e-4, 0.3, 1.2, 0.4, 0.1, -1e-4]
    text = "".join(form.format(*row) + "\n" for row in zip(omega, values, strict=True))
    for spelt in (text, text.replace("E", "D"), text.replace(".", ",")):
        curve = read(spelt, columns=[1, 2])
        assert (curve.omega.tolist(), curve.A.tolist()) == (omega, values)


def test_an_exponent_with_no_letter_is_no_second_column(read):
    assert read("-0.3000+001-0.1234-100\n-0.2000E+01 0.1D-01\n-1.0 0.5\n").A.tolist() == [
        -0.1234e-100,
        0.01,
        0.5,
    ]


MOMENTA = {
    "comments": f"# k = 0\n{NEAR}\n\n# k = 0.7854\n{BESIDE}",
    "in units of π": f"# T = 0.4, k/pi = 0\n{NEAR}# T = 0.4, k/pi = 1/4\n{BESIDE}",
    "with π": f"#k=0 T=0.4\n{NEAR}#k=0.25*pi T=0.4\n{BESIDE}",
    "with no comment sign": f"k = 0\n{NEAR}\nk = π/4\n{BESIDE}",
    "with headers": f"K: 0,0\nw A\n{NEAR}K: 0,7854\nw A\n{BESIDE}",
    "with an index": f"# ik = 1, k = 0.0\n{NEAR}# ik = 2, k = 0.7854\n{BESIDE}",
    "as vectors": f"# k = (0, 0, 0)\n{NEAR}# k = 0.7854 0.0 0.0\n{BESIDE}",
    "with a gap in one": f"# k = 0\n{block(-3, ONE[:2])}\n{block(-2, ONE[2:])}# k = 0.7854\n{BESIDE}",
    "an unnamed column": block(-3, ONE, "0.0 {w} {a}") + block(-2.4, OTHER, "0.7854 {w:.1f} {a}"),
    "components": "kx ky w A\n" + block(-3, ONE, "0 0 {w} {a}") + block(-2.4, OTHER, "0.7854 0 {w:.1f} {a}"),
}


@pytest.mark.parametrize("text", MOMENTA.values(), ids=MOMENTA)
def test_the_block_of_a_momentum_is_taken(read, text):
    assert read(text, k_over_pi=0).A.tolist() == ONE
    assert read(text, k_over_pi=0.25).A.tolist() == OTHER
    for wanted in (None, 0.5, (0.25, 0.25)):
        with pytest.raises(FileError, match="set k_over_pi"):
            read(text, k_over_pi=wanted)


def test_a_long_table_needs_no_header(read):
    rows = [
        f"{k} {i - 3.0} {a}\n" for k, values in ((0.0, ONE), (1.5708, OTHER)) for i, a in enumerate(values)
    ]
    for columns in (None, [2, 3]):
        assert read("".join(rows), columns=columns, k_over_pi=0.5).A.tolist() == OTHER
    by_frequency = "".join(sorted(rows, key=lambda row: float(row.split()[1])))
    assert read(by_frequency, columns=[2, 3], k_over_pi=0).A.tolist() == ONE


@pytest.mark.parametrize("header", ["k omega A\n", ""])
@pytest.mark.parametrize("centre", ["G", "Γ", r"\Gamma"])
def test_labels_are_never_merged(read, header, centre):
    text = header + block(-3, ONE, centre + " {w} {a}") + block(-0.5, OTHER, "X {w} {a}")
    assert read(text, k_over_pi=0).A.tolist() == ONE
    for wanted in (None, 1):
        with pytest.raises(FileError, match=r"the labels .+, X.*as numbers"):
            read(text, k_over_pi=wanted)


COMPLEX = {
    "NumPy": " ({w:.4f}+0.0000j)  ({re:.4f}{im:+.4f}j)",
    "old NumPy": " ({w:.4e}+0.0e+00j)  ({re:.4e}+{im:.4e}j)",
    "z for ω": "({w}+0.5j),({re}{im:+}j)",
    "C++": "{w} ({re},{im})",
    "C++ with commas": "{w},({re},{im})",
    "Fortran": "  {w:.6f}   ( {re:12.5E}, {im:12.5E})",
    "MATLAB": "{w},{re}{im:+}i",
    "MATLAB's display": "   {w}   {re} - {size}i",
    "Julia": "{w}\t{re} - {size}im",
    "Mathematica": "{w}\t{re} - {size}*I",
    "gnuplot": "{w} {{{re}, {im}}}",
    "by hand": "{w}; {re}-i{size}",
    "quoted": '{w},"({re}, {im})"',
}


@pytest.mark.parametrize("header", ["", "# omega G\n"])
@pytest.mark.parametrize("form", COMPLEX.values(), ids=COMPLEX)
def test_a_complex_column_is_the_greens_function(read, form, header):
    omega = np.linspace(-3, -1, 5)
    green = np.round(1 / (omega + 2 + 0.5j), 12)
    rows = (form.format(w=w, re=g.real, im=g.imag, size=-g.imag) for w, g in zip(omega, green, strict=True))
    curve = read(header + "\n".join(rows))
    np.testing.assert_allclose([curve.omega, curve.A], [omega, 0.5 / np.pi / ((omega + 2) ** 2 + 0.25)])


@pytest.mark.parametrize(
    "text",
    [
        "w G A\n" + block(-3, ONE, "{w} (0.5,-9) {a}"),
        "w G A\n" + block(-3, ONE, "({w}+0j) (0.5-9j) ({a}+0j)"),
        "w G\n" + block(-3, np.pi * np.array(ONE), "{w} -{a}j"),
        "w;G\n" + block(-3, np.pi * np.array(ONE), "{w};0.5-{a}i").replace(".", ","),
        "w ReG ImG\n" + block(-3, np.pi * np.array(ONE), "{w} 0.5 -{a}"),
        "w,Re G(k),Im G(k)\n" + block(-3, np.pi * np.array(ONE), "{w},0.5,-{a}"),
        "w -ImG/pi\n" + NEAR,
    ],
)
def test_a_is_found_beside_g_or_within_it(read, text):
    np.testing.assert_allclose(read(text).A, ONE)


@pytest.mark.parametrize("name", ["omega (meV)", "E [meV]", "ω/meV", "energy in meV", "E_meV"])
def test_a_stated_unit_is_kept(read, name):
    curve = read(f"{name};A\n" + RISING.replace(" ", ";")).to("eV")
    np.testing.assert_allclose([1000 * curve.omega, curve.A / 1000], [OMEGA, A])
    assert read("omega/t A\n" + RISING).unit is None
