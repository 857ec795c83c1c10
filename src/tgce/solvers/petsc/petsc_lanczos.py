"""The complex symmetric Lanczos recurrence on a distributed PETSc matrix and vectors.

With w = β v for each Lanczos vector v, a step is w' = (H − α) w / β − (β / β_old) w_old, and needs one sum
over the ranks. A lead's amplitudes, one for each pole, stay on the rank of its end site. They are stored
divided by the roots of their residues, so that the end site drives them all alike.
"""

from typing import Any

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from tgce.jit import vectorised
from tgce.medium.poles import LeadFits
from tgce.solvers.krylov.recurrence import Coefficients
from tgce.solvers.petsc import mpi
from tgce.solvers.petsc.petsc_rows import Share

Array = NDArray[Any]


@vectorised
def _sweep(
    leads: tuple[Array, ...], core: tuple[Array, ...], now: Array, new: Array, factors: tuple[complex, ...]
) -> tuple[complex, complex]:
    """Advance the leads that share one fit, and add their pull to the core's part of Hw'.

    The amplitudes are [pole, real or imaginary part, lead], and `new` holds w_old on entry. Returns the
    leads' terms of w'ᵀw' and w'ᵀHw'.
    """
    sites, levels, residues = leads
    core_now, core_new, product = core
    alpha, scale, lag = factors
    scratch = np.empty((4, 256))
    square = form = 0j
    for start in range(0, sites.size, 256):
        first, count = uint64(start), uint64(min(256, sites.size - start))
        for n in range(count):
            drive = scale * core_now[sites[first + n]]
            scratch[0, n], scratch[1, n], scratch[2, n], scratch[3, n] = drive.real, drive.imag, 0.0, 0.0
        for pole in range(levels.size):
            own, residue = scale * (levels[pole] - alpha), residues[pole]
            now_re, now_im, new_re, new_im = now[pole, 0], now[pole, 1], new[pole, 0], new[pole, 1]
            sum_re = sum_im = 0.0
            for n in range(count):
                a, b, c, d = now_re[first + n], now_im[first + n], new_re[first + n], new_im[first + n]
                x = scratch[0, n] + own.real * a - own.imag * b - lag.real * c + lag.imag * d
                y = scratch[1, n] + own.real * b + own.imag * a - lag.real * d - lag.imag * c
                new_re[first + n], new_im[first + n] = x, y
                scratch[2, n] += residue.real * x - residue.imag * y
                scratch[3, n] += residue.real * y + residue.imag * x
                sum_re += x * x - y * y
                sum_im += 2 * x * y
            square += residue * complex(sum_re, sum_im)
            form += levels[pole] * residue * complex(sum_re, sum_im)
        for n in range(count):
            pull = complex(scratch[2, n], scratch[3, n])
            product[sites[first + n]] += pull
            form += core_new[sites[first + n]] * pull  # the other half of this cross term is the core's
    return square, form


class Lanczos:
    """The recurrence from the no-boson state. All methods are collective.

    Args:
        matrix: H(k) without the boson energy. Its diagonal is overwritten.
        hops: The diagonal that `matrix` came with.
    """

    def __init__(self, share: Share, matrix: Any, hops: Array, fits: LeadFits) -> None:
        self._comm, self._matrix = share.comm, matrix
        self._now, self._new, self._product = (matrix.createVecRight() for _ in range(3))
        diagonal = hops + share.energy.astype(complex)
        self._leads = []
        for number in (1, 2):
            ends = np.flatnonzero(share.leads == number)
            for energy in np.unique(share.energy[ends]):
                sites, fit = ends[share.energy[ends] == energy], fits.by_energy[energy]
                diagonal[sites] += number * fit.constant
                now, new = np.zeros((2, fit.poles.size, 2, sites.size))
                self._leads.append([(sites, energy + fit.poles, number * fit.residues), now, new])
        self._product.array[:] = diagonal
        matrix.setDiagonal(self._product)
        self._product.zeroEntries()
        if share.start == 0:
            self._new.array[:1] = -1  # so that the first step gives the no-boson state itself
        self._alpha, self._beta, self._last_beta = 0j, 1 + 0j, 1 + 0j

    def _step(self) -> Array:
        """Overwrite w_old with w', and return w'ᵀw', w'ᵀHw' and the Euclidean square of its core."""
        now, new, product = self._now, self._new, self._product
        alpha, scale, lag = self._alpha, 1 / self._beta, self._beta / self._last_beta
        new.scale(-lag)
        new.maxpy([scale, -alpha * scale], [product, now])
        self._matrix.mult(new, product)
        sums = np.zeros(3, complex)
        with now as now_part, new as new_part, product as product_part:
            for lead in self._leads:
                tables, lead_now, lead_new = lead
                sums[:2] += _sweep(
                    tables, (now_part, new_part, product_part), lead_now, lead_new, (alpha, scale, lag)
                )
                lead[1:] = lead_new, lead_now
            sums += new_part @ new_part, new_part @ product_part, np.vdot(new_part, new_part)
        self._comm.Allreduce(mpi.start().IN_PLACE, sums)
        self._now, self._new = new, now
        return sums

    def advance(self, steps: int) -> Coefficients:
        out = np.zeros((3, steps), complex)
        for n in range(steps):
            square, form, norm = self._step()
            exhausted = max(abs(square), abs(norm)) < 1e-28
            if exhausted or square == 0 or not np.isfinite(square):
                out[:, n] = 0 if exhausted else np.nan
                out = out[:, : n + 1]
                break
            self._alpha, self._beta, self._last_beta = form / square, np.sqrt(square), self._beta
            out[:, n] = self._alpha, square, norm / abs(square)
        return Coefficients(out[0].copy(), out[1].copy(), out[2].real.copy())

    def destroy(self) -> None:
        self._leads.clear()
        for vector in (self._now, self._new, self._product):
            vector.destroy()
