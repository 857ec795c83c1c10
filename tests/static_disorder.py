"""A(k, ω) of a carrier in Gaussian static disorder, sampled on a large torus.

This is the limit of slow phonons, Ω ≪ t and T ≫ Ω, in which a mode of coupling g gives each site or bond an
independent energy of standard deviation g √coth(Ω/2T). It uses no code of tgce.
"""

import math

import numpy as np
from scipy import sparse


def spread(g, frequency, temperature):
    """The standard deviation of g (b + b†)."""
    return g / math.sqrt(math.tanh(frequency / (2 * temperature)))


def _hamiltonian(random, shape, hoppings, site, bond):
    index = np.arange(math.prod(shape)).reshape(shape)
    half = sparse.diags_array(site * random.normal(size=index.size) / 2)
    for vector, t in hoppings.items():
        ends = (index.ravel(), np.roll(index, vector, range(len(shape))).ravel())
        half = half + sparse.coo_array((bond * random.normal(size=index.size) - t, ends), shape=half.shape)
    return (half + half.T).tocsr()


def _green(hamiltonian, waves, z):
    """⟨wave| 1/(z − H) |wave⟩ for each real column, from the resolvent's Chebyshev series, summed to 1e-7."""
    bound = abs(hamiltonian).sum(axis=1).max()
    doubled, x = 2 * hamiltonian / bound, z / bound
    root = np.sqrt(x - 1) * np.sqrt(x + 1)
    ratio = x - root
    before, now = waves, doubled @ waves / 2
    moments = [np.einsum("ik,ik->k", waves, one) for one in (before, now)]
    while abs(ratio).max() ** len(moments) > 1e-7:
        before, now = now, doubled @ now - before
        moments += [
            2 * np.einsum("ik,ik->k", before, one) - moments[n] for n, one in enumerate((before, now))
        ]
    series = np.polynomial.polynomial.polyval(ratio, np.array(moments))
    return (2 * series - moments[0][:, None]) / (bound * root)


def spectrum(hoppings, k, omega, eta, *, side, samples, seed, site=0.0, bond=0.0):
    """The mean of A over (k, omega), and its standard error.

    Args:
        hoppings: A table from R to t_R, with one of each ±R.
        k: A row for each momentum. Its components must be multiples of 2π / `side`.
        omega: Frequencies.
        eta: The Lorentzian broadening.
        side: The sites along each axis, which must be far more than the mean free path.
        samples: The number of independent tori.
        seed: Of the disorder.
        site: The standard deviation of each site's energy.
        bond: That of each hopping.
    """
    shape = (side,) * len(next(iter(hoppings)))
    k = np.reshape(k, (-1, len(shape)))
    if not np.allclose(np.exp(1j * side * k), 1):
        raise ValueError(f"These momenta do not fit a torus of side {side}.")
    phases = np.indices(shape).reshape(len(shape), -1).T @ k.T
    # Averaged over the disorder G is diagonal and even in k, so this real mix of ±k serves as the wave.
    waves = (np.cos(phases) + np.sin(phases)) / math.sqrt(len(phases))
    random, z = np.random.default_rng(seed), np.asarray(omega) + 1j * eta
    found = np.array(
        [-_green(_hamiltonian(random, shape, hoppings, site, bond), waves, z).imag for _ in range(samples)]
    )
    return found.mean(axis=0) / np.pi, found.std(axis=0, ddof=1) / (np.pi * math.sqrt(samples))
