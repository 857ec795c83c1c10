"""A(ω) without hopping: the independent-boson model (Mahan, Many-Particle Physics, section 4.3).

It uses no code of tgce.
"""

import numpy as np


def spectrum(modes, temperature, omega, eta):
    """For Holstein modes given as (Ω, g), from the exact cumulant."""
    frequency, g = np.array(modes).T
    hot = 1 / np.tanh(frequency / (2 * temperature)) if temperature else np.ones_like(g)
    reach = np.abs(omega).max() + 8 * np.sqrt(g**2 @ hot) + 8 * frequency.max()
    time = np.arange(0, 16 / eta, 0.5 / reach)
    phase, weight = np.outer(time, frequency), (g / frequency) ** 2
    green = np.exp((np.cos(phase) - 1) @ (weight * hot) - 1j * (np.sin(phase) - phase) @ weight - eta * time)
    # The trapezoid rule, with the Euler-Maclaurin term of the end at t = 0.
    sums = np.array([np.exp(1j * one * time) @ green for one in omega]) - 0.5 - eta * time[1] / 12
    return time[1] * sums.real / np.pi
