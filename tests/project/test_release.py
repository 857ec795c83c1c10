"""All that release 0.1.0 offered its users still works. Never edit the record of `tests/released.py`."""

import importlib
import importlib.util
import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import released

import tgce
from tgce import moved
from tgce.config.loading import load_config
from tgce.pipeline.planning.fingerprint import dependencies

RECORD = released.record("0.1.0")


@pytest.mark.parametrize("path", RECORD["modules"])
def test_a_module_imports_and_has_its_names(path):
    try:
        module = importlib.import_module(path)
    except ModuleNotFoundError as error:
        if error.name not in ("petsc4py", "mpi4py", "tenpy"):
            raise
        pytest.skip(f"{path} needs {error.name}")
    names = RECORD["modules"][path].split()
    assert [name for name in names if not hasattr(module, name)] == []
    starred = {}
    exec(f"from {path} import *", starred)
    if path not in ("tgce.sweeps", "tgce.dmrg"):  # these two listed only some of their names in __all__
        assert [name for name in names if name not in starred] == []


def test_the_table_of_moved_modules_leads_to_modules():
    homes = {home for old in moved.MOVED for home in moved.homes(f"tgce.{old}")}
    assert [home for home in sorted(homes) if not importlib.util.find_spec(home).origin] == []


def test_old_paths_work_in_a_fresh_interpreter():
    program = """
import tgce.figures.style, tgce.solvers.krylov, tgce.analysis.readers
import tgce.pipeline.job as job
from tgce import size, sweeps
from tgce.pipeline import points
import tgce.plotting.style
assert tgce.figures.style is tgce.plotting.style
assert tgce.plotting.style.__spec__.name == "tgce.plotting.style"
assert tgce.analysis.readers.read_spectrum is tgce.read_spectrum and tgce.storage.load is tgce.load
job.job, points.Point, sweeps.select, tgce.solvers.krylov.solve
assert not hasattr(tgce, "no_such_name") and not hasattr(tgce.figures, "no_such_name")
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_moved_module_runs_as_a_program():
    old, new = (
        subprocess.run([sys.executable, "-m", name], capture_output=True, text=True)
        for name in ("tgce.pipeline.rank", *moved.homes("tgce.pipeline.rank"))
    )
    assert (old.returncode, old.stderr.splitlines()[-1:]) == (new.returncode, new.stderr.splitlines()[-1:])


def test_the_package_and_tgce_size_load_no_heavy_library():
    program = """
import sys, tgce
assert "numpy" not in sys.modules
from tgce.cli import main
assert main(["size", "--lam", "1", "--temperature", "0.4", "--cloud", "39-35"]) == 0
heavy = {"numba", "xarray", "pandas", "matplotlib", "netCDF4", "openpyxl", "lmfit", "scipy.linalg"}
assert not heavy & set(sys.modules), heavy & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True, stdout=subprocess.DEVNULL)


@pytest.mark.parametrize("name", RECORD["signatures"])
def test_a_call_that_worked_means_the_same(name):
    old, new = json.loads(RECORD["signatures"][name]), released.arguments(released.resolve(name))
    now = {argument: (place, kind, default) for place, (argument, kind, default) in enumerate(new)}
    for place, (argument, kind, default) in enumerate(old):
        assert argument in now, f"{argument} is gone"
        if kind == "POSITIONAL_OR_KEYWORD":
            assert now[argument][:2] == (place, kind), f"{argument} has moved"
        # None may stand for a default that now depends on the other arguments, such as their unit.
        assert default is None or now[argument][2] in (default, "None"), f"{argument} has another default"
    needed = {argument for argument, kind, default in new if default is None and "VAR" not in kind}
    assert needed <= {argument for argument, _, default in old if default is None}


def test_every_command_has_its_flags_and_their_choices():
    now = released.flags()
    for command, flags in RECORD["flags"].items():
        assert set(flags) <= set(now[command]), command
        for flag, choices in flags.items():
            assert not now[command][flag] or set(choices) <= set(now[command][flag]), flag


def test_every_config_key_is_known_and_no_new_one_is_required():
    old, now = RECORD["keys"], released.keys()
    assert set(old) <= set(now)
    in_old_sections = {key for key in now if any(o.rpartition(".")[0] == key.rpartition(".")[0] for o in old)}
    assert [key for key in in_old_sections if now[key] and not old.get(key)] == []


@pytest.mark.parametrize("name", RECORD["configs"])
def test_a_config_is_still_valid(tmp_path, name):
    (tmp_path / name).write_text(RECORD["configs"][name], encoding="utf-8")
    assert (load_config([tmp_path / name]).study is not None) == ("\nmodel:" in RECORD["configs"][name])


@pytest.mark.parametrize(
    "line",
    [
        "from tgce.figures.axes import plot_cuts",
        "from tgce.figures import axes",
        "import tgce.figures.axes",
        "import tgce; tgce.plot_cuts",
    ],
)
def test_a_script_with_old_paths_is_rerun_when_the_moved_code_changes(tmp_path, line):
    script = tmp_path / "script.py"
    script.write_text(f"{line}\nfrom tgce import dmft\nfrom tgce.spectra import spectrum\n")
    followed = dependencies([script])
    for name in ("tgce.plot_cuts", "tgce.dmft.solve", "tgce.spectrum"):
        assert Path(inspect.getfile(released.resolve(name))) in followed, name
    assert dependencies(["tgce.figures.axes"]) <= followed


@pytest.mark.parametrize("expression", RECORD["pickles"])
def test_a_pickle_gives_the_same_object(expression):
    old, new = pickle.loads(RECORD["pickles"][expression].encode()), eval(expression, {"tgce": tgce})
    assert (old, hash(old), repr(old)) == (new, hash(new), repr(new))
