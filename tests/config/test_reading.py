"""A config file gives the same keys however it was saved or typed."""

import pytest

from tgce import FileError
from tgce.config.loading import load_config
from tgce.config.reading import read_file
from tgce.pipeline.planning.comparisons import against_file

CLEAN = "title: Polaron à 300 K – d’abord\nmodel:\n  modes:\n    - coupling: holstein\n  temperature: 0.4\n"
FORMS = {
    "Windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "old Mac": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t").encode(),
    "a word processor's quotes and dashes": CLEAN.replace("holstein", "“holstein”")
    .replace("- ", "– ")
    .encode(),
    "a dotted key": CLEAN.replace("  temperature", "model.temperature").encode(),
    "dotted keys alone": CLEAN.replace("model:\n  ", "model.").replace("  temp", "model.temp").encode(),
}


@pytest.mark.parametrize("contents", FORMS.values(), ids=FORMS)
def test_every_form_reads_alike(tmp_path, contents):
    (tmp_path / "a.yaml").write_bytes(contents)
    assert read_file(tmp_path / "a.yaml") == {
        "title": "Polaron à 300 K – d’abord",
        "model": {"modes": [{"coupling": "holstein"}], "temperature": "0.4"},
    }


def test_a_dotted_key_does_not_silently_replace_a_nested_one(tmp_path):
    (tmp_path / "a.yaml").write_text(CLEAN + "model.temperature: 0.2\n", encoding="utf-8")
    with pytest.raises(FileError, match=r"model\.temperature is given twice"):
        read_file(tmp_path / "a.yaml")


def test_a_reference_in_other_units_and_on_a_plane(tmp_path):
    (tmp_path / "arpes.csv").write_text(
        "kx,ky,E (eV),A\n" + "".join(f"3.1416,0,{w},1.5\n" for w in (4.9, 5, 5.1))
    )
    (tmp_path / "a.yaml").write_text(
        "model: {coupling: holstein, frequency: 50, g: 20, hopping: 100, onsite: 5 eV, lattice: square,\n"
        "        temperature: [100 K, 300 K], unit: meV}\n"
        "compare: {file: arpes.csv, k_over_pi: [1, 0], at: {temperature: 300 K}, eta: 0.01 eV}\n"
    )
    config = load_config([tmp_path / "a.yaml"])
    (point,) = against_file(config, config.compare[0]).values()
    assert (point.omega.numbers, point.eta) == ((4900, 5000, 5100), 10)
    assert point.model == config.study.points[1].model
    assert point.model.band(point.k) == pytest.approx(5000)
