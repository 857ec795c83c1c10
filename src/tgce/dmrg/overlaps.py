"""Correlators from an evolved state ψ(t) = exp(−iHt) ψ(0)."""

from __future__ import annotations

import numpy as np
import tenpy.linalg.np_conserved as npc

from tgce.dmrg.chain import Chain
from tgce.dmrg.linear import neutral_array, ordered


def _vacuum_slice(chain: Chain, site: int, carriers: int) -> np.ndarray:
    """The matrix [vL, vR] of a site with no bosons."""
    tensor = chain.tensors[site]
    row = neutral_array(chain.bases[site][0], [tensor.get_leg("b").conj()], ["b*"])
    return npc.tensordot(row, tensor, (0, "b")).take_slice(carriers, "p").transpose(["vL", "vR"]).to_ndarray()


def _empty_ends(chain: Chain) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For each bond, the amplitudes that all to its left, and all to its right, is empty."""
    slices = [_vacuum_slice(chain, site, 0) for site in range(len(chain.tensors))]
    left, right = [np.ones(1, complex)], [np.ones(1, complex)]
    for ahead, behind in zip(slices, reversed(slices), strict=True):
        left.append(left[-1] @ ahead)
        right.append(behind @ right[-1])
    return left, right[::-1]


def amplitudes(chain: Chain) -> np.ndarray:
    """⟨0| c(x) |ψ(t)⟩ for every site x."""
    left, right = _empty_ends(chain)
    values = np.array(
        [left[x] @ _vacuum_slice(chain, x, 1) @ right[x + 1] for x in range(len(chain.tensors))]
    )
    return values[::-1] if chain.mirrored else values


class Doubling:
    """Overlaps of ψ(t) with its own shifted complex conjugate.

    H and ψ(0) are real, so ψ(t)* = ψ(−t), and ψ(t)ᵀψ(t) is the correlator at 2t. On an infinite chain the
    state that starts x sites away is the same state shifted, so one run gives every distance.
    """

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._left, self._right = _empty_ends(chain)
        sites = range(chain.first, chain.last + 1)
        self._kets = {i: ordered(chain.tensors[i], ["vL", "p", "vR", "b"]) for i in sites}
        self._bras = {
            i: ordered(chain.tensors[i], ["vL", "p", "b", "vR"]).conj(complex_conj=False) for i in sites
        }

    def __call__(self, shift: int) -> complex:
        first, last = self._chain.first, self._chain.last
        if first + shift > last:
            return 0j
        bases, kets, bras = self._chain.bases, self._kets, self._bras
        legs = [bras[first].get_leg("vL*").conj(), kets[first + shift].get_leg("vL").conj()]
        edge = np.outer(self._left[first], self._left[first + shift])
        environment = neutral_array(edge, legs, ["vR*", "vR"])
        for i in range(first, last + 1 - shift):
            bra, ket = bras[i], kets[i + shift]
            legs = [ket.get_leg("b").conj(), bra.get_leg("b*").conj()]
            metric = neutral_array(bases[i + shift].T @ bases[i], legs, ["b*", "b"])
            ket = npc.tensordot(npc.tensordot(environment, ket, ("vR", "vL")), metric, ("b", "b*"))
            environment = npc.tensordot(ket, bra, (["vR*", "p", "b"], ["vL*", "p*", "b*"]))
        return complex(
            self._right[last + 1]
            @ environment.transpose(["vR", "vR*"]).to_ndarray()
            @ self._right[last + 1 - shift]
        )
