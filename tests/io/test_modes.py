"""A table of modes reads the same however it was typed, or is refused with the line and the cause."""

import numpy as np
import openpyxl
import pytest

import tgce
from tgce import FileError, InputWarning, Mode, read_modes

MODES = [Mode("holstein", "208.5 cm^-1", g="21.5 meV"), Mode("holstein", "1593 cm^-1", g="73 meV")]
CLEAN = "frequency (cm^-1),g (meV)\n208.5,21.5\n1593,73\n"


@pytest.fixture
def read(tmp_path):
    def read(contents, **options):
        path = tmp_path / "modes.csv"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_modes(path, **options)

    return read


FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "capitals": CLEAN.upper(),
    "Windows": ("Modes du rubrène, 300 K\r\n\r\n" + CLEAN.replace("\n", "\r\n")).encode("cp1252"),
    "UTF-16": "ħω [cm⁻¹]\tg [meV]\n208.5\t21.5\n1593\t73\n".encode("utf-16"),
    "a title with the same words": "Frequency and coupling g of 2 modes\n" + CLEAN,
    "a header in a comment": "# omega/cm-1  g/meV\n208.5 21.5\n1593 73 # C=C\n",
    "a column that counts": "#,wavenumber_cm-1,g_meV\n1,208.5,21.5\n2,1593,73\n",
    "a column that counts, with spaces": "# freq(1/cm) g(meV)\n1 208.5 21.5\n2 1593 73\n",
    "units in cells": "frequency,g\n208.5 cm^-1,21.5meV\n1593 1/cm,73 meV\n",
    "units in cells, with spaces": "frequency g\n208.5 cm^-1 21.5 meV\n1593 cm-1 73 meV\n",
    "a row of units": "mode;frequency;g\n;cm-1;meV\na;208.5;21.5\nb;1593;73\n",
    "a row of units, with spaces": "frequency g\n(1/cm) (meV)\n208.5 21.5\n1593 73\n",
    "columns of units": "frequency,unit,g,unit\n208.5,cm-1,21.5,meV\n1593,cm-1,73,meV\n",
    "long names, with spaces": "phonon energy in cm-1 coupling constant (meV)\n208.5 21.5\n1593 73\n",
    "a spreadsheet's margins": ";;\n;g (meV);Frequency (cm-1);note\n;21,5;208,5;soft\n;;\n;73;1 593\n;;;\n",
    "thousands": 'frequency (cm-1),g (meV)\n208.5,21.5\n"1,593.0",73\n',
    "a broken cell": '"frequency\r\n(cm-1)","g\n(meV)",note\n208.5,21.5,"soft,\nwide"\n1593,73\n',
    "a # in a name": "name,ω (cm-1),g (meV)\nring,208.5,21.5\n# x,1,2\nmode #2,1593,73\n",
    "a total and a source": CLEAN + "Total,94.5\nFrom table 2 of the paper\n",
    "Markdown": "| Ω (cm⁻¹) | coupling (meV) |\n|---|---|\n| 208.5 | 21.5 |\n| 1.593e3 | 73 |\n",
    "couplings by name": "what,frequency (cm-1),g (meV)\nHolstein,208.5,21.5\nHOLSTEIN,1593,73\n",
}


@pytest.mark.parametrize("contents", FORMS.values(), ids=FORMS)
def test_every_form_reads_alike(read, contents):
    assert read(contents) == MODES


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Rubrene"], [], ["Frequency\n(cm⁻¹)", "g"], [208.5, "21,5 meV"], ["1.593,0", "73 meV"]):
        book.active.append(row)
    book.save(tmp_path / "modes.xlsx")
    assert read_modes(tmp_path / "modes.xlsx") == MODES


# Each states g = 20 meV at Ω = 50 meV and t = 100 meV. At 25 meV, coth(Ω/2T) = coth 1.
SPREAD = 20 / np.sqrt(np.tanh(1))
WAYS = {
    "g (eV)": ("holstein", 0.02),
    "g/Ω": ("holstein", 0.4),
    "g_over_omega": ("holstein", 0.4),
    "S": ("holstein", 0.16),
    "Huang–Rhys factor (S)": ("holstein", 0.16),
    "Reorganization energy λ (meV)": ("holstein", 8),
    "lambda": ("holstein", 0.04),
    "λ (-)": ("holstein", 0.04),
    "ΔV (meV)": ("Bond Peierls", SPREAD),
    "relative spread": ("bond-peierls", SPREAD / 100),
    "σ/t (%)": ("bond_peierls", SPREAD),
}


@pytest.mark.parametrize("name", WAYS)
def test_each_way_to_state_a_coupling(read, name):
    modes = read(f"coupling,frequency (meV),{name}\n{WAYS[name][0]},50,{WAYS[name][1]}\n")
    (branch,) = tgce.Model(modes, hopping=0.1, temperature=0.025, unit="eV").branches
    assert (branch.frequency, branch.g) == pytest.approx((0.05, 0.02), rel=1e-12)


def test_rows_may_state_it_in_different_ways(read):
    text = "type,Ω (meV),S,relative spread,bond,temperature (K)\nholstein,26,0.69\n"
    text += 'bond-peierls,10,,24.6 %,"(1, -1)",290\n'
    assert read(text) == [
        Mode("holstein", "26 meV", huang_rhys=0.69),
        Mode("bond-peierls", "10 meV", relative_spread=24.6 / 100, bond=(1, -1), spread_at="290 K"),
    ]


def test_the_arguments_fill_in_what_the_table_leaves_out(read):
    assert read("frequency,g\n1,0.5\n") == [Mode("holstein", 1, g=0.5)]
    assert read(CLEAN.replace(" (meV)", ""), unit="meV") == MODES
    assert read("frequency,S,g\n1,0.25,0.5\n", measure="huang_rhys") == [Mode("holstein", 1, huang_rhys=0.25)]
    assert read("frequency,spread\n6,10\n", unit="meV", coupling="peierls", temperature="300 K") == [
        Mode("peierls", "6 meV", spread="10 meV", spread_at="300 K")
    ]


def test_an_unknown_column_of_numbers_is_reported(read):
    with pytest.warns(InputWarning, match="'degeneracy' is not known"):
        assert read("frequency (cm^-1),g (meV),degeneracy\n208.5,21.5,2\n1593,73,1\n") == MODES


REFUSED = {
    "no header": ("208.5,21.5\n1593,73\n", "no header"),
    "no rows": ("frequency,g\n", "no mode"),
    "a g that may be a pure number": (CLEAN.replace(" (meV)", ""), "line 2: 'g' has no unit.*g/omega"),
    "a unit in some cells": ("frequency,S\n26 meV,0.7\n124,0.1\n", "line 3: 'frequency' has no unit"),
    "the chemists' λ": ("frequency (meV),λ (meV)\n26,18\n", "line 2: .*name it `reorganisation`"),
    "an unknown unit": (CLEAN.replace("cm^-1", "GHz"), "'GHz'.*no unit of energy"),
    "an unknown unit in a row of units": ("frequency,g\nGHz,meV\n1,2\n", "'GHz'.*no unit of energy"),
    "a million eV": (CLEAN.replace("meV", "MeV"), "'MeV'.*no unit of energy"),
    "a comma that may part thousands": (
        "frequency;S\n1,593;1\n208;2\n",
        "line 2: '1,593' may be 1593 or 1.593",
    ),
    "a point that may part thousands": ("frequency;S\n1.593;0,1\n208;0,2\n", "line 2: '1.593'"),
    "commas for both purposes": (CLEAN.replace(".", ","), "line 2: it has 4 cell.*semicolons"),
    "a missing strength": (CLEAN.replace("73", ""), "line 3: its strength is missing"),
    "a missing cell between spaces": ("n frequency g\n1 2 3\n2 5\n", "line 3: it has 2 cell"),
    "a word for a frequency": (CLEAN.replace("1593", "n/a"), "line 3: frequency is 'n/a'"),
    "a word for a frequency, with spaces": ("frequency g\n1 2\nnan 3\n", "line 3: frequency is 'nan'"),
    "an imaginary frequency": (CLEAN.replace("1593", "-12"), "line 3: frequency=-12 is not positive"),
    "two strengths": ("frequency,S,g\n1,0.25,0.5\n", "line 2: .*both g and huang_rhys.*measure="),
    "two frequencies": ("frequency,energy,S\n1,2,0.5\n", "both give frequency"),
    "a coupling with no measure": ("frequency,coupling\n1,0.5\n", "how it is measured"),
    "a spread of anything": ("frequency,spread\n6,10\n", "line 2: .*column `coupling`"),
    "a misspelt coupling": ("type,frequency,g\nholstien,1,2\n", "line 2: .*Did you mean 'holstein'"),
    "a row with no coupling": ("type,frequency,g\npeierls,1,2\n,2,3\n", "line 3: its coupling is missing"),
    "a row above the header": ("100,5\n" + CLEAN, "line 1: numbers stand above"),
    "a second table in other units": (CLEAN + "frequency (THz),g (meV)\n3,4\n", "line 4"),
}


@pytest.mark.parametrize(("contents", "message"), REFUSED.values(), ids=REFUSED)
def test_a_doubtful_table_is_refused(read, contents, message):
    with pytest.raises(FileError, match=message):
        read(contents)
