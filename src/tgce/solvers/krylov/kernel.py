"""The complex symmetric Lanczos step, fused into one sweep over the leads and one over the core.

The recurrence is w' = γ (H − α) w − w_old. Left unnormalised like this, it spares a complex product for each
amplitude. With s = wᵀw, its coefficients are α = wᵀHw / s, γ = γ_old s_old / s and β² = 1 / (γ γ_old).

A lead's amplitudes are stored divided by the roots of their residues, so that the core drives them all alike.
They lie in blocks of [pole, lead], all real parts before all imaginary ones, so that a sweep reads straight
through memory and its innermost loop vectorises over leads.
Indices are unsigned throughout: Numba tests a signed one for wrap-around, which stops vectorisation.
"""

from typing import Any

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from tgce.jit import compiled, vectorised
from tgce.medium.poles import NO_POLES, LeadFits
from tgce.solvers.krylov.recurrence import Coefficients
from tgce.solvers.krylov.symmetric import RealCore

Array = NDArray[Any]
Arrays = tuple[Array, ...]

# Leads that are swept together. Their four rows of scratch fill a first-level cache, and would contend for
# its sets if this were a power of two.
BLOCK = 1016
LANES = 8  # doubles in a cache line
SLICE = 4  # rows of the core that are multiplied together


@vectorised
def _sweep_pole(
    now: Array, new: Array, scratch: Array, at: Any, width: Any, factor: complex, residue: complex
) -> complex:
    """Advance one pole of one block, add its pull on the core to `scratch`, and return its sum of squares."""
    xx = yy = xy = 0.0
    for lane in range(width):
        re, im = at + lane, at + uint64(now.size // 2) + lane
        x = scratch[lane] - new[re] + factor.real * now[re] - factor.imag * now[im]
        y = scratch[uint64(BLOCK) + lane] - new[im] + factor.real * now[im] + factor.imag * now[re]
        new[re], new[im] = x, y
        scratch[uint64(2 * BLOCK) + lane] += residue.real * x - residue.imag * y
        scratch[uint64(3 * BLOCK) + lane] += residue.real * y + residue.imag * x
        xx, yy, xy = xx + x * x, yy + y * y, xy + x * y
    return complex(xx - yy, 2 * xy)


@vectorised
def _sweep_core(
    now: Array, new: Array, product: Array, alpha: complex, gamma: complex, own: complex
) -> tuple[complex, float]:
    """Advance the core states of one run, whose diagonal is `own`. Returns their w'ᵀw' and ‖w'‖²."""
    xx = yy = xy = 0.0
    for i in range(uint64(now.size)):
        w = gamma * (product[i] - alpha * now[i]) - new[i]
        new[i], product[i] = w, own * w
        xx, yy, xy = xx + w.real * w.real, yy + w.imag * w.imag, xy + w.real * w.imag
    return complex(xx - yy, 2 * xy), xx + yy


@vectorised
def _drive(now: Array, scratch: Array, gamma: complex, width: Any) -> None:
    """Put a block's drive in the first two rows of `scratch`, and clear the other two for its pull."""
    for lane in range(uint64(now.size)):
        drive = gamma * now[lane]
        scratch[lane], scratch[uint64(BLOCK) + lane] = drive.real, drive.imag
    for lane in range(uint64(now.size), width):
        scratch[lane] = scratch[uint64(BLOCK) + lane] = 0.0
    for lane in range(width):
        scratch[uint64(2 * BLOCK) + lane] = scratch[uint64(3 * BLOCK) + lane] = 0.0


@vectorised
def _pull(new: Array, product: Array, scratch: Array) -> complex:
    """Add a block's pull to `product`, and return the leads' half of the cross term in w'ᵀHw'."""
    sum_re = sum_im = 0.0
    for lane in range(uint64(new.size)):
        pull = complex(scratch[uint64(2 * BLOCK) + lane], scratch[uint64(3 * BLOCK) + lane])
        product[lane] += pull
        cross = new[lane] * pull
        sum_re, sum_im = sum_re + cross.real, sum_im + cross.imag
    return complex(sum_re, sum_im)


@compiled
def _sweep(leads: Arrays, vectors: Arrays, alpha: complex, gamma: complex) -> tuple[complex, complex, float]:
    """Overwrite w_old with w', and `product` with what the diagonal and the leads add to the core's Hw'.

    Returns w'ᵀw', the leads' part of w'ᵀHw', and the core's part of ‖w'‖². Each loop is its own function,
    since the compiler vectorises only loops over a few arrays.
    """
    runs, diagonal, first_pole, levels, residues, scratch = leads
    now, new, product, lead_now, lead_new = vectors
    square = form = 0j
    norm = 0.0
    at = uint64(0)
    for run in range(runs.size - 1):
        for start in range(runs[run], runs[run + 1], BLOCK):
            block = slice(start, min(start + BLOCK, runs[run + 1]))
            squares, norms = _sweep_core(now[block], new[block], product[block], alpha, gamma, diagonal[run])
            square, norm = square + squares, norm + norms
            if first_pole[run] == first_pole[run + 1]:
                continue
            width = uint64((block.stop - start + LANES - 1) // LANES * LANES)
            _drive(now[block], scratch, gamma, width)
            for pole in range(first_pole[run], first_pole[run + 1]):
                factor, residue = gamma * (levels[pole] - alpha), residues[pole]
                weight = residue * _sweep_pole(lead_now, lead_new, scratch, at, width, factor, residue)
                square += weight
                form += levels[pole] * weight
                at += width
            form += _pull(new[block], product[block], scratch)
    return square, form, norm


@compiled
def _interleave(indptr: Array, column: Array, value: Array) -> Arrays:
    """Store each `SLICE` rows element by element, with zeros after the shorter ones (sliced ELLPACK)."""
    rows = indptr.size - 1
    starts = np.zeros(-(-rows // SLICE) + 1, np.int64)
    for row in range(rows):
        starts[row // SLICE + 1] = max(starts[row // SLICE + 1], SLICE * (indptr[row + 1] - indptr[row]))
    starts = np.cumsum(starts)
    columns, values = np.zeros(starts[-1], column.dtype), np.zeros(starts[-1])
    for row in range(rows):
        for element in range(indptr[row], indptr[row + 1]):
            place = starts[row // SLICE] + SLICE * (element - indptr[row]) + row % SLICE
            columns[place], values[place] = column[element], value[element]
    return starts, columns, values


@compiled
def _add(total: complex, value: float, x: complex) -> complex:
    """total + value · x, without the products by zero that promoting `value` to complex would cost."""
    return complex(total.real + value * x.real, total.imag + value * x.imag)


@compiled
def _multiply(core: Arrays, x: Array, product: Array) -> None:
    """Add the core's matrix times x to `product`. The four rows of a slice hide each other's latency."""
    starts, column, value = core
    one, two, three, four = uint64(1), uint64(2), uint64(3), uint64(4)
    for piece in range(uint64(starts.size - 1)):
        i = piece * four
        a, b, c, d = product[i], product[i + one], product[i + two], product[i + three]
        at, stop = uint64(starts[piece]), uint64(starts[piece + one])
        while at < stop:
            a = _add(a, value[at], x[column[at]])
            b = _add(b, value[at + one], x[column[at + one]])
            c = _add(c, value[at + two], x[column[at + two]])
            d = _add(d, value[at + three], x[column[at + three]])
            at += four
        product[i], product[i + one], product[i + two], product[i + three] = a, b, c, d


@vectorised
def _dot(x: Array, y: Array) -> complex:
    """xᵀy."""
    sum_re = sum_im = 0.0
    for i in range(uint64(x.size)):
        term = x[i] * y[i]
        sum_re += term.real
        sum_im += term.imag
    return complex(sum_re, sum_im)


@compiled
def _run(core: Arrays, leads: Arrays, vectors: Arrays, last: Array, negligible: float, out: Array) -> int:
    """Fill the columns of `out` with α, β² and the condition, and return how many. `last` has α, γ and s."""
    now, new, product, lead_now, lead_new = vectors
    for n in range(out.shape[1]):
        alpha, gamma, square = last
        if not 1e-50 < abs(square) < 1e50:
            # The vectors drift in size. Scaling w one way and w_old the other keeps the recurrence's form.
            scale = abs(square) ** -0.5
            for vector, factor in ((now, scale), (product, scale), (new, 1 / scale)):
                vector *= factor
            lead_now *= scale
            lead_new /= scale
            gamma, square = gamma / scale**2, square * scale**2
        new_square, form, norm = _sweep(leads, (now, new, product, lead_now, lead_new), alpha, gamma)
        _multiply(core, new, product)
        form += _dot(new, product)
        now, new, lead_now, lead_new = new, now, lead_new, lead_now
        unit = gamma * gamma * square
        if max(abs(new_square), norm) < negligible * abs(unit):
            out[:, n] = 0
            return n + 1
        if new_square == 0 or not np.isfinite(new_square):
            out[:, n] = np.nan
            return n + 1
        last[0], last[1], last[2] = form / new_square, gamma * square / new_square, new_square
        out[0, n], out[1, n], out[2, n] = last[0], new_square / unit, norm / abs(new_square)
    return out.shape[1]


def _aligned_zeros(size: int) -> Array:
    """Zeros that begin on a cache line, so that no vector load straddles two."""
    buffer = np.zeros(size + LANES)
    return buffer[-(buffer.ctypes.data // 8) % LANES :][:size]


class Lanczos:
    """The recurrence from the no-boson state of a core. It ends at a β too far below η for G to feel."""

    def __init__(self, core: RealCore, lead_fits: LeadFits, eta: float) -> None:
        fits = [
            lead_fits.by_energy[e] if n else NO_POLES for e, n in zip(core.energy, core.leads, strict=True)
        ]
        matrix = core.matrix
        self._core = _interleave(
            matrix.indptr, matrix.indices.view(f"u{matrix.indices.itemsize}"), matrix.data
        )
        poles = np.array([fit.poles.size for fit in fits])
        self._leads = (
            core.runs,
            core.energy + core.leads * np.array([fit.constant for fit in fits], complex),
            np.concatenate([[0], np.cumsum(poles)]),
            np.concatenate([energy + fit.poles for energy, fit in zip(core.energy, fits, strict=True)]),
            np.concatenate([leads * fit.residues for leads, fit in zip(core.leads, fits, strict=True)]),
            _aligned_zeros(4 * BLOCK),
        )
        amplitudes = 2 * int(poles @ (-(-np.diff(core.runs) // LANES) * LANES))
        now, old, product = np.zeros((3, -(-matrix.shape[0] // SLICE) * SLICE), complex)
        old[core.source] = -1  # so that the first step gives the no-boson state itself
        self._vectors = (now, old, product, _aligned_zeros(amplitudes), _aligned_zeros(amplitudes))
        self._last = np.array([0, 1, 1], complex)
        self._negligible = min((1e-10 * eta) ** 2, 0.5)

    def advance(self, steps: int) -> Coefficients:
        out = np.empty((3, steps), complex)
        taken = _run(self._core, self._leads, self._vectors, self._last, self._negligible, out)
        if taken % 2:
            now, new, product, lead_now, lead_new = self._vectors
            self._vectors = (new, now, product, lead_new, lead_now)
        return Coefficients(out[0, :taken], out[1, :taken], out[2, :taken].real.copy())
