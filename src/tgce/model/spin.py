"""Spin, and the atomic spin-orbit coupling λ L·S of orbitals that are named after their shapes."""

import re
from collections.abc import Sequence

import numpy as np

from tgce.errors import InputError
from tgce.model.matrices import Matrices
from tgce.model.sites import Site

SPINS = ("_up", "_down")

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# (L_k)_ij = −i ε_kij acts on a p orbital as on a vector, and on a d orbital as on a symmetric tensor.
_MOMENTS = -1j * np.cross(np.eye(3)[:, None], np.eye(3))
_X, _Y, _Z = np.eye(3)
_SHAPES = {
    "px": _X,
    "py": _Y,
    "pz": _Z,
    "yz": np.outer(_Y, _Z) + np.outer(_Z, _Y),
    "zx": np.outer(_Z, _X) + np.outer(_X, _Z),
    "xz": np.outer(_Z, _X) + np.outer(_X, _Z),
    "xy": np.outer(_X, _Y) + np.outer(_Y, _X),
    "x2-y2": np.diag([1, -1, 0]),
    "z2": np.diag([-1, -1, 2]),
}


def _moment(one: str, other: str) -> Matrices:
    """⟨one|L|other⟩, for two names that end in a shape."""
    found = [re.search(f"({'|'.join(_SHAPES)})$", name) for name in (one, other)]
    shapes = [_SHAPES[match[1]] / np.linalg.norm(_SHAPES[match[1]]) for match in found if match]
    if len(shapes) < 2 or shapes[0].ndim != shapes[1].ndim:
        return np.zeros(3, complex)
    # L acts on each of a tensor's two indices, with equal results.
    return shapes[0].ndim * (shapes[0] * (_MOMENTS @ shapes[1])).reshape(3, -1).sum(axis=1)


def spin_orbit(orbitals: Sequence[str], sites: Sequence[Site]) -> Matrices:
    """L·S within each site, over (orbital, spin) with the spin varying fastest."""
    moments = np.zeros((3, len(orbitals), len(orbitals)), complex)
    for a, b in ((a, b) for site in sites for a in site for b in site):
        moments[:, a, b] = _moment(orbitals[a], orbitals[b])
    if not moments.any():
        raise InputError(
            f"spin_orbit couples none of the orbitals {', '.join(orbitals)}; end the names of a site's p or "
            f"d orbitals in {', '.join(_SHAPES)}, or give the whole matrix as onsite."
        )
    return np.sum([np.kron(moment, pauli / 2) for moment, pauli in zip(moments, _PAULI, strict=True)], axis=0)
