"""Small helpers for linear algebra and TeNPy's arrays."""

from __future__ import annotations

from itertools import product

import numpy as np
import tenpy.linalg.np_conserved as npc


def square_root(gram: np.ndarray) -> np.ndarray:
    """A factor L with L L† = `gram`. The shift, at the level of rounding, admits a singular matrix."""
    shift = 1e-14 * gram.trace().real + 1e-200
    return np.linalg.cholesky(gram + shift * np.eye(len(gram)))


def neutral_array(dense: np.ndarray, legs: list[npc.LegCharge], labels: list[str]) -> npc.Array:
    """The blocks of `dense` that conserve the carrier's number, as a TeNPy array.

    `Array.from_ndarray` does the same, but its general bookkeeping took a third of a run's time.
    """
    array = npc.Array(legs, complex, labels=labels)
    charges = [(leg.qconj * leg.charges[:, 0]).tolist() for leg in legs]
    edges = [leg.slices.tolist() for leg in legs]
    indices = []
    for index in product(*(range(len(q)) for q in charges)):
        if not sum(q[i] for q, i in zip(charges, index, strict=True)):
            block = tuple(slice(e[i], e[i + 1]) for e, i in zip(edges, index, strict=True))
            array._data.append(np.ascontiguousarray(dense[block], complex))
            indices.append(index)
    array._qdata = np.array(indices, np.intp).reshape(-1, len(legs))
    array._qdata_sorted = False
    return array


def ordered(tensor: npc.Array, labels: list[str]) -> npc.Array:
    """`tensor` with its legs in this order. `Array.transpose` would copy the numbers twice."""
    return tensor.copy(deep=False).itranspose(labels)
