"""`./run`, on a project with no dependencies, so that setting it up takes seconds and no network."""

import os
import shutil
import subprocess
import sys

import pytest
from workflows import ROOT

# A build backend whose editable wheel holds a stand-in for the package, which prints its arguments.
BACKEND = """
import pathlib, zipfile

def build_editable(folder, *_, **__):
    if pathlib.Path("fail").exists():
        raise SystemExit("asked to fail")
    files = {
        "tgce/errors.py": "",
        "tgce/__main__.py": "import sys; print(sys.prefix, sys.argv[1:]); sys.exit(7)",
        "tgce-1.dist-info/METADATA": "Metadata-Version: 2.1\\nName: tgce\\nVersion: 1\\n",
        "tgce-1.dist-info/WHEEL": "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n",
        "tgce-1.dist-info/RECORD": "",
    }
    with zipfile.ZipFile(f"{folder}/tgce-1-py3-none-any.whl", "w") as wheel:
        for name, text in files.items():
            wheel.writestr(name, text)
    return "tgce-1-py3-none-any.whl"

build_wheel = build_editable
"""


@pytest.mark.slow
def test_set_up_resumes_follows_the_pins_and_keeps_added_packages(tmp_path):
    root = tmp_path / "my project"
    (root / "envs").mkdir(parents=True)
    for name in ("run", "envs/bootstrap.py"):
        shutil.copy(ROOT / name, root / name)
    pins = root / "envs" / "requirements.txt"
    pins.write_text("")
    (root / "backend.py").write_text(BACKEND)
    (root / "pyproject.toml").write_text(
        '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]'
    )

    def run(*arguments):
        environment = {**os.environ, "PYTHON": sys.executable, "PYTHONPATH": ""}
        return subprocess.run(
            [root / "run", *(arguments or ("tgce", "a b"))], env=environment, capture_output=True, text=True
        )

    (root / "fail").touch()
    assert "run the command again" in run().stderr
    (root / "fail").unlink()
    done = run()
    assert (done.returncode, done.stdout) == (7, f"{root / '.venv'} ['a b']\n")
    assert run().stderr == ""
    assert "['compile']" in run("setup").stderr

    added = next(root.glob(".venv/lib/*/site-packages")) / "petsc4py.py"
    added.touch()
    pins.write_text("# changed\n")
    done = run()
    assert done.returncode == 7
    assert "Setting up" in done.stderr
    assert added.exists()


def test_an_old_python_gets_a_plain_message():
    done = subprocess.run(
        [ROOT / "run", "setup"], env={**os.environ, "PYTHON": "false"}, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "needs Python 3.11 to 3.14" in done.stderr


@pytest.mark.parametrize(
    ("version", "system", "taken"),
    [(14, "linux", True), (15, "linux", False), (13, "darwin", True), (14, "darwin", False)],
)
def test_a_python_for_which_the_pins_have_no_wheels_is_passed_over(tmp_path, version, system, taken):
    shutil.copy(ROOT / "run", tmp_path)
    for name, minor in (("python3", version), ("python3.13", 13)):
        # It answers a `-c` as that Python on x86 would, and gives its name when it is chosen.
        pretence = (
            "import platform, sys, sysconfig; sysconfig.get_config_vars(); "
            "platform.machine = lambda: 'x86_64'; "
            f"sys.version_info, sys.platform = (3, {minor}, 0), '{system}'"
        )
        answer = f'[ "$1" = -c ] && exec "{sys.executable}" -S -c "{pretence}$2"'
        (tmp_path / name).write_text(f"#!/bin/sh\n{answer}\necho {name}\n")
        (tmp_path / name).chmod(0o755)
    chosen = subprocess.check_output([tmp_path / "run"], env={"PATH": f"{tmp_path}:{os.defpath}"}, text=True)
    assert chosen == ("python3\n" if taken else "python3.13\n")
