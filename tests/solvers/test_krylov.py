"""When the recurrence stops, how it recovers, and how it shares out its work."""

import io
import sys

import numpy as np
import pytest

import tgce
from tgce import Mode, Model, progress
from tgce.solvers.krylov.kernel import Lanczos

MODEL = Model(Mode("holstein", 1.0, lam=0.8), temperature=0.5)
PROBLEM = {"model": MODEL, "cloud": "25-23", "k": 1.0, "omega": np.linspace(-5, 3, 33), "eta": 0.05}


@pytest.fixture(scope="module")
def exact():
    return tgce.spectrum(**PROBLEM, solver="scipy").G


def test_a_tighter_tolerance_takes_more_steps_and_is_met(exact):
    runs = [tgce.spectrum(**PROBLEM, tol=tol) for tol in (1e-2, 1e-5, 1e-8)]
    assert runs[0].steps < runs[1].steps < runs[2].steps
    for run in runs:
        assert abs(run.G - exact).max() <= run.error_estimate <= run.tol


def test_running_out_of_steps_is_an_error():
    with pytest.raises(tgce.ConvergenceError, match=r"After 40 steps.*max_steps"):
        tgce.spectrum(**PROBLEM, solver_options={"max_steps": 40})


def break_down(monkeypatch, runs, field, value):
    """Spoil the first `runs` recurrences, and return the list of all that were begun."""
    begun, advance = [], Lanczos.advance

    def spoiled(self, steps):
        batch = advance(self, steps)
        if self not in begun:
            begun.append(self)
        elif len(begun) <= runs:
            getattr(batch, field)[-1] = value
        return batch

    monkeypatch.setattr(Lanczos, "advance", spoiled)
    return begun


@pytest.mark.parametrize(("field", "value"), [("beta2", np.nan), ("condition", 1e12)])
def test_a_breakdown_is_followed_by_a_run_with_other_poles(monkeypatch, exact, field, value):
    begun = break_down(monkeypatch, 1, field, value)
    assert abs(tgce.spectrum(**PROBLEM).G - exact).max() <= 1e-4
    first, second = (set(run.work.parts.local.poles) for run in begun)
    assert first != second


def test_breakdowns_that_go_on_are_an_error(monkeypatch):
    break_down(monkeypatch, 99, "beta2", np.nan)
    with pytest.raises(tgce.ConvergenceError, match=r"At k=1 .*broke down"):
        tgce.spectrum(**PROBLEM)


def test_neither_threads_nor_the_order_of_the_grids_change_the_result():
    k, omega = np.array([2.0, 0.0, -2.0, 0.5, np.pi]), PROBLEM["omega"]
    one = tgce.spectrum(MODEL, "25-23", k, omega, threads=1)
    three = tgce.spectrum(MODEL, "25-23", k[::-1], omega[::-1], threads=3)
    np.testing.assert_allclose(three.G.values[::-1, ::-1], one.G, rtol=0, atol=1e-12)


@pytest.mark.parametrize("terminal", [True, False])
def test_the_progress_bar_shows_on_a_terminal_only(monkeypatch, terminal):
    stream, bar = io.StringIO(), progress.tqdm
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "tqdm", lambda **options: bar(**{**options, "delay": 0}))
    tgce.spectrum(**PROBLEM)
    assert "krylov" in stream.getvalue() if terminal else stream.getvalue() == ""
