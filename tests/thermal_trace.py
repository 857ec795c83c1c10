"""Moments of A(k, ω) on a small ring, as a plain thermal trace over phonon states.

It uses no thermofield double, no clouds and no code of tgce.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

# On five sites, no path of four steps meets its own phonon around the ring.
SITES = 5


def moments(modes, hopping, temperature, k, most):
    """μ₀ to μ₄, where μ_n = Σ_m p_m ⟨k, m| (H − E_m)ⁿ |k, m⟩ over the states m of up to `most` phonons.

    Each mode is (frequency, g, terms), with terms (ψ, φ, sign) for sign · g · c†(i) c(i+ψ) b†(i+φ) + h.c.
    """
    oscillators = range(SITES * len(modes))
    states = [s for n in range(most + 3) for s in combinations_with_replacement(oscillators, n)]
    index = {state: place for place, state in enumerate(states)}
    energy = np.array([sum(modes[o // SITES][0] for o in state) for state in states])

    def creation(oscillator):
        entries = [
            (np.sqrt(state.count(oscillator) + 1), index[tuple(sorted((*state, oscillator)))], place)
            for place, state in enumerate(states)
            if len(state) < most + 2
        ]
        values, rows, columns = zip(*entries, strict=True)
        return sparse.csr_array((values, (rows, columns)), shape=(len(states),) * 2)

    def move(to, source):
        return sparse.csr_array(([1.0], ([to % SITES], [source % SITES])), shape=(SITES, SITES))

    raising = [creation(oscillator) for oscillator in oscillators]
    half = sum(sparse.kron(-hopping * move(i, i + 1), sparse.eye_array(len(states))) for i in range(SITES))
    for number, (_, g, terms) in enumerate(modes):
        for i in range(SITES):
            for psi, phi, sign in terms:
                half += sparse.kron(sign * g * move(i, i + psi), raising[SITES * number + (i + phi) % SITES])
    hamiltonian = (half + half.T + sparse.diags_array(np.tile(energy, SITES))).tocsr()

    thermal = sum(len(state) <= most for state in states)
    weights = np.exp(-energy[:thermal] / temperature)
    roots = sparse.diags_array(np.sqrt(weights / weights.sum()), shape=(len(states), thermal))
    vectors = [sparse.kron(np.exp(1j * k * np.arange(SITES))[:, None] / np.sqrt(SITES), roots).tocsr()]
    for _ in range(2):
        vectors.append(hamiltonian @ vectors[-1] - vectors[-1] @ sparse.diags_array(energy[:thermal]))
    return np.array([(vectors[n // 2].conj() * vectors[(n + 1) // 2]).sum().real for n in range(5)])
