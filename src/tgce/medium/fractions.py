"""The compiled continued fraction of one Holstein oscillator, for `impurity`."""

import numpy as np

from tgce.arrays import Array
from tgce.jit import compiled


@compiled
def inverse(z: complex) -> complex:
    """1/z, without the scaling that makes the plain division slow."""
    factor = 1 / (z.real**2 + z.imag**2)
    return complex(z.real * factor, -z.imag * factor)


@compiled
def _shifted(values: Array, start: int, taps: Array, out: Array) -> None:
    out[:] = 0
    for j in range(taps.size):
        if taps[j]:
            source = values[start + j :]
            for i in range(out.size):
                out[i] += complex(taps[j] * source[i].real, taps[j] * source[i].imag)


@compiled
def thermal_trace(bath: Array, square: float, weights: Array, wholes: Array, taps: Array, size: int) -> Array:
    """Σ_n weights[n] R_nn(ζ + nΩ) over the first `size` values of ζ, and over as many before as nΩ reaches.

    The bath at the sample i of ζ, less nΩ, is Σ_j taps[n, j] bath[wholes[n] + i + j].
    """
    lag, run = wholes[0] - wholes[weights.size - 1], 128
    green = np.zeros(size + lag + taps.shape[1], np.complex128)
    own, whole = np.zeros((wholes.size + 1, run), np.complex128), np.empty(run, np.complex128)
    for start in range(0, size, run):
        width = min(run, size - start)
        for n in range(wholes.size - 1, -1, -1):
            row, above = own[n], own[n + 1]
            _shifted(bath, wholes[n] + start, taps[n], row[:width])
            for i in range(width):
                row[i] = inverse(row[i] - square * (n + 1) * above[i])
        whole[:] = 0
        for n in range(weights.size):
            row = own[n]
            for i in range(width):
                whole[i] = row[i] + square * n * row[i] * row[i] * whole[i]
            for j in range(taps.shape[1]):  # the transpose of a shift is the shift back
                if taps[n, j]:
                    target, factor = green[lag + wholes[n] - wholes[0] + start + j :], weights[n] * taps[n, j]
                    for i in range(width):
                        target[i] += complex(factor * whole[i].real, factor * whole[i].imag)
    return green
