"""Orbitals and matrices in a config and on the command line mean what they do in Python."""

import argparse

import numpy as np
import pytest
from crystals import ONE, X, rashba, t2g
from workflows import ROOT

from tgce import Coupling, InputError, Mode, Model
from tgce.cli.model_options import add_model, model_of
from tgce.config import names
from tgce.config.loading import load_config
from tgce.config.parameters import changed

MODE = "coupling: holstein, frequency: 1.1, g: 1"
HOLSTEIN = Mode("holstein", 1.1, g=1)
DIMERS = "orbitals: {A: 0, B: 1/2}, hopping: {A B 0: 1, B A 1: 0.5}"


@pytest.fixture
def read(tmp_path):
    def read(keys):
        (tmp_path / "study.yaml").write_text(f"model: {{{keys}}}\nomega: [0, 1]", encoding="utf-8")
        return load_config([tmp_path / "study.yaml"]).model

    return read


def typed(line):
    parser = argparse.ArgumentParser()
    add_model(parser)
    return model_of(parser.parse_args(line.split()))


def dimers(mode=HOLSTEIN, second=0.5):
    return Model(mode, {("A", "B", 0): 1, ("B", "A", 1): second}, orbitals={"A": 0, "B": 0.5})


@pytest.mark.parametrize(
    ("keys", "line", "model"),
    [
        (
            MODE + ", temperature: 0.5, hopping: {1 0: [[1, 0.4], [-0.4, 1]], 0 -1: [[1, 0.4j], [0.4i, 1]]}",
            "--frequency 1.1 --g 1 --temperature .5 --hopping 1,0=[[1,.4],[-.4,1]] 0,1=[[1,-.4j],[-.4j,1]]",
            rashba(),
        ),
        (
            f"coupling: bond-peierls, frequency: 1, g: 1, ends: [B, A], bond: 1, {DIMERS}",
            "--mode bond-peierls,frequency=1,ends=B,A,bond=1,g=1 --orbitals A=0 B=1/2 "
            "--hopping A,B,0=1 B,A,1=.5",
            dimers(Mode("bond-peierls", 1, g=1, ends=("B", "A"), bond=1)),
        ),
        (
            f"modes: [{{{MODE}, orbitals: B}}], lattice: honeycomb, unit: eV, onsite: 'diag(0.3, -300 meV)'",
            "--mode holstein,frequency=1.1,g=1,orbitals=B --lattice honeycomb --unit eV "
            "--onsite diag(.3,-.3)",
            Model(
                Mode("holstein", 1.1, g=1, orbitals="B"), lattice="honeycomb", onsite=[0.3, -0.3], unit="eV"
            ),
        ),
        (
            "coupling: {terms: [[0, 0, [[0, 1], [1, 0]]]]}, frequency: 1, g: 1, orbitals: [u, v]",
            "--term 0 0 [[0,1],[1,0]] --g 1 --orbitals u v",
            Model(Mode(Coupling("own", [(0, 0, X)]), 1, g=1), {1: ONE}, orbitals=["u", "v"]),
        ),
        (
            "coupling: jahn-teller, frequency: 1, lam: 1, hopping: diag(1 0.4)",
            "--coupling jahn-teller --lam 1 --hopping diag(1,0.4)",
            Model(Mode("jahn-teller", 1, lam=1), {1: np.diag([1, 0.4])}),
        ),
        (
            MODE + ", unit: meV, hopping: {-1: 0.001-0.002j eV}",
            "--frequency 1.1 --g 1 --unit meV --hopping 1+2j",
            Model(HOLSTEIN, {1: 1 + 2j}, unit="meV"),
        ),
    ],
)
def test_each_form(read, keys, line, model):
    assert read(keys).first() == typed(line) == model


def test_the_example_has_the_t2g_bands():
    keys = {
        "hopping": {
            r: str(np.diag(0.6 - 0.5 * np.eye(3)[n]).tolist())
            for n, r in enumerate(("1 0 0", "0 1 0", "0 0 1"))
        }
    }
    path = ROOT / "config" / "examples" / "t2g-spin-orbit.yaml"
    model = load_config([path], {"model": {**keys, "spin_orbit": 0.4}}).model.first()
    np.testing.assert_allclose(model.lattice.hamiltonian([1, 2, 3]), t2g(0.2).lattice.hamiltonian([1, 2, 3]))


def test_a_hop_between_orbitals_is_swept(read):
    keys = read(f"{MODE}, {DIMERS.replace('0.5', '[0.5, 0.7]')}")
    assert keys.values()["hopping_B_A_1"] == (0.5, 0.7)
    assert changed(keys.first(), {"hopping_B_A_1": 0.7}) == dimers(second=0.7)
    assert changed(dimers(), {"hopping_A_B_m1": 0.7}) == dimers(second=0.7)
    both = Model(HOLSTEIN, dimers().lattice.with_spin())
    assert changed(both, {"hopping_B_A_1": 0.7}).lattice == dimers(second=0.7).lattice.with_spin()
    for keys in ({"lattice": "honeycomb", "onsite": [1, -1]}, {"orbitals": ["u", "v"]}):
        assert changed(Model(HOLSTEIN, **keys), {"hopping": 2.0}) == Model(HOLSTEIN, 2.0, **keys)


def test_models_that_differ_share_no_file():
    model = dimers()
    others = [
        model.replace(positions=[0, 0]),
        model.replace(onsite=[0.1, -0.1]),
        dimers(Mode("holstein", 1.1, g=1, orbitals="A")),
        dimers(Mode("holstein", 1.1, g=1, orbitals="B")),
    ]
    for part in ("model", "couplings"):
        assert len({names.of_model(one)[part] for one in (model, *others)}) == 5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("hopping: {1: [[1, 0], [0]]}", r"model.hopping: the matrix has rows of the lengths \[2, 1\]"),
        ("onsite: [[0, 1], [2, 0]]", "onsite is not Hermitian"),
        ("onsite: diag 1 2", "is no matrix"),
        ("hopping: {A B 1: 1}", "orbital 'A', which does not exist"),
        ("orbitals: [A, B], hopping: {A B 1: 1, B A -1: 2}", r"element \(A, B\) at R = \(1,\)"),
        ("hopping: {1: [[0, 1], [0, 0]], -1: [[0, 1], [0, 0]]}", "conjugate transpose"),
        ("hopping: {1: 1+j2}", "is not a number|no unit"),
        ("spin_orbit: 0.1", "couples none"),
    ],
)
def test_a_slip_is_named(read, keys, message):
    with pytest.raises(InputError, match=message):
        read(f"{MODE}, {keys}")
