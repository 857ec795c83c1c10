"""The compiled parts of a Lanczos step.

`kernel` says what a step is, and `layout` where the arrays come from.

Each function works on a run of pieces, and leaves every piece's sums in a row of its own. So the result is
the same however threads share the pieces out. Amplitudes and tables lie in chunks of four poles, the real
parts before the imaginary ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from tgce.arrays import Array, Arrays
from tgce.jit import compiled
from tgce.solvers.krylov.layout import Poles
from tgce.solvers.krylov.simd import gather, load, prefetch, scatter, spread, store, total

CHUNK = 8  # doubles for four poles
SLICE = 4  # rows of the core that are multiplied together
_AHEAD = 16  # rows, whose scattered states are fetched meanwhile


class Sliced(NamedTuple):
    """V as `interleave` stores it, in pieces between `ends`, and the constant part of L."""

    ends: Array
    order: Array
    starts: Array
    column: Array
    value: Array
    constant: Array


class Parts(NamedTuple):
    """The poles of L and of G, and the pieces and energies of the states that have no block."""

    local: Poles
    blocks: Poles
    ends: Array
    energy: Array


def _inlined(function: Any) -> Any:
    return compiled(function, inline="always")


@_inlined
def _pushed(drive: Array, state: Array, at: int, gamma: complex) -> tuple[Any, Any]:
    """γ times the drive of four rows."""
    a, b = gather(drive, state, at)
    return spread(gamma.real) * a - spread(gamma.imag) * b, spread(gamma.real) * b + spread(gamma.imag) * a


@_inlined
def _moved(now: Array, new: Array, at: int, push: Any, f_re: Any, f_im: Any) -> tuple[Any, Any]:
    """Overwrite one chunk of x_old with x', and return it."""
    a, b = load(now, at), load(now, at + 4)
    x = push[0] - load(new, at) + f_re * a - f_im * b
    y = push[1] - load(new, at + 4) + f_re * b + f_im * a
    store(new, at, x)
    store(new, at + 4, y)
    return x, y


@compiled
def _alike(
    family: Poles, vectors: Arrays, piece: int, alpha: complex, gamma: complex, scratch: Array
) -> tuple[complex, complex]:
    """A piece whose rows, a multiple of eight, all have one function. Here the four lanes are four rows."""
    pieces, state, energy, first_element, _, residue, poles, table = family
    now, new, drive, out = vectors
    begin, end, at, low, width, _ = pieces[piece]
    # The scratch has the factor and the residue of each pole, and then its sums of squares.
    place, squares = residue[first_element[begin]], 2 * width
    for pole in range(width // 2):
        j = pole // 4 * CHUNK + pole % 4
        factor = gamma * (complex(poles[low + j], poles[low + j + 4]) + energy[begin] - alpha)
        scratch[4 * pole], scratch[4 * pole + 1] = factor.real, factor.imag
        scratch[4 * pole + 2], scratch[4 * pole + 3] = table[place + j], table[place + j + 4]
        store(scratch, squares + CHUNK * pole, spread(0.0))
        store(scratch, squares + CHUNK * pole + 4, spread(0.0))
    for i in range(begin, end, 8):  # eight rows at once share a pole's numbers and sums
        for ahead in (min(i + _AHEAD, state.size - 4), min(i + _AHEAD + 4, state.size - 4)):
            prefetch(drive, state, ahead)
            prefetch(out, state, ahead)
        push, next_push = _pushed(drive, state, i, gamma), _pushed(drive, state, i + 4, gamma)
        out_re = out_im = next_re = next_im = spread(0.0)
        for pole in range(width // 2):
            n, sums = uint64(4 * pole), squares + CHUNK * pole
            f_re, f_im = spread(scratch[n]), spread(scratch[n + uint64(1)])
            x, y = _moved(now, new, at, push, f_re, f_im)
            u, v = _moved(now, new, at + CHUNK, next_push, f_re, f_im)
            r_re, r_im = spread(scratch[n + uint64(2)]), spread(scratch[n + uint64(3)])
            out_re, out_im = out_re + r_re * x - r_im * y, out_im + r_re * y + r_im * x
            next_re, next_im = next_re + r_re * u - r_im * v, next_im + r_re * v + r_im * u
            store(scratch, sums, load(scratch, sums) + x * x - y * y + u * u - v * v)
            store(scratch, sums + 4, load(scratch, sums + 4) + x * y + u * v)
            at += 2 * CHUNK
        scatter(out, state, i, out_re, out_im)
        scatter(out, state, i + 4, next_re, next_im)
    square = form = 0j
    for pole in range(width // 2):
        sums = squares + CHUNK * pole
        own = complex(total(load(scratch, sums)), 2 * total(load(scratch, sums + 4)))
        own *= complex(scratch[4 * pole + 2], scratch[4 * pole + 3])
        square, form = square + own, form + complex(scratch[4 * pole], scratch[4 * pole + 1]) * own
    return square, form


@compiled
def _general(
    family: Poles, vectors: Arrays, piece: int, alpha: complex, gamma: complex, scratch: Array
) -> tuple[complex, complex]:
    """Any piece of whole clouds. The four lanes are four poles. All rows move on before any is contracted."""
    pieces, state, energy, first_element, partner, residue, poles, table = family
    now, new, drive, out = vectors
    begin, end, base, low, width, _ = pieces[piece]
    zero, at = spread(0.0), base
    for j in range(0, width, CHUNK):  # γ p; after it comes room for one row's Σ ρ x
        re, im = load(poles, low + j), load(poles, low + j + 4)
        store(scratch, j, spread(gamma.real) * re - spread(gamma.imag) * im)
        store(scratch, j + 4, spread(gamma.real) * im + spread(gamma.imag) * re)
    for i in range(uint64(begin), uint64(end)):
        push, own = gamma * drive[uint64(state[i])], gamma * (energy[i] - alpha)
        push_re, push_im, own_re, own_im = (
            spread(push.real),
            spread(push.imag),
            spread(own.real),
            spread(own.imag),
        )
        for j in range(0, width, CHUNK):
            f_re, f_im = load(scratch, j) + own_re, load(scratch, j + 4) + own_im
            a, b = load(now, at + j), load(now, at + j + 4)
            store(new, at + j, push_re - load(new, at + j) + f_re * a - f_im * b)
            store(new, at + j + 4, push_im - load(new, at + j + 4) + f_re * b + f_im * a)
        at += width
    at = base
    square_re = square_im = form_re = form_im = zero
    for i in range(uint64(begin), uint64(end)):
        start, stop = uint64(first_element[i]), uint64(first_element[i + uint64(1)])
        for j in range(0, width - CHUNK, 2 * CHUNK):  # two chunks at once share the look-ups
            rr = ii = ri = ir = next_rr = next_ii = next_ri = next_ir = zero
            for element in range(start, stop):
                source, place = base + j + partner[element], j + residue[element]
                x, y, r, s = (
                    load(new, source),
                    load(new, source + 4),
                    load(table, place),
                    load(table, place + 4),
                )
                rr, ii, ri, ir = rr + r * x, ii + s * y, ri + r * y, ir + s * x
                x, y, r, s = (
                    load(new, source + 8),
                    load(new, source + 12),
                    load(table, place + 8),
                    load(table, place + 12),
                )
                next_rr, next_ii, next_ri, next_ir = (
                    next_rr + r * x,
                    next_ii + s * y,
                    next_ri + r * y,
                    next_ir + s * x,
                )
            store(scratch, width + j, rr - ii)
            store(scratch, width + j + 4, ri + ir)
            store(scratch, width + j + 8, next_rr - next_ii)
            store(scratch, width + j + 12, next_ri + next_ir)
        if width // CHUNK % 2:
            j = width - CHUNK
            rr = ii = ri = ir = zero
            for element in range(start, stop):
                source, place = base + j + partner[element], j + residue[element]
                x, y, r, s = (
                    load(new, source),
                    load(new, source + 4),
                    load(table, place),
                    load(table, place + 4),
                )
                rr, ii, ri, ir = rr + r * x, ii + s * y, ri + r * y, ir + s * x
            store(scratch, width + j, rr - ii)
            store(scratch, width + j + 4, ri + ir)
        own = gamma * (energy[i] - alpha)
        own_re, own_im, out_re, out_im = spread(own.real), spread(own.imag), zero, zero
        for j in range(0, width, CHUNK):
            u_re, u_im = load(scratch, width + j), load(scratch, width + j + 4)
            x, y = load(new, at + j), load(new, at + j + 4)
            f_re, f_im = load(scratch, j) + own_re, load(scratch, j + 4) + own_im
            w_re, w_im = u_re * x - u_im * y, u_re * y + u_im * x
            out_re, out_im, square_re, square_im = (
                out_re + u_re,
                out_im + u_im,
                square_re + w_re,
                square_im + w_im,
            )
            form_re, form_im = form_re + (f_re * w_re - f_im * w_im), form_im + (f_re * w_im + f_im * w_re)
        out[uint64(state[i])] = complex(total(out_re), total(out_im))
        at += width
    return complex(total(square_re), total(square_im)), complex(total(form_re), total(form_im))


@compiled
def advance_poles(
    family: Poles, vectors: Arrays, alpha: complex, gamma: complex, first: int, stop: int, sums: Array
) -> None:
    """Overwrite x_old with x' = γ [(p + E − α) x + drive] − x_old, and set `out` to Σ ρ x'.

    A piece's sums are x'ᵀρx' and x'ᵀρ(p + E)x'.
    """
    pieces, widest = family.pieces, 0
    for piece in range(first, stop):
        widest = max(widest, pieces[piece, 4])
    room = np.empty(6 * widest + CHUNK)
    scratch = room[(CHUNK - np.int64(room.ctypes.data) // 8 % CHUNK) % CHUNK :]
    for piece in range(first, stop):
        if pieces[piece, 5]:
            square, form = _alike(family, vectors, piece, alpha, gamma, scratch)
        else:
            square, form = _general(family, vectors, piece, alpha, gamma, scratch)
        sums[piece, 0], sums[piece, 1] = square, form / gamma + alpha * square


@compiled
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
    now, new, source = vectors
    g_re, g_im = spread(gamma.real), spread(gamma.imag)
    for piece in range(first, stop):
        fours = ends[piece + 1] // 4 * 4
        square_re = square_im = form_re = form_im = spread(0.0)
        for i in range(ends[piece], fours, 4):
            own, (a, b), (x, y) = load(energy, i), gather(now, None, i), gather(source, None, i)
            f_re, f_im = own - spread(alpha.real), spread(-alpha.imag)
            x, y = x + f_re * a - f_im * b, y + f_re * b + f_im * a
            a, b = gather(new, None, i)
            x, y = g_re * x - a - g_im * y, g_re * y - b + g_im * x
            scatter(new, None, i, x, y)
            re, im = x * x - y * y, x * y
            square_re, square_im = square_re + re, square_im + im
            form_re, form_im = form_re + own * re, form_im + own * im
        sums[piece, 0] = complex(total(square_re), 2 * total(square_im))
        sums[piece, 1] = complex(total(form_re), 2 * total(form_im))
        for i in range(fours, ends[piece + 1]):
            new[i] = gamma * (source[i] + (energy[i] - alpha) * now[i]) - new[i]
            sums[piece, 0] += new[i] * new[i]
            sums[piece, 1] += energy[i] * new[i] * new[i]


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
def multiply(core: Sliced, vectors: Arrays, first: int, stop: int, sums: Array) -> None:
    """s = V ψ + what L gives. The sums are ψᵀ(s + pull), with both halves of the cross term, and ‖ψ‖²."""
    ends, order, starts, column, value, constant = core
    psi, source, pull = vectors
    zero = spread(0.0)
    for piece in range(first, stop):
        for part in range(uint64(ends[piece] // SLICE), uint64(ends[piece + 1] // SLICE)):
            re = im = zero
            at, end = starts[part], starts[part + uint64(1)]
            while at < end:
                factor, (x, y) = load(value, at), gather(psi, column, at)
                re, im, at = re + factor * x, im + factor * y, at + SLICE
            scatter(source, order, part * uint64(SLICE), re, im)
        form_re = form_im = norm = zero
        for i in range(ends[piece], ends[piece + 1], 4):
            (x, y), (re, im) = gather(psi, None, i), gather(source, None, i)
            (a, b), (c, d) = gather(pull, None, i), gather(constant, None, i)
            re, im = re + a + c * x - d * y, im + b + c * y + d * x
            scatter(source, None, i, re, im)
            re, im = re + a, im + b
            form_re, form_im = form_re + (x * re - y * im), form_im + (x * im + y * re)
            norm = norm + (x * x + y * y)
        sums[piece, 1], sums[piece, 2] = complex(total(form_re), total(form_im)), total(norm)


@compiled
def advance(
    parts: Parts, vectors: Arrays, alpha: complex, gamma: complex, share: Array, sums: Arrays
) -> None:
    """The first half of a step, on the pieces `share` of L's poles, of G's and of the plain sites."""
    local, blocks, ends, energy = parts
    psi, new_psi, source, pull, y, new_y, x, new_x = vectors
    advance_poles(local, (y, new_y, psi, pull), alpha, gamma, share[0, 0], share[0, 1], sums[0])
    advance_poles(blocks, (x, new_x, source, new_psi), alpha, gamma, share[1, 0], share[1, 1], sums[1])
    advance_sites(ends, energy, (psi, new_psi, source), alpha, gamma, share[2, 0], share[2, 1], sums[2])
