"""Models with several orbitals that many tests share."""

from collections import defaultdict

import numpy as np

from tgce import Mode, Model

ONE, X, Y, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def doubled(model):
    """The same crystal with two of its cells along the first axis as one. Its k₁ is twice the plain one."""
    table = defaultdict(float)
    for (first, *others), t in model.lattice.hoppings:
        for start in (0, 1):
            cell, end = divmod(start + first, 2)
            table["AB"[start], "AB"[end], (cell, *others)] += t
    rest = (0,) * (model.dimension - 1)
    return Model(
        model.modes,
        table,
        model.temperature,
        onsite=model.lattice.onsite,
        carrier=model.carrier,
        orbitals={"A": (0, *rest), "B": (0.5, *rest)},
    )


def rashba(g=1.0, temperature=0.5):
    hopping = {(1, 0): ONE + 0.4j * Y, (0, 1): ONE - 0.4j * X}
    return Model(Mode("holstein", 1.1, g=g), hopping, temperature)


def t2g(spin_orbit=0.2, g=0.5, temperature=0.0):
    """The orbitals yz, zx and xy on a cubic lattice; with spin, unless `spin_orbit` is None."""
    spin = np.eye(1 if spin_orbit is None else 2)
    hopping = {tuple(r): np.kron(np.diag(0.6 - 0.5 * r), spin) for r in np.eye(3, dtype=int)}
    onsite = 0.0
    if spin_orbit is not None:
        moments = 1j * np.cross(np.eye(3)[:, None], np.eye(3))
        onsite = spin_orbit * sum(
            np.kron(moment, pauli) for moment, pauli in zip(moments, (X, Y, Z), strict=True)
        )
    return Model(Mode("holstein", 1.0, g=g), hopping, temperature, onsite=onsite)
