"""The operator in the complex symmetric form that the Lanczos recurrence needs.

The mirror turns H(k) into its complex conjugate, so H(k) is real in the basis (s + s̄)/√2, i(s − s̄)/√2 of
each state s and its image s̄. A model with no mirror is given one: in H(k) ⊕ H(−k), the image of a state is
its copy. That is the two-sided recurrence, at twice the cost.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from tgce.clouds.basis import Ints
from tgce.solvers.assembly import Operator

Reals = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class RealCore:
    """The core at one k. States with leads come first, in runs that share an energy and a number of leads.

    Attributes:
        matrix: Real and symmetric. The boson energy is not in it.
        runs: Run r is the states `runs[r]:runs[r + 1]`. The runs cover the states without leads too.
        energy, leads: Those of each run.
        source: The no-boson state.
    """

    matrix: sparse.csr_array
    runs: Ints
    energy: Reals
    leads: Ints
    source: int


class RealForm:
    """The part of the change of basis that all momenta share."""

    def __init__(self, operator: Operator) -> None:
        size, lengths = operator.size, np.diff(operator.indptr)
        states = np.arange(size, dtype=operator.column.dtype)
        image = operator.mirror if operator.symmetric else states + size
        sign = operator.mirror_sign
        # The first state of a pair lends its index to the even combination, and the second to the odd one. A
        # state that is its own image has one of the two, and −1 marks the other.
        paired = image != states
        even = np.where(paired | (sign > 0), np.minimum(states, image), -1)
        odd = np.where(paired | (sign < 0), np.maximum(states, image), -1)
        norm = np.where(paired, np.sqrt(0.5), 1.0)
        in_even, in_odd = norm * np.where(image < states, sign, 1), norm * np.where(image < states, -sign, 1)

        # Only the first state of each pair is read: the row of its image says the same.
        first = np.repeat(image >= states, lengths)
        row, column, shift = np.repeat(states, lengths)[first], operator.column[first], operator.shift[first]
        value = operator.value[first] / norm[row]
        span = int(np.abs(shift).max())
        self._half_shifts = np.arange(-span, span + 1) / 2
        cosine, sine = shift + span, shift + 3 * span + 1
        blocks = []
        for left, right, weight, wave, orientation in (
            (even, even, in_even, cosine, 1),
            (odd, odd, in_odd, cosine, 1),
            (even, odd, in_odd, sine, -1),
            (odd, even, in_even, sine, 1),
        ):
            keep = (left[row] >= 0) & (right[column] >= 0) & (wave != 3 * span + 1)  # sin 0 vanishes at any k
            source, target = row[keep], column[keep]
            blocks.append(
                (left[source], right[target], orientation * value[keep] * weight[target], wave[keep])
            )
        row, column, value, wave = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        del blocks

        copies = 1 if operator.symmetric else 2
        energy, leads = np.tile(operator.energy, copies), np.tile(operator.leads, copies)
        lengths = np.bincount(row, minlength=energy.size)
        # Rows of one length side by side let the processor predict where each ends.
        order = np.lexsort((lengths, energy, -leads))
        place = np.empty(order.size, states.dtype)
        place[order] = np.arange(order.size)
        by_row = np.argsort(place[row], kind="stable")
        self._indptr = np.concatenate([[0], np.cumsum(lengths[order])]).astype(
            states.dtype if row.size < 2**31 else np.int64
        )
        self._column, self._value, self._wave = place[column[by_row]], value[by_row], wave[by_row]
        self._energy, self._leads, self._source = energy[order], leads[order], int(place[0])

    def at(self, k: float) -> RealCore:
        """The core at momentum k. At k = 0 and π parity is conserved, and half of the states drop out."""
        angles = k * self._half_shifts
        waves = np.concatenate([np.cos(angles), np.sin(angles)])
        energy, leads, source = self._energy, self._leads, self._source
        parity = abs(np.sin(k)) < 1e-14
        if parity:
            waves = np.round(waves)
        shape = (energy.size, energy.size)
        matrix = sparse.csr_array(
            (self._value * waves[self._wave], self._column, self._indptr), shape, copy=parity
        )
        if parity:
            matrix.eliminate_zeros()
            kept = np.sort(breadth_first_order(matrix, source, return_predecessors=False))
            matrix, energy, leads = matrix[kept][:, kept], energy[kept], leads[kept]
            source = int(np.searchsorted(kept, source))
        starts = np.flatnonzero(np.concatenate([[True], (np.diff(energy) != 0) | (np.diff(leads) != 0)]))
        return RealCore(matrix, np.append(starts, energy.size), energy[starts], leads[starts], source)
