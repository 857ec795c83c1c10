"""Maps from the self-energy at a few momenta, the records that other grids reuse, and threads."""

import numpy as np
import pytest
from systems import SYSTEMS

import tgce
from tgce import Mode, Model
from tgce.solvers.krylov import runs as recurrences

CHAIN = Model(Mode("holstein", 1.0, lam=0.6), temperature=0.5)
SQUARE = SYSTEMS["square"].model(0.5)
OMEGA = np.linspace(-5, 4, 73)
PROBLEM = {"model": CHAIN, "cloud": "23-22", "k": [0.0, 0.9], "omega": OMEGA, "eta": 0.3}


@pytest.fixture
def runs(monkeypatch):
    """The recurrences that have been started."""
    started, start = [], recurrences.Runs.start

    def noted(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(recurrences.Runs, "start", noted)
    return started


@pytest.mark.parametrize(
    ("model", "cloud", "k", "options"),
    [
        (CHAIN, "33-22", np.linspace(-np.pi, np.pi, 81), {}),
        (CHAIN, "33-22", np.linspace(0.2, 0.9, 30), {"dressed": True, "tol": 1e-7}),
        (SYSTEMS["mixed"].model(0), "22", np.linspace(0, np.pi, 40), {}),
        (SQUARE, "22-11", tgce.path("G-X-M-G", 90), {}),
        (SYSTEMS["square-bond"].model(0), "22", tgce.zone_grid(16), {"eta": 0.3}),
    ],
    ids=["chain", "part", "no-mirror", "path", "zone"],
)
def test_an_interpolated_map_is_within_its_stated_error(model, cloud, k, options):
    options = {"omega": OMEGA[::2], "eta": 0.4} | options
    data = tgce.spectrum(model, cloud, k, **options)
    every = tgce.spectrum(model, cloud, k, **options | {"tol": data.tol / 100}, every_momentum=True)
    assert every.solved.all() and data.solved.mean() < 0.7
    assert ((data.steps > 0) == data.solved).all()
    assert (abs(data.G - every.G).max("omega") <= data.solver_error.max("omega") + every.tol).all()
    assert data.solver_error.max() <= data.tol


def test_a_self_energy_that_is_not_smooth_has_its_momenta_solved():
    # Clouds of 12 sites make Σ vary faster than these few momenta can follow.
    problem = (Model(Mode("peierls", 0.5, g=0.6)), (12, 2), np.linspace(0, np.pi, 16), OMEGA, 0.1)
    data, every = tgce.spectrum(*problem), tgce.spectrum(*problem, tol=1e-6, every_momentum=True)
    assert data.solved.all() and abs(data.G - every.G).max() < 1e-4


def test_equal_momenta_are_solved_once(runs):
    k = [(0.4, 1.3), (1.3, 0.4), (-0.4, 1.3), (0.4 + 2 * np.pi, -1.3), (0.4, 1.3), (0.4, 1.2)]
    G = tgce.spectrum(SQUARE, "22-11", k, OMEGA, 0.4).G.values
    assert len(runs) == 2
    assert (G[:5] == G[0]).all() and (G[5] != G[0]).all()


def kept(folder, **changes):
    return tgce.spectrum(**PROBLEM | changes, solver_options={"checkpoint": folder})


def assert_right(data, **changes):
    exact = tgce.spectrum(**PROBLEM | changes | {"tol": data.tol / 100}, every_momentum=True)
    assert abs(data.G - exact.G).max() <= data.solver_error.max() + exact.tol


@pytest.mark.parametrize(
    ("changes", "new"),
    [
        ({}, 0),
        ({"omega": np.linspace(-4, 3, 301)}, 0),
        ({"k": [-0.9, 0.0, 2.0]}, 1),
        ({"omega": np.linspace(-8, 4, 97)}, 2),
        ({"tol": 1e-8}, 2),
        ({"eta": 0.31}, 2),
        ({"dressed": True}, 2),
        ({"cloud": "23-21"}, 2),
        ({"model": CHAIN.replace(temperature=0.6)}, 2),
    ],
    ids=["same", "finer", "other-k", "wider", "tighter", "eta", "dressed", "cloud", "model"],
)
def test_records_are_reused_where_they_hold(tmp_path, runs, changes, new):
    kept(tmp_path)
    runs.clear()
    data = kept(tmp_path, **changes)
    assert len(runs) == new
    assert_right(data, **changes)


def test_a_finer_map_reuses_the_samples_of_a_coarser_one(tmp_path, runs):
    kept(tmp_path, k=np.linspace(0, np.pi, 40))
    first, finer = len(runs), np.linspace(0, np.pi, 67)
    data = kept(tmp_path, k=finer)
    assert len(runs) - first <= first / 3
    assert_right(data, k=finer)


@pytest.mark.parametrize(
    ("damage", "lost"),
    [(lambda old: b"", 2), (lambda old: old[:-9], 1), (lambda old: old[:2500] + bytes(200) + old[2700:], 1)],
    ids=["empty", "cut", "overwritten"],
)
def test_a_damaged_record_is_passed_over(tmp_path, runs, damage, lost):
    before = kept(tmp_path)
    for file in tmp_path.iterdir():
        file.write_bytes(damage(file.read_bytes()))
    assert kept(tmp_path).identical(before) and len(runs) == 2 + lost


def test_a_checkpoint_that_cannot_be_written_is_an_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(tgce.FileError, match="file"):
        kept(tmp_path / "file")


@pytest.mark.parametrize(("model", "cloud", "k"), [(CHAIN, "45-33", 0.9), (SQUARE, "23-22", [(0.4, 1.3)])])
def test_threads_within_one_momentum_give_the_same_numbers(monkeypatch, runs, model, cloud, k):
    monkeypatch.setattr(recurrences, "_WORTH_A_THREAD", 1)
    one, three = (tgce.spectrum(model, cloud, k, OMEGA, 0.5, dressed=True, threads=n) for n in (1, 3))
    assert [len(run._helpers) for run in runs] == [0, 2]
    assert one.identical(three)
