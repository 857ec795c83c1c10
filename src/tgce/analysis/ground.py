"""The polaron band at T = 0, which tells the fit where to look.

It is the lowest eigenvalue of a small cloud, so it is known even where the peak has no visible weight, and
it is never below the true energy.
"""

import functools
import math

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.interpolate import PchipInterpolator
from scipy.sparse.linalg import ArpackError, eigsh
from threadpoolctl import threadpool_limits

from tgce.analysis import datasets
from tgce.analysis.heads import Array
from tgce.clouds.cutoffs import Cutoffs, Limit
from tgce.clouds.equations import generate
from tgce.clouds.size import count
from tgce.errors import InputError
from tgce.medium.leads import Lead
from tgce.model import Model
from tgce.solvers.assembly import Operator, assemble

MOST_STATES = 3000
_MOMENTA = np.pi * np.array([0, 0.05, 0.1, 0.16, 0.24, 0.32, 0.4, 0.5, 0.65, 0.8, 1])
_DENSE_UP_TO = 100


def _stated_cutoffs(model: Model, point: xr.Dataset) -> Cutoffs:
    """The real half of the data's cloud, or else a cloud to suit the coupling."""
    try:
        cap = int(datasets.number(point, "max_per_site") or 0) or None
        return Cutoffs.parse(datasets.parameter(point, "cloud"), model, cap)
    except InputError:  # spectra from DMFT or DMRG have no cloud
        means = [(s.g * sum(abs(term.sign) for term in s.terms) / s.energy) ** 2 for s in model.species()]
        return Cutoffs(tuple((Limit(3, math.ceil(4 + mean + 4 * math.sqrt(mean))),) for mean in means))


def _shrunk(model: Model, cutoffs: Cutoffs) -> Cutoffs:
    while count(model.vertices(), cutoffs).states > MOST_STATES and max(cutoffs.species) > (1, 1):
        index, (extent, number) = max(enumerate(cutoffs.species), key=lambda item: item[1])
        cutoffs = cutoffs.replace(index, Limit(extent - 1, number) if extent > 1 else Limit(1, number - 1))
    return cutoffs


def _lowest(operator: Operator, hopping: float, k: float, edge: float, start: float) -> float:
    """Solve E = lowest eigenvalue of H(k) + Δ(E) below `edge`, where the leads' continuum begins."""
    lead, core = Lead(hopping), operator.matrix(k)
    vector = np.eye(1, operator.size)[0].astype(complex) + 1e-3
    energy, low, high = min(start, edge - 1e-3 * abs(hopping)), -math.inf, edge
    for _ in range(20):
        z = energy - operator.energy
        delta = lead(z.astype(complex)).real * (operator.leads > 0) if hopping else np.zeros_like(z)
        matrix = core + sparse.diags_array(operator.leads * delta)
        if operator.size <= _DENSE_UP_TO:
            values, vectors = np.linalg.eigh(matrix.toarray())
        else:
            values, vectors = eigsh(matrix, k=1, which="SA", v0=vector, tol=1e-4)
        vector = vectors[:, 0]
        if hopping == 0:
            return float(values[0])
        # Newton's step. −dΔ/dz follows from Δ² − zΔ + t² = 0, and the eigenvalue's slope from its vector.
        slope = np.divide(delta, z - 2 * delta, out=np.zeros_like(z), where=delta != 0)
        step = (values[0] - energy) / (1 + abs(vector) ** 2 @ (operator.leads * slope))
        low, high = (energy, high) if step > 0 else (low, energy)
        if min(abs(step), high - low) < 2e-3 * (edge + 2 * abs(hopping)):
            break
        energy = energy + step if low < energy + step < high else (low + high) / 2
    return min(energy + step, edge)


@functools.lru_cache(maxsize=256)
def _band(model: Model, cutoffs: Cutoffs) -> PchipInterpolator:
    operator = assemble(generate(model.vertices(), cutoffs), model)
    edge = min(mode.frequency for mode in model.modes) - 2 * abs(model.hopping)
    energies = [-2 * abs(model.hopping)]
    with threadpool_limits(1):
        for k in _MOMENTA:
            energies.append(_lowest(operator, model.hopping, k, edge, energies[-1]))
    # In cos k the band is even about 0 and π.
    return PchipInterpolator(-np.cos(_MOMENTA), energies[1:])


def ground_band(model: Model, k: Array, point: xr.Dataset) -> tuple[Array, float]:
    """The lowest energy at each `k` and T = 0, and the threshold of the continuum, one phonon above it.

    If the eigenvalues do not converge, the band is NaN and the fit goes by the spectrum alone.
    """
    stated = _stated_cutoffs(Model(model.modes, model.hopping, temperature=0.0), point)
    # A mode with no coupling has no continuum that the carrier could see.
    coupled = [index for index, mode in enumerate(model.modes) if mode.strength(model.hopping)]
    if not coupled:
        return -2 * model.hopping * np.cos(k), math.inf
    cold = Model([model.modes[index] for index in coupled], model.hopping, temperature=0.0)
    cutoffs = Cutoffs(tuple(stated.modes[index] for index in coupled), stated.max_per_site)
    try:
        band = _band(cold, _shrunk(cold, cutoffs))
    except ArpackError:
        return np.full(k.size, np.nan), math.inf
    return band(-np.cos(k)), float(band(band.x).min()) + min(mode.frequency for mode in cold.modes)
