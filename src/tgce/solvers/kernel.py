"""The complex symmetric Lanczos step, fused into one sweep over the leads and one over the core.

The recurrence is w' = γ (H − α) w − w_old. Left unnormalised like this, it spares a complex product for each
amplitude. With s = wᵀw, its coefficients are α = wᵀHw / s and γ = γ_old s_old / s, and β² = 1 / (γ γ_old).

A lead's amplitudes are stored divided by the roots of their residues, so that the core drives them all alike.
They lie in blocks of [pole, real or imaginary part, lead], and the innermost loop vectorises over leads.
"""

from typing import Any

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from tgce.jit import compiled, vectorised
from tgce.poles import NO_POLES, LeadFits
from tgce.solvers.recurrence import Coefficients
from tgce.solvers.symmetric import RealCore

Array = NDArray[Any]

BLOCK = 256
LANES = 8


@vectorised
def _sweep_pole(
    now: Array, new: Array, scratch: Array, at: Any, width: Any, factor: complex, residue: complex
) -> complex:
    """Advance one pole of one block, add its pull on the core to `scratch`, and return its sum of squares."""
    squares_re = squares_im = 0.0
    for lane in range(width):
        re, im = at + lane, at + width + lane
        x = scratch[lane] - new[re] + factor.real * now[re] - factor.imag * now[im]
        y = scratch[uint64(BLOCK) + lane] - new[im] + factor.real * now[im] + factor.imag * now[re]
        new[re], new[im] = x, y
        scratch[uint64(2 * BLOCK) + lane] += residue.real * x - residue.imag * y
        scratch[uint64(3 * BLOCK) + lane] += residue.real * y + residue.imag * x
        squares_re += x * x - y * y
        squares_im += x * y
    return complex(squares_re, 2 * squares_im)


@vectorised
def _step(
    core: tuple[Array, ...],
    leads: tuple[Array, ...],
    vectors: tuple[Array, ...],
    alpha: complex,
    gamma: complex,
) -> tuple[complex, complex, float]:
    """Overwrite w_old with w', and `product` with the core's part of Hw'.

    Returns w'ᵀw', w'ᵀHw' and the Euclidean square of the core's part of w'.
    """
    indptr, column, value, runs, diagonal = core
    first_pole, levels, residues, scratch = leads
    now, new, product, lead_now, lead_new = vectors
    square = form = 0j
    norm = 0.0
    at = uint64(0)
    for run in range(runs.size - 1):
        for start in range(runs[run], runs[run + 1], BLOCK):
            count = uint64(min(BLOCK, runs[run + 1] - start))
            width = (count + uint64(LANES - 1)) // uint64(LANES) * uint64(LANES)
            scratch[:] = 0.0
            block_re = block_im = 0.0
            for lane in range(count):
                i = uint64(start) + lane
                drive = gamma * now[i]
                w = gamma * product[i] - alpha * drive - new[i]
                new[i] = w
                scratch[lane], scratch[uint64(BLOCK) + lane] = drive.real, drive.imag
                block_re += w.real * w.real - w.imag * w.imag
                block_im += w.real * w.imag
                norm += w.real * w.real + w.imag * w.imag
            square += complex(block_re, 2 * block_im)
            for pole in range(first_pole[run], first_pole[run + 1]):
                factor, residue = gamma * (levels[pole] - alpha), residues[pole]
                weight = residue * _sweep_pole(lead_now, lead_new, scratch, at, width, factor, residue)
                square += weight
                form += levels[pole] * weight
                at += uint64(2) * width
            own = diagonal[run]
            block_re = block_im = 0.0
            for lane in range(count):
                i = uint64(start) + lane
                pull = complex(scratch[uint64(2 * BLOCK) + lane], scratch[uint64(3 * BLOCK) + lane])
                product[i] = own * new[i] + pull
                term = new[i] * pull  # the leads' half of the cross term; the loop below adds the core's
                block_re += term.real
                block_im += term.imag
            form += complex(block_re, block_im)
    return square, form + _multiply(indptr, column, value, new, product), norm


@compiled
def _multiply(indptr: Array, column: Array, value: Array, vector: Array, product: Array) -> complex:
    """Add the real sparse matrix times `vector` to `product`, and return vectorᵀ product."""
    form = 0j
    element = uint64(0)
    for i in range(uint64(vector.size)):
        re, im = product[i].real, product[i].imag
        stop = uint64(indptr[i + uint64(1)])
        while element < stop:
            x = vector[column[element]]
            re += value[element] * x.real
            im += value[element] * x.imag
            element += uint64(1)
        product[i] = complex(re, im)
        form += vector[i] * complex(re, im)
    return form


@compiled
def _run(
    core: tuple[Array, ...], leads: tuple[Array, ...], vectors: tuple[Array, ...], last: Array, out: Array
) -> int:
    """Fill the columns of `out` with α, β² and the condition, and return how many. `last` holds α, γ and s."""
    now, new, product, lead_now, lead_new = vectors
    for n in range(out.shape[1]):
        alpha, gamma, square = last
        if not 1e-50 < abs(square) < 1e50:
            # Unnormalised vectors drift in size. Scaling w up and w_old down alike keeps the recurrence's form.
            scale = abs(square) ** -0.5
            for vector in (now, product):
                vector *= scale
            lead_now *= scale
            new /= scale
            lead_new /= scale
            gamma, square = gamma / scale**2, square * scale**2
        new_square, form, norm = _step(core, leads, (now, new, product, lead_now, lead_new), alpha, gamma)
        now, new, lead_now, lead_new = new, now, lead_new, lead_now
        beta2 = new_square / (gamma * gamma * square)
        if abs(beta2) < 1e-28 and norm < 1e-28 * abs(gamma * gamma * square):
            out[:, n] = 0
            return n + 1
        if new_square == 0 or not np.isfinite(new_square):
            out[:, n] = np.nan
            return n + 1
        last[0], last[1], last[2] = form / new_square, gamma * square / new_square, new_square
        out[0, n], out[1, n], out[2, n] = last[0], beta2, norm / abs(new_square)
    return out.shape[1]


def _aligned_zeros(size: int) -> Array:
    """Zeros that begin on a cache line, so that no vector load straddles two."""
    buffer = np.zeros(size + LANES)
    return buffer[-(buffer.ctypes.data // 8) % LANES :][:size]


class Lanczos:
    """The recurrence from the no-boson state of a core."""

    def __init__(self, core: RealCore, lead_fits: LeadFits) -> None:
        fits = [
            lead_fits.by_energy[e] if n else NO_POLES for e, n in zip(core.energy, core.leads, strict=True)
        ]
        matrix = core.matrix
        diagonal = core.energy + core.leads * np.array([fit.constant for fit in fits], complex)
        unsigned = [index.view(f"u{index.itemsize}") for index in (matrix.indptr, matrix.indices)]
        self._core = (*unsigned, matrix.data, core.runs, diagonal)
        poles = np.array([fit.poles.size for fit in fits])
        self._leads = (
            np.concatenate([[0], np.cumsum(poles)]),
            np.concatenate([energy + fit.poles for energy, fit in zip(core.energy, fits, strict=True)]),
            np.concatenate([leads * fit.residues for leads, fit in zip(core.leads, fits, strict=True)]),
            _aligned_zeros(4 * BLOCK),
        )
        amplitudes = 2 * int(poles @ (-(-np.diff(core.runs) // LANES) * LANES))
        now, old, product = np.zeros((3, matrix.shape[0]), complex)
        old[core.source] = -1  # so that the first step gives the no-boson state itself
        self._vectors = (now, old, product, _aligned_zeros(amplitudes), _aligned_zeros(amplitudes))
        self._last = np.array([0, 1, 1], complex)

    def advance(self, steps: int) -> Coefficients:
        out = np.empty((3, steps), complex)
        taken = _run(self._core, self._leads, self._vectors, self._last, out)
        if taken % 2:
            now, new, product, lead_now, lead_new = self._vectors
            self._vectors = (new, now, product, lead_new, lead_now)
        return Coefficients(out[0, :taken], out[1, :taken], out[2, :taken].real.copy())
