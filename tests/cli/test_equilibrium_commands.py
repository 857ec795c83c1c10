"""`tgce removal` and `tgce transport`."""

import pytest

import tgce
from tgce.cli import main


def test_removal_writes_a_file_that_plot_takes(tmp_path, capsys):
    path = str(tmp_path / "removal.nc")
    assert main(["removal", "--g", "1", "--eta", "0.25", "--omega", "-6:0:49", "-o", path]) == 0
    assert "main line   at -2.47, weight 0.738" in capsys.readouterr().out
    assert main(["plot", path, "--kind", "occupation"]) == 0
    assert main(["removal", "--g", "1", "--density", "2", "-o", path]) == 2


@pytest.mark.slow
def test_transport_writes_a_file_that_plot_takes(tmp_path, capsys):
    path, model = str(tmp_path / "flow.nc"), ["--g", "1", "--temperature", "1"]
    assert main(["transport", *model, "--method", "medium", "--time", "0:4:9", "-o", path]) == 0
    assert tgce.load(path).time.size == 9 and "mobility" in capsys.readouterr().out
    assert main(["plot", path]) == main(["plot", path, "--kind", "mobility"]) == 0
    assert main(["transport", "--g", "1", "-o", path]) == 2
