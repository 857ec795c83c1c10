"""The lowest energy on a ring with t = 1, by exact diagonalisation. It uses no code of tgce.

A mode is (frequency, g, terms), as in `perturbation`.
"""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh


def _on_ring(modes, k, sites, most):
    """With the carrier at site 0, and all states of up to `most` bosons."""
    count = len(modes) * sites
    states = np.array(
        [
            np.bincount(one, minlength=count + 1)[:-1]
            for one in itertools.combinations_with_replacement(range(count + 1), most)
        ]
    ).reshape(-1, len(modes), sites)
    labels = np.random.default_rng(0).integers(2**56, size=(len(modes), sites))
    states = states[np.argsort(np.tensordot(states, labels))]
    keys = np.tensordot(states, labels)

    def move(psi, mode=None, phi=0):
        """c†(i) c(i + ψ), with b†(i + φ) if a mode is given."""
        rows = np.flatnonzero(states.sum(axis=(1, 2)) < most + (mode is None))
        new, weight = np.roll(states[rows], psi, axis=2), np.ones(rows.size)
        if mode is not None:
            new[:, mode, phi % sites] += 1
            weight = np.sqrt(new[:, mode, phi % sites])
        places = np.searchsorted(keys, np.tensordot(new, labels)), rows
        return sparse.csr_array((weight * np.exp(1j * k * psi), places), (keys.size,) * 2)

    half = sparse.diags_array(states.sum(axis=2) @ [one[0] / 2 for one in modes]) - move(1)
    for index, (_, g, terms) in enumerate(modes):
        half = half + sum(g * sign * move(psi[0], index, phi[0]) for psi, phi, sign in terms)
    start = 1 / (1 + 10.0 * states.sum(axis=(1, 2))) ** 2 + 1e-3 * np.cos(np.arange(keys.size))
    return eigsh(half + half.conj().T, 1, which="SA", v0=start + 0j, tol=1e-9)[0][0]


def energy(modes, k, sites, most):
    """That at any k, by a twist, and its change with one site and one boson fewer."""
    found = _on_ring(modes, k, sites, most)
    return found, abs(found - _on_ring(modes, k, sites - 1, most - 1))
