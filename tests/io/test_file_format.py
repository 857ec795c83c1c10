"""What docs/file-format.md promises of stored files."""

import json
import subprocess
import sys

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from workflows import ROOT

import tgce

# Written by tgce 0.1.0. Every later release must open it, so never write it again. It came from:
#   tgce spectrum --lam 0.5 --temperature 0.4 --cloud 23-22 --k-over-pi 0 0.5 --omega -3:0:7 --eta 0.1
#                 --solver scipy -o tests/data/format-version-1.nc
VERSION_1 = ROOT / "tests" / "data" / "format-version-1.nc"


def test_a_file_of_version_1_opens_and_says_enough_to_compute_it_again():
    old = tgce.load(VERSION_1)
    assert old.attrs["format_version"] == 1
    assert old.G.sel(k=0, omega=-2).item() == 1.1268418710408121 - 0.3816251505534389j
    model = tgce.Model.from_dict(json.loads(old.attrs["model"]))
    new = tgce.spectrum(
        model, old.attrs["cloud"], old.k, old.omega, old.attrs["eta"], solver=old.attrs["solver"]
    )
    xr.testing.assert_allclose(new[["A", "G"]], old[["A", "G"]], rtol=0, atol=1e-10)
    assert set(old.attrs) <= set(new.attrs)
    assert set(old.variables) <= set(new.variables)


def test_a_reader_that_knows_no_complex_numbers_opens_a_new_file(tmp_path):
    data = tgce.load(VERSION_1)
    tgce.save(data, tmp_path / "a.nc")
    with h5netcdf.File(tmp_path / "a.nc", "r") as file:
        assert all(variable.dtype.kind == "f" for variable in file.variables.values())
        np.testing.assert_array_equal(file["G_real"][:] + 1j * file["G_imag"][:], data.G)
        np.testing.assert_allclose(file["A"][:], -file["G_imag"][:] / np.pi)


def test_a_newer_format_gets_a_clear_message(tmp_path):
    path = tmp_path / "future.nc"
    path.write_bytes(VERSION_1.read_bytes())
    with h5netcdf.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(tgce.FileError, match=r"future\.nc has format version 99.*upgrade tgce"):
        tgce.load(path)


@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 0.999])
def test_a_truncated_file_is_named_and_refused(tmp_path, kept):
    content = VERSION_1.read_bytes()
    (tmp_path / "cut.nc").write_bytes(content[: int(kept * len(content))])
    with pytest.raises(tgce.FileError, match=r"cut\.nc is damaged"):
        tgce.load(tmp_path / "cut.nc")


def test_one_changed_bit_in_the_numbers_is_noticed(tmp_path):
    content = bytearray(VERSION_1.read_bytes())
    content[content.index(tgce.load(VERSION_1).A.values.tobytes()) + 3] ^= 1
    (tmp_path / "rotten.nc").write_bytes(content)
    with pytest.raises(tgce.FileError, match=r"rotten\.nc is damaged"):
        tgce.load(tmp_path / "rotten.nc")


def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path):
    """A cap on the size of files stands in for a full disk."""
    path = tmp_path / "a.nc"
    path.write_bytes(VERSION_1.read_bytes())
    program = (
        "import resource, sys; from tgce.cli import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); sys.exit(main())"
    )
    line = ["spectrum", "--lam", "1", "--cloud", "11", "--solver", "scipy", "--omega", "0", "-o", path]
    done = subprocess.run([sys.executable, "-B", "-c", program, *line], capture_output=True, text=True)
    assert done.returncode == 1
    assert "too large" in done.stderr
    assert "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == VERSION_1.read_bytes()
