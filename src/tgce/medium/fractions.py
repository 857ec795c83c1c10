"""The compiled continued fractions of one Holstein oscillator, for `impurity` and `closure`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tgce.jit import compiled

Array = NDArray[Any]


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


@compiled
def further_bosons(
    cavity: Array, green: Array, real: float, fictitious: float, most: int, most_fictitious: int
) -> Array:
    """F(n, m; z) over (z, n, m), from 1/𝒢 and G at z − jΩ for j from −(most + most_fictitious + 1) on.

    `real` and `fictitious` are the squares of the two couplings. Beyond the numbers given, F is G.
    """
    middle = most + most_fictitious + 1
    out = np.empty((cavity.shape[0], most + 1, most_fictitious + 1), np.complex128)
    f = np.zeros((most + 2, most_fictitious + 2), np.complex128)
    for i in range(cavity.shape[0]):
        # With the total energy fixed, the carrier has z in the states of one difference n − m.
        for net in range(-most_fictitious, most + 1):
            for n in range(most + 1, max(net, 0) - 1, -1):
                for m in range(most_fictitious + 1, max(-net, 0) - 1, -1):
                    j = middle + n - m - net
                    if n > most or m > most_fictitious:
                        f[n, m] = green[i, j]
                    else:
                        f[n, m] = inverse(
                            cavity[i, j] - real * (n + 1) * f[n + 1, m] - fictitious * (m + 1) * f[n, m + 1]
                        )
                        if n - m == net:
                            out[i, n, m] = f[n, m]
    return out
