"""Moments of A(k, ω) on a small ring, and G of one molecule, as plain thermal traces over phonon states.

They use no thermofield double, no clouds and no code of tgce.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

# On five sites, no path of four steps meets its own phonon around the ring.
SITES = 5


def moments(modes, hopping, temperature, k, most, onsite=0.0):
    """μ₀ to μ₄, where μ_n = Σ_m p_m ⟨k, m| (H − E_m)ⁿ |k, m⟩ over the states m of up to `most` phonons.

    Each mode is (frequency, g, terms), with terms (ψ, φ, sign) for sign · g · c†(i) c(i+ψ) b†(i+φ) + h.c.
    If `hopping`, `onsite` and the signs are matrices over orbitals, each moment is one too.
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

    def move(to, source, weight):
        sites = sparse.csr_array(([1.0], ([to % SITES], [source % SITES])), shape=(SITES, SITES))
        return sparse.kron(sites, np.atleast_2d(weight))

    raising = [creation(oscillator) for oscillator in oscillators]
    half = sum(
        sparse.kron(move(i, i + 1, -hopping) + move(i, i, onsite / 2), sparse.eye_array(len(states)))
        for i in range(SITES)
    )
    orbitals = np.eye(len(np.atleast_2d(hopping)))
    for number, (_, g, terms) in enumerate(modes):
        for i in range(SITES):
            for psi, phi, sign in terms:
                half += sparse.kron(move(i, i + psi, sign * g), raising[SITES * number + (i + phi) % SITES])
    hamiltonian = (half + half.conj().T + sparse.diags_array(np.tile(energy, SITES * len(orbitals)))).tocsr()

    thermal = sum(len(state) <= most for state in states)
    weights = np.exp(-energy[:thermal] / temperature)
    roots = sparse.diags_array(np.sqrt(weights / weights.sum()), shape=(len(states), thermal))
    wave, rows = np.exp(1j * k * np.arange(SITES)) / np.sqrt(SITES), []
    for orbital in orbitals:
        vectors = [sparse.kron(np.kron(wave, orbital)[:, None], roots).tocsr()]
        for _ in range(2):
            vectors.append(hamiltonian @ vectors[-1] - vectors[-1] @ sparse.diags_array(energy[:thermal]))
        rows.append(vectors)
    found = np.array(
        [[[(a[n // 2].conj() * b[(n + 1) // 2]).sum() for b in rows] for a in rows] for n in range(5)]
    )
    return found if np.ndim(hopping) else found.ravel().real


def molecule(levels, frequency, weight, temperature, z, carrier, most=40):
    """G over (z, a, b) of two orbitals and one oscillator, with H = c†(levels + weight b† + h.c.)c + Ω b†b.

    The electrons are real fermions, with one added to the empty molecule or taken from the full one. The full
    one pulls on the oscillator, which is counted from where it then rests.
    """
    lower, sign, one = np.array([[0, 1], [0, 0]]), np.diag([1, -1]), np.eye(2)
    c, raising = [np.kron(lower, one), np.kron(sign, lower)], np.diag(np.sqrt(np.arange(1, most)), -1)
    full, quanta = carrier == "hole", frequency * np.arange(most)

    def of(matrix):
        return sum(matrix[a, b] * c[a].T @ c[b] for a, b in np.ndindex(2, 2)) - full * np.trace(
            matrix
        ) * np.eye(4)

    half = np.kron(of(weight), raising) + np.kron(of(levels), np.eye(most)) / 2
    energies, states = np.linalg.eigh(half + half.conj().T + np.diag(np.tile(quanta, 4)))
    changed = np.array([one[:, 3] if full else one[0] for one in c])  # c|full⟩, or c†|empty⟩
    overlaps = np.einsum("af,fme->ame", changed, states.reshape(4, most, -1))
    overlaps, lines = (
        (overlaps.conj(), quanta[:, None] - energies) if full else (overlaps, energies - quanta[:, None])
    )
    chances = np.exp(-quanta / temperature) / np.exp(-quanta / temperature).sum()
    return np.einsum("m,ame,bme,zme->zab", chances, overlaps, overlaps.conj(), 1 / (z[:, None, None] - lines))
