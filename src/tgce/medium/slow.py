"""The slow, hot Holstein oscillators of a site, which the carrier sees as one Gaussian potential.

It then excites one sum of all their species, with the coupling √((N + 1) v) from N bosons to N + 1, where v
is the potential's variance. Hundreds of those levels count, and a set that ends sooner reflects the wave. So
a missing child of a site with N such bosons returns g² (N + 1) G_{N+1}, with the rest of that ladder in

    G_N = 1 / (cavity − (N + 1) v G_{N+1}).

For Ω → 0 that is exact on one site, wherever the set ends and for any number of modes. But the true ladder
gives the wave back after a period of the oscillators, and no growing set would show that this echo is
missing. So they count as slow only where the broadening, their own dephasing or the hopping leaves next to
none.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tgce.arrays import Complexes, Ints
from tgce.medium.impurity import Impurity
from tgce.model import Model, matrices

# Slow oscillators have frequencies below this share of their potential's spread, and below this times T.
_SLOW, _HOT = 0.7, 1.5
_LOUDEST_ECHO = 5e-4
# So many rungs are taken one by one. The ladder then goes on as one whose rungs are all alike.
_RUNGS = 12


def _echo(some: list[Impurity], hopping: float, eta: float) -> float:
    """The largest |G(t)| after half a period: that of one site, times the chance that the carrier has stayed.

    In DMFT that chance falls about as exp(−15 t²/v). The 6 leaves room for other momenta and lattices.
    """
    frequency, variance = np.array([(one.frequency, one.variance) for one in some]).T
    step = 0.5 / math.sqrt(variance.sum())
    time = np.pi / frequency[-1] + step * np.arange(min(10 / (eta * step), 1e5))
    decay = (1 - np.cos(np.outer(time, frequency))) @ (variance / frequency**2) + eta * time
    return math.exp(-decay.min() - 6 * hopping**2 / variance.sum())


class Bath(NamedTuple):
    """Those of one site: its slowest `members` among `Impurity.of(model)`.

    Attributes:
        squares, energies: Σ g² and the mean energy, of their real species and of their fictitious ones.
        echo: Its amplitude. Twice that covers what it adds to ∫|ΔA| dω.
    """

    members: tuple[int, ...]
    squares: tuple[float, ...] = ()
    energies: tuple[float, ...] = ()
    echo: float = 0.0

    @staticmethod
    @lru_cache(maxsize=64)
    def of(model: Model, eta: float, orbitals: tuple[int, ...] = (0,)) -> "Bath":
        impurities, species = Impurity.of(model), model.species()
        members = tuple(n for n, one in enumerate(impurities) if one.orbitals == orbitals)
        for count in range(len(members), 0, -1):
            some = [impurities[n] for n in members[:count]]
            spread = math.sqrt(sum(one.variance for one in some))
            if some[-1].frequency > min(_SLOW * spread, _HOT * model.temperature) * (1 + 1e-7):
                continue
            if (echo := _echo(some, model.lattice.hopping_sum, eta)) <= _LOUDEST_ECHO:
                own = [species[2 * index + kind] for one in some for index in one.branches for kind in (0, 1)]
                pairs = np.array(
                    [((one.g * matrices.norm(one.terms[0].sign)) ** 2, one.energy) for one in own]
                )
                squares, energies = pairs.T.reshape(2, -1, 2)
                means = (squares * energies).sum(axis=0) / squares.sum(axis=0)
                return Bath(members[:count], tuple(squares.sum(axis=0).tolist()), tuple(means.tolist()), echo)
        return Bath(())


def returns(
    model: Model, eta: float, orbitals: tuple[int, ...], parts: Complexes, numbers: Ints
) -> Complexes:
    """(N + 1) G_{N+1} over (z, N), from the `parts` of the medium at z."""
    bath = Bath.of(model, eta, orbitals)
    variance = sum(bath.squares)
    drift = np.dot(bath.squares, bath.energies) / variance  # the mean energy of one more boson
    local = parts[:, np.add(len(Impurity.of(model)), orbitals)].mean(axis=1)
    cavity = (1 / local + parts[:, bath.members].sum(axis=1))[:, None]
    edge, last = 2 * np.sqrt((numbers + _RUNGS + 1.5) * variance), cavity - _RUNGS * drift
    green = 2 / (last + np.sqrt(last - edge) * np.sqrt(last + edge))
    for rung in reversed(range(_RUNGS)):
        green = 1 / (cavity - rung * drift - (numbers + rung + 2) * variance * green)
    return np.asarray((numbers + 1) * green)
