"""What the library refuses, and how it says so."""

import numpy as np
import pytest

import tgce
from tgce import Coupling, InputError, Mode, Model
from tgce.clouds import boxes
from tgce.clouds.cutoffs import Cutoffs

MODE = Mode("holstein", 1.0, lam=0.5)
WARM = Model(MODE, temperature=0.4)
GOOD = {"model": WARM, "cloud": "22-11", "k": 0.0, "omega": [-2.0, -1.0]}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Mode("holstein", 0, lam=1), "frequency=0 is not positive"),
        (lambda: Mode("holstein", np.nan, lam=1), "frequency=nan"),
        (lambda: Mode("holstein", 1), "neither lam nor g"),
        (lambda: Mode("holstein", 1, lam=1, g=2), "Both lam=1 and g=2"),
        (lambda: Mode("holstein", 1, lam=-1), "lam=-1 is negative"),
        (lambda: Mode("holstien", 1, lam=1), "'holstien' is unknown.*Did you mean 'holstein'"),
        (lambda: Mode("edwards", 1, lam=1), "give g instead"),
        (lambda: Coupling("odd", [(0, 0.5, 1)]), "phi=0.5"),
        (lambda: Coupling("void", [(0, 0, 1), (0, 0, -1)]), "adds up to nothing"),
        (lambda: Model(MODE, temperature=-0.1), "temperature=-0.1 is negative"),
        (lambda: Model(MODE, hopping=np.inf), "hopping=inf"),
        (lambda: Model(MODE, hopping=0), "give g instead"),
        (lambda: Model([]), r"modes=\[\]"),
    ],
)
def test_a_bad_model_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"eta": 0}, "eta=0 is not positive"),
        ({"eta": np.nan}, "eta=nan"),
        ({"tol": -1}, "tol=-1"),
        ({"k": []}, r"k=\[\] is empty"),
        ({"omega": [0, np.nan]}, r"omega\[1\]=nan"),
        ({"omega": [1j]}, "not a real number"),
        ({"k": [[0, 1]]}, "flat list"),
        ({"cloud": "39_35"}, "'39_35' is malformed"),
        ({"cloud": "3-35"}, "'3-35' is malformed"),
        ({"cloud": (3, 9, 3)}, "has 3 numbers"),
        ({"cloud": (3, 9, 0, 5)}, "Mt=0"),
        ({"cloud": "39"}, "no fictitious cutoffs.*'39-35'"),
        ({"cloud": ["22-11", "22-11"]}, "2 entries for 1 mode"),
        ({"max_per_site": 0}, "max_per_site=0"),
        ({"solver": "krylow"}, "Did you mean 'krylov'"),
        ({"solver_options": {"steps": 5}}, "options are: max_steps"),
        ({"dressed": "false"}, "dressed='false'"),
        ({"threads": 0}, "threads=0"),
        ({"model": MODE}, "is not a model"),
        ({"accuracy": 0.01}, "give cloud='auto'"),
        ({"cloud": "auto", "accuracy": 0}, "accuracy=0"),
        ({"cloud": "auto", "omega": -2.0}, "give a range"),
        ({"cloud": "auto", "solver": "scipy"}, "no solver but 'krylov'"),
        ({"cloud": "12-11", "error_bar": True}, "extent of 2 or more"),
    ],
)
def test_a_bad_argument_is_named(change, message):
    assert issubclass(InputError, ValueError)
    with pytest.raises(InputError, match=message):
        tgce.spectrum(**{**GOOD, **change})


@pytest.mark.parametrize(
    ("cloud", "limit", "message"),
    [
        ("920-915", None, r"has \d.*states.*memory_limit"),
        ("39-35", 0.1, "34,530 states.*memory_limit is 0.1 GB"),
        ((99, 999, 99, 999), None, "choose smaller cutoffs"),
    ],
)
def test_too_large_a_cloud_is_refused_before_it_is_enumerated(cloud, limit, message, monkeypatch):
    monkeypatch.setattr(boxes, "_list_patterns", lambda *_: pytest.fail("the cloud was enumerated"))
    with pytest.raises(tgce.TooLargeError, match=message):
        tgce.spectrum(**{**GOOD, "cloud": cloud}, memory_limit=limit)


@pytest.mark.parametrize(
    "cloud", ["312-37", " 312–37 ", (3, 12, 3, 7), [3, 12, 3, 7], ["312-37"], "3x12-3x7"]
)
def test_the_forms_of_a_cloud_are_one(cloud):
    assert Cutoffs.parse(cloud, WARM).species == ((3, 12), (3, 7))
