"""Configs as people type them, and the messages for those that cannot be used."""

import pytest
from workflows import ROOT

from tgce.config.loading import load_config
from tgce.errors import InputError

CLEAN = """\
model:
  coupling: holstein
  frequency: 1.0
  lam: [0.5]
  hopping: [-0.5]
cloud: "39"
k_over_pi: [0.0, 0.5, 1.0]
omega: {from: -0.5, to: 3.0, points: 8}
eta: [0.001]
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **overrides):
        path = tmp_path / "my study.yaml"
        path.write_bytes(text.encode(encoding))
        return load_config([path], overrides)

    return read


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def test_the_clean_form_gives_the_point_that_it_says(read):
    config = read(CLEAN)
    (point,) = config.study.points
    assert (config.name, config.study.axes) == ("my-study", {})
    assert (point.cloud, point.eta, point.model.hopping, point.model.modes[0].lam) == ("39", 0.001, -0.5, 0.5)
    assert point.omega.numbers == (-0.5, 0, 0.5, 1, 1.5, 2, 2.5, 3)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[0.001]", "1e-3"),
        ("[0.001]", "1.0D-03"),
        ("[-0.5]", "-.5"),
        ("[-0.5]", "−0.5"),
        ("[0.5]", "1/2"),
        ("[0.5]", "'0.5'"),
        ('"39"', "39"),
        ('"39"', "[3, 9]"),
        ('"39"', "39-35"),
        ("holstein", "Holstein"),
        ("holstein", "HOLSTEIN  # a comment"),
        ("[0.0, 0.5, 1.0]", "{from: 0, to: 1, step: .5}"),
        ("[0.0, 0.5, 1.0]", "[1, 0, 0.5]"),
        ("[0.0, 0.5, 1.0]", "[{from: 0, to: 0.5, points: 2}, {from: 0.5, to: 1, points: 2}]"),
        ("points: 8", "points: 008"),
        ("points: 8", "points: 8.0"),
        ("\n", "\r\n"),
        ("\n", " \t\n"),
        ("  ", "\N{NO-BREAK SPACE} "),
        ("model:", "\ufeffmodel:"),
        ("eta:", "convergence:\neta:"),
        (
            "  coupling: holstein\n  frequency: 1.0\n  lam: [0.5]\n",
            "  modes: [{coupling: holstein, frequency: 1, lam: 0.5}]\n",
        ),
    ],
)
def test_typed_forms_read_like_the_clean_one(read, old, new):
    assert read(changed(old, new)).study == read(CLEAN).study


def test_utf16_reads_like_the_clean_form(read):
    assert read(CLEAN, "utf-16").study == read(CLEAN).study


def test_overrides_arrive_as_text_and_replace_only_their_keys(read):
    config = read(CLEAN, model={"g": ["1e-1", "2"]}, omega={"step": "3.5"}, dressed="False", eta=0.1)
    assert config.study.axes == {"g": (0.1, 2.0)}
    assert config.study.base.omega.numbers == (-0.5, 3)
    assert (config.study.base.dressed, config.study.base.eta, config.study.base.model.hopping) == (
        False,
        0.1,
        -0.5,
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("frequency", "frequncy", "model.frequncy: unknown key; did you mean 'frequency'"),
        ("lam:", "lambda:", "model.lambda: unknown key; did you mean 'lam'"),
        ("k_over_pi", "k", "k: unknown key; did you mean 'k_over_pi'"),
        ("points", "ponts", "omega.ponts: unknown key; did you mean 'points'"),
        ("eta:", "temperature:", "temperature: unknown key here; write `temperature` under `model`"),
        ("eta:", "  eta:", "line 9"),
        ("cloud:", "  cloud:", "model.cloud: unknown key here; write `cloud` at the top level"),
        ("[0.001]", "0", "eta: 0 is not positive"),
        ("[0.001]", "[0.1, .nan]", r"eta\[2\]: '.nan' is not a number"),
        ("[0.001]", "nan", "eta: 'nan' is not finite"),
        ("[0.001]", "0,05", "eta: '0,05' is not a number; write decimals with a point"),
        ("[0.001]", "1:2:11", "eta: '1:2:11' is not a number; for a range"),
        ("[0.001]", "[]", "eta: the list is empty"),
        ("[0.001]", "", "eta: the value is missing"),
        ("[0.001]", "[0.1, 1e-1]", "eta: 0.1 is listed twice"),
        ("[0.001]", "0.1\neta: 0.2", "line 10: eta is given twice"),
        ("  lam", "\tlam", "line 4.*tabs"),
        ("holstein", "holstien", "model.coupling: .*Did you mean 'holstein'"),
        ("  frequency: 1.0\n", "", "model.frequency: this key is missing"),
        ("  lam: [0.5]\n", "", "model: .*neither lam nor g"),
        ("  lam: [0.5]\n", "  lam: 1\n  g: 1\n", "model: Both lam"),
        ("hopping: [-0.5]", "hopping: [1, 0]", "lam=0.5 is measured against the hopping"),
        ("hopping: [-0.5]", "temperature: [0, -1]", r"model.temperature\[2\]: -1 is negative"),
        ("hopping: [-0.5]", "temperature: [0, 1]", "cloud='39' has no fictitious cutoffs"),
        ('"39"', "3-9", "cloud: .*malformed"),
        ("[0.0, 0.5, 1.0]", "[0, 3.14159]", "k_over_pi: 3.14159 looks like radians"),
        ("points: 8", "step: 0.3", "omega: steps of 0.3 from -0.5 do not end at 3"),
        ("points: 8", "points: 1e12", "omega: the range has"),
        ("eta:", "cuts_k_over_pi: 0.4\neta:", "cuts_k_over_pi: 0.4 is not in k_over_pi; the nearest is 0.5"),
        ("eta:", "accuracy: 0.1\neta:", "accuracy: this has no effect on a fixed cloud"),
        ('"39"', "auto\nsolver: petsc", "solver: `cloud: auto` .*needs krylov"),
        ("eta:", "solver: mumps\neta:", "solver: .*choose from krylov"),
        ("eta:", "paper: {}\neta:", "paper: a study.*computes nothing of the paper's"),
        (
            "holstein\n  frequency: 1.0\n  lam: [0.5]\n  hopping: [-0.5]\n",
            "peierls\n  frequency: 1\n  g: 1\ndmft: yes\n",
            "dmft: .*Holstein modes only",
        ),
    ],
)
def test_a_mistake_is_named_with_its_key(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(changed(old, new))


@pytest.mark.parametrize(
    "name", ["../up", "a b", "$(touch x)", "<b>", "{x}", "-rf", ".git", "Paper", "cache", "é"]
)
def test_an_unsafe_name_is_refused(read, name):
    with pytest.raises(InputError, match="name: "):
        read(CLEAN, name=name)


def test_a_key_of_studies_is_not_silently_ignored_for_the_paper():
    assert load_config().study is None
    with pytest.raises(InputError, match=r"cloud: this key belongs to a study.*paper: "):
        load_config(overrides={"cloud": "22-11"})


def test_every_swept_parameter_becomes_an_axis(read):
    text = """
model:
  modes:
    - {coupling: holstein, frequency: [1, 2], lam: 0.5}
    - coupling: {name: breathing, terms: [[0, 0, 1], [0, -1, -1]]}
      frequency: 1
      g: {from: 0.01, to: 1, points: 3, log: true}
  temperature: [0, 0.3]
cloud: [22-11, 23-12]
k_over_pi: 0
omega: 0
"""
    study = read(text).study
    assert study.axes == {"frequency_1": (1, 2), "g_2": (0.01, 0.1, 1), "temperature": (0, 0.3)}
    assert [point.cloud for point in study.points[:2]] == ["22+23", "22-11+23-12"]
    assert len({point.shard for point in study.points}) == 12
    easiest, hardest = (point.model for point in study.corners())
    assert (easiest.modes[0].frequency, easiest.modes[1].g, easiest.temperature) == (2, 0.01, 0)
    assert (hardest.modes[0].frequency, hardest.modes[1].g, hardest.temperature) == (1, 1, 0.3)


def test_files_in_layers_get_a_name_of_their_own(tmp_path):
    base, variant = tmp_path / "base.yaml", tmp_path / "sharp.json"
    base.write_text(CLEAN)
    variant.write_text('{\n\t"eta": 1e-2\n}')
    config = load_config([base, variant])
    assert (config.name, config.eta, config.cloud) == ("base-sharp", (0.01,), ("39",))


def test_budgets_take_units(read):
    point = read(changed('"39"', "Auto"), time_limit="2 min", memory_limit="500MB").study.base
    assert (point.cloud, point.accuracy, point.time_limit, point.memory_limit) == ("auto", 0.05, 120, 0.5)


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/**/*.yaml")), ids=lambda path: path.stem)
def test_every_shipped_config_is_valid(path):
    assert (load_config([path]).study is not None) == ("model:" in path.read_text().splitlines())
