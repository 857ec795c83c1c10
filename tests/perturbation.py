"""The self-energy to fourth order in g, from sums over a grid of momenta.

It uses no clouds, no propagator in real space and no code of tgce. A mode is (frequency, g, terms), with
terms (ψ, φ, sign) for sign · g · c†(i) c(i+ψ) b†(i+φ) + h.c.
"""

from itertools import product

import numpy as np


def holstein(dimension):
    return [((0,) * dimension, (0,) * dimension, 1)]


def peierls(*bond):
    d, o = np.array(bond), 0 * np.array(bond)
    return [(d, o, 1), (d, d, -1), (-d, -d, 1), (-d, o, -1)]


def bond_peierls(*bond):
    d = np.array(bond)
    return [(d, 0 * d, 1), (-d, -d, 1)]


EDWARDS = [((1,), (1,), 1), ((-1,), (-1,), 1)]


class Diagrams:
    """Those of a carrier with the hoppings {R: t}, on a torus of `sites` along each axis."""

    def __init__(self, hopping, modes, temperature, sites):
        self.hopping, dimension = hopping, len(next(iter(hopping)))
        self.q = 2 * np.pi / sites * np.indices((sites,) * dimension).reshape(dimension, -1).T
        # The energy that the phonons gain, and the amplitude with which the carrier goes from k to k − q.
        self.channels = []
        for frequency, g, terms in modes:
            n = 1 / np.expm1(frequency / temperature) if temperature else 0

            def emit(k, q, g=g, terms=terms):
                return g * sum(sign * np.exp(1j * (k @ psi - q @ phi)) for psi, phi, sign in terms)

            self.channels.append((frequency, lambda k, q, f=emit, n=n: np.sqrt(1 + n) * f(k, q)))
            if n:
                self.channels.append((-frequency, lambda k, q, f=emit, n=n: np.sqrt(n) * f(k - q, -q).conj()))

    def band(self, k):
        return -2 * sum(t * np.cos(np.asarray(k) @ r) for r, t in self.hopping.items())

    def over_one_phonon(self, k, function):
        """Σ |amplitude|² function(energy) over the states that one phonon more or fewer leads to."""
        k, q = np.array(k, float), self.q
        return sum(np.mean(abs(a(k, q)) ** 2 * function(self.band(k - q) + E)) for E, a in self.channels)

    def second(self, k, z):
        return self.over_one_phonon(k, lambda energy: 1 / (z - energy))

    def fourth(self, k, z):
        """The rainbow and the crossed diagram."""
        k, q, p, total = np.array(k, float), self.q[:, None], self.q[None], 0
        for (E, a), (F, b) in product(self.channels, repeat=2):
            out = a(k, q) * b(k - q, p) / (z - E - self.band(k - q))
            back = (a(k, q) * b(k - q, p)).conj() / (z - E - self.band(k - q))
            back += (b(k, p) * a(k - p, q)).conj() / (z - F - self.band(k - p))
            total += np.mean(out * back / (z - E - F - self.band(k - q - p)))
        return total
