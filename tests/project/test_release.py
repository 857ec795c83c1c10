"""All that release 0.1.0 offered its users still works. Never edit the record of `tests/released.py`."""

import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import released

import tgce
from tgce.config.loading import load_config
from tgce.pipeline.planning.fingerprint import dependencies

RECORD = released.record("0.1.0")


def test_the_module_paths_of_the_manuals_work_in_a_fresh_interpreter():
    program = """
import tgce
assert tgce.dmft.solve and tgce.sweeps.select
from tgce import sweeps
from tgce.figures import style
from tgce.pipeline.job import job
from tgce.pipeline.points import Grid, Point
import tgce.figures.style, tgce.plotting.style
assert style is tgce.figures.style is tgce.plotting.style
assert style.__spec__.name == "tgce.plotting.style"
assert not hasattr(tgce, "no_such_name")
"""
    subprocess.run([sys.executable, "-c", program], check=True)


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
    ["from tgce.{0} import {1}", "from tgce import {0}", "import tgce.{0}", "import tgce; tgce.{0}.{1}"],
)
def test_a_script_with_old_paths_is_rerun_when_the_moved_code_changes(tmp_path, line):
    for module, name in (("dmft", "solve"), ("sweeps", "select")):
        script = tmp_path / f"{module}.py"
        script.write_text(line.format(module, name))
        assert Path(inspect.getfile(released.resolve(f"tgce.{module}.{name}"))) in dependencies([script])


@pytest.mark.parametrize("expression", RECORD["pickles"])
def test_a_pickle_gives_the_same_object(expression):
    old, new = pickle.loads(RECORD["pickles"][expression].encode()), eval(expression, {"tgce": tgce})
    assert (old, hash(old), repr(old)) == (new, hash(new), repr(new))
