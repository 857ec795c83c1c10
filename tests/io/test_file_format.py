"""What docs/file-format.md promises of stored files."""

import fcntl
import json
import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from workflows import ROOT

import tgce
from tgce.io.storage import read_netcdf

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
    with netCDF4.Dataset(tmp_path / "a.nc", "r") as file:
        assert all(variable.dtype.kind == "f" for variable in file.variables.values())
        np.testing.assert_array_equal(file["G_real"][:] + 1j * file["G_imag"][:], data.G)
        np.testing.assert_allclose(file["A"][:], -file["G_imag"][:] / np.pi)


def test_a_newer_format_gets_a_clear_message(tmp_path):
    path = tmp_path / "future.nc"
    path.write_bytes(VERSION_1.read_bytes())
    with netCDF4.Dataset(path, "r+") as file:
        file.format_version = 99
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


FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]


@pytest.mark.parametrize("history", [0, 700, 70000])
@pytest.mark.parametrize("form", FORMATS)
def test_every_format_is_read_whole_or_not_at_all(tmp_path, form, history):
    path = tmp_path / "theirs.nc"
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.setncatts({f"note{i}": "x" * (history // 7) for i in range(7)})
        file.createDimension("omega", 3)
        file.createVariable("omega", "f8", ["omega"])[:] = [-3, -2, -1]
        file.createVariable("A", "f8", ["omega"])[:] = [0.1, 0.8, 0.1]
    assert tgce.read_spectrum(path).A.tolist() == [0.1, 0.8, 0.1]
    content = path.read_bytes()
    # A classic file may have spare room after its last number.
    end = content.rindex(np.array(0.1, ">f8").tobytes()) + 8 if "NETCDF3" in form else len(content)
    path.write_bytes(content[: end - 4])
    with pytest.raises(tgce.FileError, match="cut short") as refusal:
        read_netcdf(path)
    assert "delete" not in str(refusal.value)


def test_only_a_file_of_ours_is_to_be_deleted(tmp_path):
    path = tmp_path / "a.nc"
    path.write_bytes(VERSION_1.read_bytes()[:-100])
    with pytest.raises(tgce.FileError, match="delete it"):
        tgce.load(path)
    path.write_text("# tgce_version 0.1.0\n-3 0.1\n-2 0.8\n-1 0.1\n")
    with pytest.raises(tgce.FileError, match=r"not a NetCDF file; tgce\.read_spectrum"):
        tgce.load(path)


def test_a_library_that_reads_nothing_gets_the_blame_and_not_the_file(monkeypatch):
    def as_beside_h5py_3_11(*_, **__):
        raise OSError(-101, "NetCDF: HDF error")

    monkeypatch.setattr("netCDF4.Dataset", as_beside_h5py_3_11)
    with pytest.raises(tgce.MissingDependencyError, match="keep yours"):
        tgce.load(VERSION_1)


def test_a_lock_stops_neither_reading_nor_writing(tmp_path):
    path = tmp_path / "a.nc"
    path.write_bytes(VERSION_1.read_bytes())
    with path.open("rb+") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        tgce.save(tgce.load(path).assign_attrs(note="again"), path)
    assert tgce.load(path).attrs["note"] == "again"
