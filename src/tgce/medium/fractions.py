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

    The bath at the sample i of ζ, less nΩ, is Σ_j taps[n, j] bath[wholes[n] + i + j]. A second row has the
    same sum of bath · R_nn − 1, which is σG.
    """
    lag, run = wholes[0] - wholes[weights.size - 1], 128
    green = np.zeros((2, size + lag + taps.shape[1]), np.complex128)
    own, whole = np.zeros((wholes.size + 1, run), np.complex128), np.empty((2, run), np.complex128)
    seen = np.empty((wholes.size, run), np.complex128)
    for start in range(0, size, run):
        width = min(run, size - start)
        for n in range(wholes.size - 1, -1, -1):
            row, above, cavity = own[n], own[n + 1], seen[n]
            _shifted(bath, wholes[n] + start, taps[n], cavity[:width])
            for i in range(width):
                row[i] = inverse(cavity[i] - square * (n + 1) * above[i])
        whole[:] = 0
        diagonal, product = whole[0], whole[1]
        for n in range(weights.size):
            row, cavity = own[n], seen[n]
            for i in range(width):
                diagonal[i] = row[i] + square * n * row[i] * row[i] * diagonal[i]
                product[i] = cavity[i] * diagonal[i] - 1
            for j in range(taps.shape[1]):  # the transpose of a shift is the shift back
                for part in range(2 if taps[n, j] else 0):
                    target, source = green[part, lag + wholes[n] - wholes[0] + start + j :], whole[part]
                    factor = weights[n] * taps[n, j]
                    for i in range(width):
                        target[i] += complex(factor * source[i].real, factor * source[i].imag)
    return green
