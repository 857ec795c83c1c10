"""Text stays text in a spreadsheet, and numbers stay numbers."""

import csv

import pandas as pd

from tgce.io.csv_tables import as_written, write_csv


def test_no_cell_is_a_formula(tmp_path):
    labels = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "-0.5", "Γ", "M'", 'a,"b"\n=c']
    frame = pd.DataFrame({"=name": labels, "kind": pd.Categorical(labels), "E": -1.5})
    write_csv(frame, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "kind", "E"]
    assert rows == [[text, text, "-1.5"] for text in ["'" + one for one in labels[:6]] + labels[6:]]
    assert [as_written(row[0]) for row in rows] == labels == frame["=name"].tolist()
