"""Lattices, momenta, units and files in a config."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from workflows import ROOT

import tgce
from tgce import InputError, Mode, Model
from tgce.config.loading import load_config
from tgce.config.points import Point
from tgce.model import Momenta
from tgce.pipeline.planning import figures

HOLSTEIN = "coupling: holstein, frequency: 1, lam: 0.5"
LAYER = ROOT / "config" / "examples" / "layer_hr.dat"
PLANE = f"model: {{{HOLSTEIN}, lattice: square}}\n"
MEV = "model: {unit: meV, coupling: holstein, frequency: 26, g: 20, hopping: 80, temperature: 300 K}\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **overrides):
        (tmp_path / "study.yaml").write_text(text, encoding="utf-8")
        return load_config([tmp_path / "study.yaml"], overrides)

    return read


def test_a_model_alone_is_a_study(read):
    config = read(PLANE)
    point = config.study.base
    assert (point.cloud, point.dressed, point.accuracy, point.eta, point.tol) == (
        "selected",
        True,
        0.02,
        0.05,
        None,
    )
    assert point.replace(cloud="22-11").tol == read(PLANE + "tol: 1e-4\n").study.base.tol == 1e-4
    assert point.k.attrs == {"k_path": "Γ-X-M-Γ"}
    assert config.cut_momenta == ((0, 0), (1, 0), (1, 1))
    assert point.omega.numbers[0] < -4.5 and point.omega.numbers[-1] > 4.5


def test_the_cuts_of_a_grid_are_at_its_named_points(read):
    assert read(PLANE + "k_grid: 4").cut_momenta == ((0, 0), (-1, 0), (-1, -1))
    assert read(PLANE + "k_grid: 4\ncuts_k_over_pi: [Y, [0.5, 1]]").cut_momenta == ((0, -1), (0.5, -1))


def test_each_cloud_has_its_own_defaults(read):
    points = read(PLANE + "cloud: [22, selected, auto]").study.points
    assert [(point.dressed, point.accuracy) for point in points] == [
        (False, None),
        (True, 0.02),
        (False, 0.05),
    ]
    points = read(PLANE + "cloud: [22, selected, auto]\naccuracy: 0.1\ndressed: no").study.points
    assert [(point.dressed, point.accuracy) for point in points] == [
        (False, None),
        (False, 0.1),
        (False, 0.1),
    ]


def test_the_default_window_serves_the_whole_sweep(read):
    windows = [
        read(PLANE, model={"onsite": onsite}).omega.numbers for onsite in ("-20", "30", ["-20", "0", "30"])
    ]
    assert (windows[2][0], windows[2][-1]) == pytest.approx((windows[0][0], windows[1][-1]))
    assert windows[2][1] - windows[2][0] <= 0.025 + 1e-9


@pytest.mark.parametrize(
    "table",
    [
        "{1 0: 1, 0 1: 0.4}",
        "{'1,0': 1, '(0, -1)': 2/5, '-1 0': 1}",
        "[[[1, 0], 1], [[0, 1], 0.4]]",
        "\n    (1, 0): 1\n    (0, 1): 0.4",
    ],
)
def test_a_table_of_hoppings_with_vector_terms(read, table):
    text = f"""
model:
  modes:
    - {{coupling: peierls, frequency: 0.7, g: 0.4, bond: [1, 0]}}
    - {{coupling: {{terms: [[[0, 0], [0, 0], 1], [0 0, -1 0, -1]]}}, frequency: 1, huang_rhys: 0.1}}
  cell: [[2, 0], [0, 3]]
  hopping: {table}
"""
    own = tgce.Coupling("own", [((0, 0), (0, 0), 1), ((0, 0), (-1, 0), -1)])
    modes = [Mode("peierls", 0.7, g=0.4, bond=(1, 0)), Mode(own, 1, huang_rhys=0.1)]
    assert read(text).study.base.model == Model(modes, {(1, 0): 1, (0, 1): 0.4}, cell=[[2, 0], [0, 3]])


def test_an_entry_of_the_table_is_swept(read):
    study = read(f"model: {{{HOLSTEIN}, hopping: {{1 0: 1, 0 1: 1, -1 1: [0.2, 0.4]}}}}").study
    assert study.axes == {"hopping_1_m1": (0.2, 0.4)}
    assert [point.model.hopping[1, -1] for point in study.points] == [0.2, 0.4]


@pytest.mark.parametrize(
    ("keys", "k"),
    [
        ("k_path: G-X-M", "G-X-M"),
        ("k_path: {through: [G, [0.5, 0.5], Q], points: 7, corners_over_pi: {Q: [1, 0.5]}}",
         tgce.path(["G", (np.pi / 2, np.pi / 2), (np.pi, np.pi / 2)], 7)),
        ("k_grid: 4", tgce.zone_grid(4)),
        ("k_grid: 4x2", tgce.zone_grid(4, 2)),
        ("k_over_pi: [[1, 0], M, '(0, 1/2)']", [(np.pi, 0), (np.pi, np.pi), (0, np.pi / 2)]),
    ],
)  # fmt: skip
def test_momenta_are_those_of_the_library(read, keys, k):
    point = read(PLANE + keys).study.base
    np.testing.assert_allclose(point.k.vectors, Momenta.of(k, point.model.lattice).vectors)


def test_an_override_takes_the_place_of_its_rival(read):
    point = read(PLANE + "k_path: G-X", k_grid="2", model={"huang_rhys": "1"}).study.base
    assert (point.k.attrs, point.model.modes[0].measure) == ({"k_grid": "2x2"}, ("huang_rhys", 1))


def test_units_stand_wherever_an_energy_does(read):
    config = read(
        MEV + "omega: {from: -0.3 eV, to: 0.3eV, step: 1e-1 eV}\n"
        "eta: [100, 200 meV]\nresolution: {energy: 0.02 eV}",
        model={
            "temperature": {"from": "100 K", "to": "300 K", "points": "3"},
            "cell": "0.72 nm",
            "g": "100 1/cm",
        },
    )
    assert config.study.axes["temperature"] == pytest.approx(np.array([100, 200, 300]) * 0.08617333)
    assert config.omega.numbers == (-300, -200, -100, 0, 100, 200, 300)
    model = config.study.base.model
    assert (config.eta, config.resolution.energy, model.lattice.cell) == ((100, 200), 20, ((7.2,),))
    assert model.modes[0].g == pytest.approx(12.39842)
    assert (read(MEV).eta, read(MEV).tol) == ((4,), 1e-4 / 80)


def test_a_changed_wannier_file_has_other_results(read, tmp_path):
    copy, cell = (shutil.copy(path, tmp_path) for path in (LAYER, LAYER.with_name("layer.win")))
    text = f"model: {{{HOLSTEIN}, unit: meV, wannier: layer_hr.dat}}\nk_path: {{through: [G, [1, 0, 0]]}}"
    point = read(text).study.base
    np.testing.assert_allclose(
        point.model.band(point.k), 1000 * tgce.read_wannier(copy).band(point.k.vectors)
    )
    shards = [point.shard]
    for path, old, new in ((copy, "-0.040000", "-0.050000"), (cell, "3.9", "4.1"), (copy, "An", "A")):
        Path(path).write_text(Path(path).read_text().replace(old, new))
        shards.append(read(text).study.base.shard)
    assert len(set(shards[:3])) == 3 and shards[3] == shards[2]
    with pytest.warns(tgce.InputWarning):
        cut = read(text, model={"wannier": {"file": "layer_hr.dat", "threshold": "5"}}).study.base
    assert "below 5 meV" in cut.model.lattice.note


def test_a_table_of_modes_follows_the_listed_ones_and_merges(read, tmp_path):
    (tmp_path / "modes.csv").write_text("frequency (meV),huang_rhys\n20,0.5\n22,0.1\n150,0.2\n160,0.1\n")
    text = "model: {unit: eV, hopping: 0.1, mode_table: {file: modes.csv, merge: 2}}"
    modes = read(text).study.base.model.modes
    assert [mode.g**2 / mode.frequency for mode in modes] == pytest.approx([0.0122, 0.046])
    study = read(text, model={"coupling": "peierls", "frequency": "6 meV", "g": ["1 meV", "2 meV"]}).study
    assert study.axes == {"g_1": (0.001, 0.002)} and study.points[1].model.modes[1:] == modes


@pytest.mark.parametrize(
    ("text", "drawn"),
    [
        (PLANE, "maps bright selection clouds"),
        (PLANE + "cloud: 22\nk_grid: 8\ncuts_omega: -4", "zone dos"),
        (PLANE + "cloud: auto\nk_grid: [8, 1]\nground_state: on", "maps bright selection ground"),
        (MEV + "cloud: 22-11\neta: [4, 5]\ncuts_omega: 0", "summary maps bright momentum_cuts dos masses"),
    ],
)
def test_a_study_draws_what_its_momenta_allow(read, text, drawn):
    assert set(figures.of_study(read(text))) == {"cuts", "self_energy", "peaks", *drawn.split()}


def test_a_ground_state_keeps_the_coupling_of_the_warm_model(read):
    config = read(
        MEV + "ground_state: yes\neta: [4, 5]", model={"coupling": "peierls", "spread": ["5", "10"]}
    )
    point, axes = config.study.ground_states(config.ground_state)
    assert (point.model.temperature, axes) == (0, {"spread": (5, 10)})
    assert point.model.branches == config.study.base.model.branches


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"model: {{{HOLSTEIN}, hopping: {{1 0: 1, 0 0 1: 1}}}}", "model: hopping mixes the vectors"),
        (f"model: {{{HOLSTEIN}, hopping: {{1 0: 1, -1 0: 2}}}}", r"model.hopping: R = ±\(1, 0\) has two"),
        (f"model: {{{HOLSTEIN}, hopping: {{(1,0): 1}}}}", "half a vector"),
        (f"model: {{{HOLSTEIN}, lattice: pyrochlore}}", "model.lattice: .*choose from chain"),
        (
            f"model: {{{HOLSTEIN}, temperature: 300 K}}",
            "model.temperature: '300 K' has a unit, but the model",
        ),
        (f"model: {{{HOLSTEIN}, unit: joule}}", "model.unit: .*no unit of energy"),
        (
            f"model: {{{HOLSTEIN}, unit: meV, temperature: [100, 200 K]}}",
            "100 has no unit, but stands beside",
        ),
        (
            "model: {coupling: peierls, frequency: 1, spread: 1, temperature: [1, 2]}",
            "model: a spread changes with the temperature",
        ),
        (MEV + "eta: 5 Å", "eta: '5 Å': 'Å' is no unit of energy"),
        (MEV + "omega: {from: -1, to: 1 eV, points: 5}", "omega: -1 has no unit"),
        (MEV + "resolution: {momentum: 0.1/nm}", "resolution: .*no cell in Å"),
        (MEV + "resolution: {energy: 5}\nomega: [0, 10]", "resolution: it needs omega as a range"),
        (f"model: {{{HOLSTEIN}, wannier: {LAYER}}}", "model: a Wannier file is in eV"),
        (f"model: {{{HOLSTEIN}, unit: eV, hopping: 1, wannier: {LAYER}}}", "both give the band"),
        (f"model: {{{HOLSTEIN}, unit: eV, wannier: none_hr.dat}}", "model.wannier.*does not exist"),
        (MEV + "cuts_omega: 9 eV", "cuts_omega: 9000 lies outside"),
        (PLANE + "eta: 5 meV", "eta: '5 meV' has a unit"),
        (PLANE + "k_over_pi: [0, 1]", "k_over_pi: .*1 component.*dimension 2"),
        (PLANE + "k_over_pi: [[0, 0, 1]]", "k_over_pi: .*3 component.*dimension 2"),
        (PLANE + "k_over_pi: [[0, 3.14]]", "looks like radians"),
        (PLANE + "k_over_pi: G-X", "give it as `k_path`"),
        (PLANE + "k_path: G-K", "k_path: This lattice has no point 'K'"),
        (PLANE + "k_path: G-X\nk_grid: 4", "k_path and k_grid both"),
        (PLANE + "k_path: G-X\ncuts_k_over_pi: M", "cuts_k_over_pi: M is not in"),
        (PLANE + "ground_state: {k_path: G-R}", "ground_state: k_path: This lattice has no point 'R'"),
        (PLANE + "max_per_site: 2", "max_per_site: `cloud: selected`"),
        (PLANE + "dmrg: {study: {}}", "dmrg"),
    ],
)
def test_a_mistake_is_named_with_its_key(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_every_model_has_a_plain_name_of_its_own():
    peierls = Mode("peierls", 1, g=1)
    variants = [
        {},
        *({"lattice": name} for name in ("square", "triangular", "cubic")),
        *({"hopping": {1: 1, 2: t}} for t in (0.1, 0.2)),
        *({"unit": unit} for unit in ("eV", "meV", "cm^-1")),
        *({"cell": spacing} for spacing in (1, 2)),
        {"onsite": 1},
        {"carrier": "hole"},
        *({"modes": Mode("peierls", 1, g=1, bond=bond), "lattice": "square"} for bond in ((1, 0), (1, -1))),
        *({"modes": Mode("peierls", 1, **{name: 1})} for name in ("spread", "huang_rhys", "g_over_omega")),
        {"modes": Mode("peierls", 1, spread=1, spread_at=1)},
        {"modes": Mode("peierls", 1, g=1, merged=2)},
    ]
    models = [Model(**{"modes": peierls, **variant}) for variant in variants]
    momenta = [None, "X-G", tgce.path(points=9), tgce.zone_grid(3), ["G", "G"]]
    shards = [Point(model, "selected", None, [0, 1], 0.1).shard for model in models]
    shards += [Point(models[1], "22", k, [0, 1], 0.1).shard for k in momenta]
    assert len({shard.lower() for shard in shards}) == len(shards)
    assert all(re.fullmatch(r"[\w./+-]+", shard, re.ASCII) for shard in shards)
