import numpy as np
import pytest


@pytest.fixture
def independent_bosons():
    """G of one level and a damped oscillator with Ω = 1 (Mahan, Many-Particle Physics, section 4.3)."""

    def green(g, width, temperature, omega, eta):
        x, time = np.arange(0.005, 25, 0.01), np.arange(0, 10 / eta, 0.04)[:, None]
        density = g**2 / np.pi * 4 * width * x / ((x**2 - 1) ** 2 + (2 * width * x) ** 2)
        phases = (np.cos(x * time) - 1) / np.tanh(x / (2 * temperature)) + 1j * (x * time - np.sin(x * time))
        decay = np.exp(phases @ (0.01 * density / x**2))[:, None]
        return -1j * np.trapezoid(decay * np.exp(1j * time * (omega + 1j * eta)), time[:, 0], axis=0)

    return green
