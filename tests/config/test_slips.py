"""What is legal but nearly always a slip gets one warning, by every route."""

import dataclasses
import pickle
import warnings

import pytest

import tgce
from tgce import InputError, InputWarning
from tgce.cli import main
from tgce.config.loading import validate

MODEL = {"unit": "meV", "hopping": "80", "coupling": "holstein", "frequency": "50", "lam": "0.1"}


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(one.message) for one in caught if one.category is InputWarning]


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({"temperature": "300"}, "temperature=300 is in meV, and so is 3,481 K"),
        ({"temperature": ["4", "77"]}, "temperature=77"),
        ({"temperature": {"from": "10", "to": "300", "points": "3"}}, "temperature=300"),
        ({"temperature": "4", "unit": "eV"}, "temperature=4 is in eV"),
        ({"lam": ["0.1", "159"]}, "lam=159"),
        ({"temperature": ["300 K", "300 meV"]}, None),
        ({"temperature": {"from": "1", "to": "30", "points": "80"}}, None),
        ({"temperature": "26"}, None),
        ({"temperature": "0.4", "unit": "eV"}, None),
        ({"temperature": "300", "unit": "K"}, None),
        ({"temperature": "300", "unit": None}, None),
    ],
)
def test_in_a_config(keys, start):
    found = said(lambda: validate({"name": "a", "model": MODEL | keys, "eta": "5"}).study.points)
    assert [text[: len(start)] for text in found] == [start] if start else not found


def test_a_key_for_marcus_energy_is_told_of_the_factor():
    with pytest.raises(InputError, match="half of Marcus"):
        validate({"name": "a", "model": MODEL | {"lambda_reorg": "159"}})


def test_on_the_command_line(capsys):
    options = "--unit meV --frequency 50 --lam 159 --temperature 300 --cloud 11-11"
    assert main(["size", *options.split()]) == 0
    error = capsys.readouterr().err
    assert (error.count("warning: lam=159"), error.count("warning: temperature=300")) == (1, 1)


def test_in_a_table(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "type,omega,lam,spread,temperature\nholstein,50,159\npeierls,6,,9,300\n"
    )
    found = said(lambda: tgce.read_modes(path, unit="meV"))
    assert [text.split(" is ")[0] for text in found] == ["a.csv: lam=159", "a.csv: temperature=300"]


def test_from_python_once_and_not_for_copies():
    def use():
        model = tgce.Model(tgce.Mode("holstein", 50, lam=159), hopping=80, temperature=300, unit="meV")
        copy = tgce.Model.from_dict(model.replace(hopping=70).to_dict())
        dataclasses.replace(pickle.loads(pickle.dumps(copy)), carrier="hole")
        model.replace(temperature="300 meV").replace(temperature=200)

    assert [text.split(" is ")[0] for text in said(use)] == ["lam=159", "temperature=300", "temperature=200"]
