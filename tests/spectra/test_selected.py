"""Selected clouds: what decides the set, how a search goes on, and whether its error bar holds."""

import numpy as np
import pytest
from scipy.stats import skellam
from systems import SYSTEMS, distance

import tgce
from tgce import Mode, Model
from tgce.selection import ranking

MODEL = Model(Mode("holstein", 1.0, g=1.3), temperature=0.6)
GRID = {"k": [0.0, 1.0, np.pi], "omega": np.linspace(-6, 6, 97), "eta": 0.3}
LOOSE, TIGHT = 0.2, 0.03


@pytest.fixture(scope="module")
def loose():
    return tgce.select_clouds(MODEL, **GRID, accuracy=LOOSE, threads=1)


@pytest.fixture(scope="module")
def tight():
    return tgce.select_clouds(MODEL, **GRID, accuracy=TIGHT, threads=1)


@pytest.fixture
def rounds(monkeypatch):
    """The size of the set before each round that is made."""
    made, next_set = [], ranking.next_set

    def noted(problem, *more):
        made.append(len(problem.system.clouds))
        return next_set(problem, *more)

    monkeypatch.setattr(ranking, "next_set", noted)
    return made


def test_threads_do_not_change_the_set(loose):
    assert tgce.select_clouds(MODEL, **GRID, accuracy=LOOSE, threads=4).clouds.digest == loose.clouds.digest


@pytest.mark.parametrize(("unit", "t", "carrier"), [("eV", 0.083, "electron"), ("meV", 83, "hole")])
def test_units_do_not_change_the_set_or_the_spectrum(loose, unit, t, carrier):
    # A hole in the band +2t cos k is a particle in the band −2t cos k, at the opposite frequencies.
    sign = -1 if carrier == "hole" else 1
    model = Model(Mode("holstein", t, g=1.3 * t), sign * t, temperature=0.6 * t, unit=unit, carrier=carrier)
    grid = {"k": GRID["k"], "omega": t * GRID["omega"], "eta": t * GRID["eta"]}
    selection = tgce.select_clouds(model, **grid, accuracy=LOOSE)
    assert selection.clouds.digest == loose.clouds.digest
    plain, data = (
        tgce.spectrum(MODEL, **GRID, selection=loose),
        tgce.spectrum(model, **grid, selection=selection),
    )
    np.testing.assert_allclose(t * data.A[:, ::sign], plain.A, rtol=0, atol=1e-4 / np.pi)
    np.testing.assert_allclose(t * data.A_error[:, ::sign], plain.A_error, rtol=0, atol=1e-3)
    np.testing.assert_allclose(data.distance, plain.distance, rtol=1e-6)


@pytest.mark.parametrize(("name", "turn"), [("square", [[0, 1], [-1, 0]]), ("triangular", [[0, 1], [-1, 1]])])
def test_a_set_is_closed_under_symmetry_and_under_the_loss_of_a_boson(name, turn):
    def anchored(bosons):
        rows = sorted((*site, species, number) for site, species, number in bosons if number)
        return tuple((x - rows[0][0], y - rows[0][1], *rest) for x, y, *rest in rows)

    selection = tgce.select_clouds(SYSTEMS[name].model(0.6), [(0, 0)], GRID["omega"], 0.5, accuracy=0.3)
    listed = [list(selection.clouds.bosons(cloud, 2)) for cloud in range(len(selection.clouds))]
    for stop in selection.rounds.stops:  # the error bar rests on these leading parts
        own = set(map(anchored, listed[:stop]))
        assert len(own) == stop
        for matrix in (turn, [[0, 1], [1, 0]]):
            images = (
                [(np.dot(site, matrix).tolist(), *rest) for site, *rest in one] for one in listed[:stop]
            )
            assert set(map(anchored, images)) == own
        for one in listed[:stop]:
            for lost in one:
                assert anchored([(*entry[:2], entry[2] - (entry is lost)) for entry in one]) in own


@pytest.mark.slow
def test_a_tighter_accuracy_goes_on_from_a_checkpoint_or_a_selection(tmp_path, loose, tight, rounds):
    tgce.select_clouds(MODEL, **GRID, accuracy=LOOSE, checkpoint=tmp_path)
    for start in ({"checkpoint": tmp_path}, {"selection": loose}):
        rounds.clear()
        found = tgce.select_clouds(MODEL, **GRID, accuracy=TIGHT, **start)
        assert found.clouds.digest == tight.clouds.digest and rounds[0] == len(loose.clouds)
    rounds.clear()
    again = tgce.select_clouds(MODEL, **GRID, accuracy=LOOSE, checkpoint=tmp_path)
    assert again.clouds.digest == loose.clouds.digest and not rounds


@pytest.mark.slow
def test_a_killed_run_goes_on_and_a_damaged_checkpoint_starts_afresh(tmp_path, monkeypatch, loose, rounds):
    noted = ranking.next_set

    def dying(*arguments):
        if len(rounds) == 3:
            raise KeyboardInterrupt
        return noted(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ranking, "next_set", dying)
        tgce.select_clouds(MODEL, **GRID, accuracy=LOOSE, checkpoint=tmp_path)
    assert (
        tgce.select_clouds(MODEL, **GRID, accuracy=LOOSE, checkpoint=tmp_path).clouds.digest
        == loose.clouds.digest
    )
    assert rounds == list(loose.rounds.stops[:-1])

    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:50])
    assert (
        tgce.select_clouds(MODEL, **GRID, accuracy=LOOSE, checkpoint=tmp_path).clouds.digest
        == loose.clouds.digest
    )


def test_a_stored_selection_serves_any_part_of_its_grid(tmp_path, loose, rounds):
    tgce.save(loose.to_dataset(), tmp_path / "selection.nc")
    stored = tgce.Selection.from_dataset(tgce.load(tmp_path / "selection.nc"))
    whole = tgce.spectrum(MODEL, **GRID, selection=loose)
    assert tgce.spectrum(MODEL, **GRID, selection=stored).identical(whole)

    part = tgce.spectrum(MODEL, k=[np.pi, 1.0], omega=GRID["omega"][30:33], eta=GRID["eta"], selection=stored)
    same = whole.sel(k=part.k, omega=part.omega)
    assert not rounds and part.states == whole.states
    assert abs(part.G - same.G).max() < 2e-4
    np.testing.assert_allclose(part.distance, same.distance)


@pytest.mark.parametrize(
    "budget",
    [{"time_limit": 1e-3}, pytest.param({"memory_limit": 0.254}, marks=pytest.mark.slow)],
    ids=["time", "memory"],
)
def test_a_budget_that_runs_out_is_flagged(budget):
    (name,) = budget
    with pytest.warns(tgce.ConvergenceWarning, match=f"{name} stopped it"):
        data = tgce.spectrum(MODEL, **GRID, accuracy=1e-4, **budget)
    assert (data.converged, data.stopped_by) == (0, name) and data.distance.max() > 1e-4


@pytest.mark.slow
def test_selecting_goes_on_from_a_selection_that_a_budget_stopped(tight):
    with pytest.warns(tgce.ConvergenceWarning):
        stopped = tgce.select_clouds(MODEL, **GRID, accuracy=TIGHT, time_limit=1e-3)
    assert tgce.select_clouds(MODEL, **GRID, selection=stopped).clouds.digest == tight.clouds.digest


def test_a_bare_selection_stays_bare():
    bare = tgce.select_clouds(MODEL, **GRID, accuracy=1.0, dressed=False)
    assert not tgce.select_clouds(MODEL, **GRID, selection=bare).dressed
    assert not tgce.spectrum(MODEL, **GRID, selection=bare).dressed


def test_arguments_that_cannot_be_used_are_refused(loose, rounds):
    for arguments, words in [
        ({"max_per_site": 2}, "max_per_site=2 has no effect"),
        ({"accuracy": 0}, "accuracy"),
        ({"time_limit": -1}, "time_limit"),
        ({"selection": "selection.nc"}, "not a selection"),
        ({"selection": loose, "cloud": "22-11"}, "selection has no effect"),
        ({"selection": loose, "dressed": False}, "dressed=True"),
        ({"selection": loose, "model": MODEL.replace(temperature=0.5)}, "another model"),
        ({"solver_options": {"steps": 3}}, "steps"),
    ]:
        with pytest.raises(tgce.InputError, match=words):
            tgce.spectrum(**{"model": MODEL} | GRID | arguments)
    with pytest.raises(tgce.InputError, match="checkpoint=3"):
        tgce.select_clouds(MODEL, **GRID, checkpoint=3)
    assert not rounds


@pytest.mark.parametrize("dressed", [False, True])
@pytest.mark.parametrize(("g", "temperature"), [(1.5, 0), (1.0, 1.0)])
def test_the_stated_error_covers_the_distance_to_the_atomic_limit(g, temperature, dressed):
    # One site has lines at lΩ − g²/Ω, where l is the difference of two Poisson numbers.
    n = 1 / np.expm1(1 / temperature) if temperature else 1e-30
    lines, omega = np.arange(-25, 40), np.linspace(-8, 8, 161)
    weights = skellam.pmf(lines, g**2 * (1 + n), g**2 * n)
    exact = -(weights / (omega[:, None] + 0.3j + g**2 - lines)).sum(axis=1).imag / np.pi
    model = Model(Mode("holstein", 1.0, g=g), hopping=0, temperature=temperature)
    data = tgce.spectrum(model, k=0.0, omega=omega, eta=0.3, accuracy=0.05, dressed=dressed)
    solver = data.solver_error.integrate("omega") / np.pi
    assert data.converged and abs(data.A - exact).integrate("omega") <= data.distance + solver


@pytest.mark.slow
def test_the_stated_error_covers_the_distance_to_a_far_larger_set(loose, tight):
    large = tgce.spectrum(MODEL, **GRID, accuracy=TIGHT / 5, selection=tight)
    for selection in (loose, tight):
        data = tgce.spectrum(MODEL, **GRID, selection=selection)
        assert distance(data, large).max() <= data.distance.max() <= selection.accuracy
