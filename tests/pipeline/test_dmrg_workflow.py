"""The DMRG and comparison rules, run as a user would."""

import os
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import pytest
from workflows import ROOT, command, jobs, snakemake

import tgce
from tgce import InputError, Mode, Model, dmrg
from tgce.config.loading import load_config
from tgce.pipeline.planning import comparisons

STUDY = """\
model: {coupling: holstein, frequency: 1, lam: 0.2, temperature: TEMPERATURE}
cloud: 24-22
k_over_pi: [0, 1]
omega: {from: -4, to: 4, points: 81}
eta: 0.2
"""
PEIERLS = "{coupling: peierls, frequency: 1, g: 0.3}"


def config(folder, text):
    path = folder / "mine.yaml"
    path.write_text(text, encoding="utf-8")
    return path


def test_the_appendix_config_has_the_papers_settings():
    cases = load_config([ROOT / "config" / "dmrg-appendix.yaml"], {}).dmrg.cases
    assert [case.momenta_over_pi for case in cases] == [(1 / 22,), (21 / 22,)]
    for case in cases:
        assert case.shipped_as is None
        expected = dmrg.Settings(15.6, 0.05, 2, 0.2, 1e-7, None, None, 21, 21, 21, case.sine_mode, True)
        assert case.runs(case.model)["main"] == expected


def test_a_shipped_case_can_be_chosen_by_name(tmp_path):
    (case,) = load_config([config(tmp_path, "dmrg: {cases: lam1_T1}")], {}).dmrg.cases
    assert (case.temperature, case.shipped_as) == (1, "lam1_T1")


def test_a_case_with_other_modes_is_named_after_them_and_meets_its_own_clouds(tmp_path):
    text = f"dmrg: {{cases: {{temperature: 0.5, modes: {PEIERLS}, clouds: [23-22, 34-32]}}}}"
    cfg = load_config([config(tmp_path, text)], {})
    (case,) = cfg.dmrg.cases
    assert (case.label, case.model) == ("peierls_T0.5", Model(Mode("peierls", 1, g=0.3), temperature=0.5))
    assert list(comparisons.against_case(cfg, case)) == ["23-22 bare", "34-32 bare"]
    # Selected clouds meet their accuracy at the η that they are solved at, so it may not be broadened.
    (point,) = comparisons.against_case(cfg, case.model_copy(update={"clouds": None})).values()
    assert (point.cloud, point.eta) == ("selected", cfg.paper.eta)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dmrg: {cases: {lam: 1, temperature: 1, t_max: 15.7}}", "t_max=16"),
        ("dmrg: {cases: {lam: 1, temperature: 1, max_bnd: 8}}", "max_bond"),
        ("dmrg: {cases: [{lam: 1, temperature: 1}, {lam: 1, temperature: 1, dt: 0.2}]}", "`name`"),
        ("dmrg: {cases: {temperature: 1}}", "needs `lam` for one Holstein mode, or a list of `modes`"),
        (f"dmrg: {{cases: {{lam: 1, temperature: 1, modes: {PEIERLS}}}}}", "beside `modes`"),
        (f"dmrg: {{cases: {{temperature: 1, modes: {PEIERLS.replace('0.3', '[0.1, 0.3]')}}}}}", "give one g"),
        (
            f"dmrg: {{cases: {{temperature: 1, modes: {PEIERLS.replace('g: 0.3', 'g: 0.3, bond: 2')}}}}}",
            "spans 3",
        ),
        ("dmrg: {cases: [lam1_T0.5]}", "choose from lam1_T0.1, lam1_T0.4"),
        ("compare: bad.csv", "k_over_pi"),
        ("compare: {file: bad.csv, k_over_pi: 0}", "line 2: 'oops'"),
        ("compare: {file: good.csv, k_over_pi: 0, lam: 1}", "under `at`"),
        ("compare: {file: good.csv, k_over_pi: 0, at: {lam: 1}}", "temperature is not known"),
        ("compare: {file: good.csv, k_over_pi: 0, at: {lam: 1, T: 1}}", "unknown key T"),
        ("compare: {file: meV.csv, k_over_pi: 0, at: {lam: 1, temperature: 1}}", "unit of energy"),
        (
            STUDY.replace("TEMPERATURE", "[0.2, 0.4]") + "compare: {file: good.csv, k_over_pi: 0}",
            "temperature",
        ),
    ],
)
def test_mistakes_are_found_before_any_job(tmp_path, text, message):
    (tmp_path / "good.csv").write_text("0.5,1\n1.5,2\n2.5,1\n")
    (tmp_path / "bad.csv").write_text("0.5,1\n1.5,oops\n2.5,1\n")
    (tmp_path / "meV.csv").write_text("100.5,1\n101.5,2\n102.5,1\n")
    with pytest.raises(InputError, match=message):
        cfg = load_config([config(tmp_path, text)], {})
        comparisons.against_file(cfg, cfg.compare[0])


@pytest.mark.slow
def test_shipped_references_are_used_and_one_target_recomputes_them(tmp_path):
    planned = jobs(snakemake(tmp_path, "compare", "--dry-run"))
    assert (planned["compare_spectra"], planned["evolve_chain"]) == (7, 0)
    assert jobs(snakemake(tmp_path, "dmrg", "--dry-run"))["evolve_chain"] == 7 * 6


@pytest.mark.slow
def test_a_study_is_compared_with_dmrg_and_with_a_file(tmp_path):
    model, omega = Model(Mode("holstein", 1.0, 0.2), temperature=0.4), np.linspace(3, -4, 71)
    theirs = tgce.spectrum(model, "24-22", [np.pi], omega - 0.05, 0.2).A.values[0]
    table = pd.DataFrame({"ω": omega, "A": theirs})
    table.to_csv(tmp_path / "their data.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    text = STUDY.replace("TEMPERATURE", "0.4") + (
        "compare: {file: their data.csv, k_over_pi: 1}\n"
        "dmrg: {study: {t_max: 2, dt: 0.2, order: 2, sample: 0.4, cutoff: 1e-7}}\n"
    )
    arguments = ("compare", "--configfile", config(tmp_path, text))
    snakemake(tmp_path, *arguments)

    folder = tmp_path / "results" / "mine" / "comparison"
    assert pd.read_csv(folder / "their-data.csv").peak_shift.item() == pytest.approx(-0.05, abs=0.01)
    rows = pd.read_csv(folder / "holstein-Omega1-lam0.2_t1_T0.4.csv")
    assert rows.k_over_pi.tolist() == [0, 1]
    assert rows.distance.between(1e-5, 0.02).all()
    assert rows.reference_error.between(1e-5, 0.02).all()
    assert len(list(folder.glob("*.png"))) == 2
    assert not jobs(snakemake(tmp_path, *arguments, "--dry-run"))


@pytest.mark.slow
def test_a_killed_job_resumes_from_its_checkpoint(tmp_path):
    path = config(
        tmp_path,
        "dmrg:\n  checkpoint_every: 0.01 s\n"
        "  cases: {lam: 0.5, temperature: 0.4, t_max: 8, length: 3, sine_mode: 1, max_bond: 8}\n",
    )
    case = load_config([path], {}).dmrg.cases[0]
    plan = snakemake(tmp_path, "dmrg", "--dry-run", "--configfile", path)
    target = next(line for line in plan.splitlines() if "input: results/cache" in line)
    target = target.split()[1].rstrip(",")
    log = tmp_path / target.replace("cache/", "cache/logs/").replace(".nc", ".log")

    run = subprocess.Popen(command(tmp_path, target, "--configfile", path), start_new_session=True)
    while run.poll() is None and not (log.exists() and "t = 1.2 " in log.read_text()):
        time.sleep(0.01)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    assert not (tmp_path / target).exists()

    snakemake(tmp_path, target, "--configfile", path, "--nolock", "--rerun-incomplete")
    assert "Resuming at t = " in log.read_text()
    assert "t = 0.4 of" not in log.read_text()
    whole = dmrg.correlator(case.model, case.runs(case.model)["main"])
    np.testing.assert_allclose(tgce.load(tmp_path / target).G, whole.G, atol=1e-10)
    assert not list(tmp_path.glob("results/cache/dmrg/checkpoints/*"))
