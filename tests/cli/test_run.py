"""`tgce run`: little while it works, then the physics, or else the cause."""

import os
import signal
import subprocess
import sys
import time

import pytest
from workflows import ROOT, SMALL_STUDY, TERMINAL

import tgce
from tgce.analysis.summary.table import as_text
from tgce.cli import main
from tgce.pipeline import watching

STUDY = f"{SMALL_STUDY}check_convergence: false\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "src"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [(None, "study.yaml"), (f"{STUDY}etta: 1\n", "etta"), ("name: paper\n", "has no `model`")],
)
def test_a_config_is_refused_before_snakemake_starts(tmp_path, capfd, text, cause):
    if text:
        (tmp_path / "study.yaml").write_text(text)
    assert main(["run", "study.yaml"]) == 2
    assert cause in capfd.readouterr().err
    assert not (tmp_path / ".snakemake").exists()


def test_a_line_that_is_not_known_to_be_routine_is_shown_once(capfd):
    program = "print('Building DAG of jobs...\\nNever seen before\\nNever seen before'); raise SystemExit(5)"
    assert watching.watch([sys.executable, "-c", program], "study") == 5
    assert capfd.readouterr() == ("", "Never seen before\n")


@pytest.mark.slow
def test_a_study_ends_with_its_summary_and_a_failure_with_its_cause(tmp_path, capfd):
    main(["init", "my study"])
    (tmp_path / "my study" / "study.yaml").write_text(STUDY)
    line = ["run", "my study/study.yaml", "--cores", "2"]
    capfd.readouterr()
    assert main(line) == 0
    out, err = capfd.readouterr()
    results = tmp_path / "my study" / "results"
    assert out.startswith(as_text(tgce.load(results / "study" / "summary.nc")))
    assert out.endswith("my study/results/study/report.html\n") and (results / "study/report.html").is_file()
    assert [line for line in err.splitlines() if "compiling" not in line] == []

    shard = next(results.glob("cache/shards/**/*.nc"))
    shard.write_bytes(shard.read_bytes()[:1000])
    assert main(line) == 1
    out, err = capfd.readouterr()
    assert not out and len(err.splitlines()) <= 4, err
    assert f"{shard.name} is damaged" in err.splitlines()[0]


@pytest.mark.slow
def test_after_tgce_compile_a_default_call_needs_no_other_code():
    program = """
import tgce
from tgce import jit
from tgce.cli import main
assert main(["compile"]) == 0
before = jit.compiling_seconds()  # which loading from the cache raises too
model = tgce.Model(tgce.Mode("holstein", 0.8, lam=0.2), temperature=0.2)
tgce.spectrum(model, eta=0.2)
assert jit.compiling_seconds() == before
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.slow
def test_an_interrupt_stops_the_jobs_and_leaves_no_lock(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY)
    line = [sys.executable, "-m", "tgce", "run", "study.yaml", "--cores", "1"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, **TERMINAL) as process:
        while process.poll() is None and not list(tmp_path.glob("results/cache/equations/*/[!.]*.nc")):
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert process.stderr.read().endswith("Run the command again to go on.\n")
    assert process.returncode == 130
    assert not list(tmp_path.glob(".snakemake/locks/*"))
