"""Models on several lattices, each as tgce has it and as `perturbation` has it."""

from typing import NamedTuple

import numpy as np
from perturbation import EDWARDS, Diagrams, bond_peierls, holstein, peierls

from tgce import Coupling, Mode, Model

CHAIN, SQUARE = {(1,): 1.0}, {(1, 0): 1.0, (0, 1): 1.0}
TRIANGULAR, CUBIC = SQUARE | {(1, -1): 1.0}, {(1, 0, 0): 1.0, (0, 1, 0): 1.0, (0, 0, 1): 1.0}
LOPSIDED = [((0,), (0,), 1), ((1,), (0,), 0.6)]
BREATHING = [((0, 0), (0, 0), 1), ((0, 0), (-1, 0), -1)]


class System(NamedTuple):
    """A mode is (coupling, its bond, frequency, g, its terms written out)."""

    hopping: dict
    modes: list

    def model(self, temperature, strength=1.0):
        modes = [
            Mode(Coupling(name, terms) if name == "own" else name, frequency, g=strength * g, bond=bond)
            for name, bond, frequency, g, terms in self.modes
        ]
        return Model(modes, hopping=self.hopping, temperature=temperature)

    def diagrams(self, temperature, sites, strength=1.0):
        modes = [(frequency, strength * g, terms) for _, _, frequency, g, terms in self.modes]
        return Diagrams(self.hopping, modes, temperature, sites)

    @property
    def k(self):
        """A momentum with no symmetry."""
        return (0.9, 2.1, -0.4)[: len(next(iter(self.hopping)))]


def _holstein(dimension, frequency=1.0, g=0.8):
    return ("holstein", None, frequency, g, holstein(dimension))


SYSTEMS = {
    "second-neighbour": System({(1,): 1.0, (2,): -0.3}, [_holstein(1)]),
    "square": System(SQUARE, [_holstein(2)]),
    "triangular": System(TRIANGULAR, [_holstein(2)]),
    "cubic": System(CUBIC, [_holstein(3)]),
    "peierls": System(CHAIN, [("peierls", None, 1.0, 0.35, peierls(1))]),
    "bond-peierls": System(CHAIN, [("bond-peierls", None, 1.0, 0.5, bond_peierls(1))]),
    "edwards": System(CHAIN, [("edwards", None, 1.0, 0.5, EDWARDS)]),
    "lopsided": System(CHAIN, [("own", None, 1.0, 0.5, LOPSIDED)]),
    "mixed": System(CHAIN, [_holstein(1, 1.3, 0.6), ("bond-peierls", None, 0.7, 0.3, bond_peierls(1))]),
    "incommensurate": System(CHAIN, [_holstein(1, 1.0, 0.5), _holstein(1, np.sqrt(2), 0.6)]),
    "square-bond": System(SQUARE, [("bond-peierls", (0, 1), 1.0, 0.5, bond_peierls(0, 1))]),
    "square-breathing": System(SQUARE, [("own", None, 1.0, 0.5, BREATHING)]),
}


def sigma_of(data, model, k):
    """Σ over ω, at the one momentum of the data."""
    return data.omega.values + 1j * data.eta - model.band([k])[0] - 1 / data.G.values[0]


def distance(first, second):
    """∫|ΔA| dω at each k."""
    return abs(first.A - second.A).integrate("omega").values
