"""The cell of a `.win` reads in every form that Wannier90 takes."""

import numpy as np
import pytest

from tgce import FileError
from tgce.io.wannier_files import read_cell

CELL = [[5.2, 0, 0], [0, 14, 0], [-1, 0, 15]]
WIN = "num_wann = 1\nbegin unit_cell_cart\nang\n5.2 0 0\n0 14 0\n-1 0 15\nend unit_cell_cart\n"
FORMS = {
    "a comment that touches a number": WIN.replace("14 0", "14 0!b").replace("15", "15.#c 2"),
    "a comment that touches the unit": WIN.replace("ang", "Ang!not bohr"),
    "labels": WIN.replace("5.2 0 0", "5.2 0 0 a1").replace("14 0", "14 0, (b)").replace("15", "15 <- axis 3"),
    "an end with an underscore": WIN.replace("end ", "end_"),
    "both with underscores": WIN.replace("end ", "End_").replace("begin ", "BEGIN_"),
    "a word between": WIN.replace(" unit", " block unit"),
    "a repeat count": WIN.replace("5.2 0 0", "5.2d0 2*0.0"),
    "an old block in comments": "!begin unit_cell_cart\n!1 0 0\n#end unit_cell_cart\n" + WIN,
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_every_form_reads_alike(tmp_path, text):
    (tmp_path / "a.win").write_text(text)
    np.testing.assert_array_equal(read_cell(tmp_path / "a.win"), CELL)


@pytest.mark.parametrize("row", ["0 14 b", "0 14!0", "0 1 4 0"])
def test_a_row_without_three_numbers_is_refused(tmp_path, row):
    (tmp_path / "a.win").write_text(WIN.replace("0 14 0", row))
    with pytest.raises(FileError, match="three numbers"):
        read_cell(tmp_path / "a.win")
