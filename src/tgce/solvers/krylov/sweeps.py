"""The compiled parts of a Lanczos step.

`kernel` says what a step is, and `layout` where the arrays come from.

Each function works on a run of pieces, and leaves every piece's sums in a row of its own. So the result is
the same however threads share the pieces out. Amplitudes and tables lie in chunks of four poles, the real
parts before the imaginary ones.
"""

from typing import Any

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from tgce.jit import compiled, vectorised
from tgce.solvers.krylov.simd import load, spread, store, total

Array = NDArray[Any]
Arrays = tuple[Array, ...]

CHUNK = 8  # doubles for four poles
SLICE = 4  # rows of the core that are multiplied together


@compiled
def _factors(poles: Array, start: int, stop: int, gamma: complex, out: Array) -> None:
    """γ p for the poles of one group."""
    for at in range(start, stop, CHUNK):
        re, im = load(poles, at), load(poles, at + 4)
        store(out, at - start, spread(gamma.real) * re - spread(gamma.imag) * im)
        store(out, at - start + 4, spread(gamma.real) * im + spread(gamma.imag) * re)


@compiled
def advance_poles(
    family: Arrays,
    vectors: Arrays,
    alpha: complex,
    gamma: complex,
    first: int,
    stop: int,
    sums: Array,
) -> None:
    """Overwrite x_old with x' = γ [(p + E − α) x + drive] − x_old, and set `out` to Σ ρ x'.

    A piece's sums are x'ᵀρx' and x'ᵀρ(p + E)x'.
    """
    pieces, state, energy, first_element, partner, residue, poles, table = family
    now, new, drive, out = vectors
    scaled = np.empty(poles.size)
    zero = spread(0.0)
    for piece in range(first, stop):
        begin, end, base, low, high, dense = pieces[piece]
        width = high - low
        _factors(poles, low, high, gamma, scaled)
        square_re = square_im = form_re = form_im = zero
        at = base
        for row in range(begin, end):
            i = uint64(row)
            push, own = gamma * drive[uint64(state[i])], gamma * (energy[i] - alpha)
            push_re, push_im, own_re, own_im = (
                spread(push.real),
                spread(push.imag),
                spread(own.real),
                spread(own.imag),
            )
            out_re = out_im = zero
            place = 0 if dense else residue[uint64(first_element[i])]
            for j in range(0, width, CHUNK):
                f_re, f_im = load(scaled, j) + own_re, load(scaled, j + 4) + own_im
                a, b = load(now, at + j), load(now, at + j + 4)
                x = push_re - load(new, at + j) + f_re * a - f_im * b
                y = push_im - load(new, at + j + 4) + f_re * b + f_im * a
                store(new, at + j, x)
                store(new, at + j + 4, y)
                if not dense:
                    r_re, r_im = load(table, place + j), load(table, place + j + 4)
                    u_re, u_im = r_re * x - r_im * y, r_re * y + r_im * x
                    w_re, w_im = u_re * x - u_im * y, u_re * y + u_im * x
                    out_re, out_im = out_re + u_re, out_im + u_im
                    square_re, square_im = square_re + w_re, square_im + w_im
                    form_re, form_im = (
                        form_re + (f_re * w_re - f_im * w_im),
                        form_im + (f_re * w_im + f_im * w_re),
                    )
            if not dense:
                out[uint64(state[i])] = complex(total(out_re), total(out_im))
            at += width
        at = base
        for row in range(begin, end if dense else begin):
            i = uint64(row)
            own = gamma * (energy[i] - alpha)
            own_re, own_im, out_re, out_im = spread(own.real), spread(own.imag), zero, zero
            for j in range(0, width, CHUNK):
                rr = ii = ri = ir = zero
                for element in range(uint64(first_element[i]), uint64(first_element[i + uint64(1)])):
                    source, place = base + j + partner[element], j + residue[element]
                    x, y, r_re, r_im = (
                        load(new, source),
                        load(new, source + 4),
                        load(table, place),
                        load(table, place + 4),
                    )
                    rr, ii, ri, ir = rr + r_re * x, ii + r_im * y, ri + r_re * y, ir + r_im * x
                u_re, u_im, x, y = rr - ii, ri + ir, load(new, at + j), load(new, at + j + 4)
                f_re, f_im = load(scaled, j) + own_re, load(scaled, j + 4) + own_im
                w_re, w_im = u_re * x - u_im * y, u_re * y + u_im * x
                out_re, out_im = out_re + u_re, out_im + u_im
                square_re, square_im = square_re + w_re, square_im + w_im
                form_re, form_im = (
                    form_re + (f_re * w_re - f_im * w_im),
                    form_im + (f_re * w_im + f_im * w_re),
                )
            out[uint64(state[i])] = complex(total(out_re), total(out_im))
            at += width
        square = complex(total(square_re), total(square_im))
        sums[piece, 0] = square
        sums[piece, 1] = complex(total(form_re), total(form_im)) / gamma + alpha * square


@vectorised
def advance_sites(
    ends: Array,
    energy: Array,
    vectors: Arrays,
    alpha: complex,
    gamma: complex,
    first: int,
    stop: int,
    sums: Array,
) -> None:
    """The same for the states that have no block, whose amplitude is ψ itself."""
    for piece in range(first, stop):
        part = slice(ends[piece], ends[piece + 1])
        now, new, source, own = vectors[0][part], vectors[1][part], vectors[2][part], energy[part]
        square_re = square_im = form_re = form_im = 0.0
        for i in range(uint64(now.size)):
            w = gamma * (source[i] + (own[i] - alpha) * now[i]) - new[i]
            new[i] = w
            re, im = w.real * w.real - w.imag * w.imag, 2 * w.real * w.imag
            square_re, square_im = square_re + re, square_im + im
            form_re, form_im = form_re + own[i] * re, form_im + own[i] * im
        sums[piece, 0], sums[piece, 1] = complex(square_re, square_im), complex(form_re, form_im)


@compiled
def interleave(indptr: Array, column: Array, value: Array, order: Array) -> Arrays:
    """Store each `SLICE` of the rows `order` element by element, with zeros after the shorter (sliced
    ELLPACK).
    """
    starts = np.zeros(order.size // SLICE + 1, np.int64)
    for piece in range(starts.size - 1):
        longest = 0
        for row in order[piece * SLICE : (piece + 1) * SLICE]:
            if row < indptr.size - 1:
                longest = max(longest, indptr[row + 1] - indptr[row])
        starts[piece + 1] = starts[piece] + SLICE * longest
    columns, values = np.zeros(starts[-1], np.uint32), np.zeros(starts[-1])
    for i in range(order.size):
        if order[i] < indptr.size - 1:
            for element in range(indptr[order[i]], indptr[order[i] + 1]):
                place = starts[i // SLICE] + SLICE * (element - indptr[order[i]]) + i % SLICE
                columns[place], values[place] = column[element], value[element]
    return starts, columns, values


@compiled
def _add(so_far: complex, value: float, x: complex) -> complex:
    """so_far + value · x, without the products by zero that promoting `value` to complex would cost."""
    return complex(so_far.real + value * x.real, so_far.imag + value * x.imag)


@vectorised
def _finish(psi: Array, source: Array, pull: Array, constant: Array) -> tuple[complex, float]:
    """Add what L gives to s. Returns ψᵀ(s + pull), which has both halves of the cross term, and ‖ψ‖²."""
    form_re = form_im = norm = 0.0
    for i in range(uint64(psi.size)):
        s = source[i] + pull[i] + constant[i] * psi[i]
        source[i] = s
        term = psi[i] * (s + pull[i])
        form_re, form_im = form_re + term.real, form_im + term.imag
        norm += psi[i].real * psi[i].real + psi[i].imag * psi[i].imag
    return complex(form_re, form_im), norm


@compiled
def multiply(core: Arrays, vectors: Arrays, first: int, stop: int, sums: Array) -> None:
    """s = V ψ + what L gives. The four rows of a slice hide each other's latency."""
    ends, order, starts, column, value, constant = core
    psi, source, pull = vectors
    one, two, three, four = uint64(1), uint64(2), uint64(3), uint64(4)
    for piece in range(first, stop):
        for part in range(uint64(ends[piece] // SLICE), uint64(ends[piece + 1] // SLICE)):
            a = b = c = d = 0j
            at, end = uint64(starts[part]), uint64(starts[part + one])
            while at < end:
                a = _add(a, value[at], psi[column[at]])
                b = _add(b, value[at + one], psi[column[at + one]])
                c = _add(c, value[at + two], psi[column[at + two]])
                d = _add(d, value[at + three], psi[column[at + three]])
                at += four
            i = part * four
            source[order[i]], source[order[i + one]], source[order[i + two]], source[order[i + three]] = (
                a,
                b,
                c,
                d,
            )
        own = slice(ends[piece], ends[piece + 1])
        sums[piece, 1], sums[piece, 2] = _finish(psi[own], source[own], pull[own], constant[own])


@compiled
def advance(parts: Any, vectors: Arrays, alpha: complex, gamma: complex, share: Array, sums: Arrays) -> None:
    """The first half of a step, on the pieces `share` of L's poles, of G's and of the plain sites."""
    local, blocks, ends, energy = parts
    psi, new_psi, source, pull, y, new_y, x, new_x = vectors
    advance_poles(local, (y, new_y, psi, pull), alpha, gamma, share[0, 0], share[0, 1], sums[0])
    advance_poles(blocks, (x, new_x, source, new_psi), alpha, gamma, share[1, 0], share[1, 1], sums[1])
    advance_sites(ends, energy, (psi, new_psi, source), alpha, gamma, share[2, 0], share[2, 1], sums[2])
