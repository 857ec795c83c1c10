"""The lowest eigenvalue of a small box on a plain chain."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh
from threadpoolctl import threadpool_limits

from tgce.analysis.heads import Array
from tgce.clouds.cutoffs import Cutoffs, Limit
from tgce.clouds.equations import generate
from tgce.medium.leads import Lead
from tgce.model import Model
from tgce.solvers.assembly import Operator, assemble

_DENSE_UP_TO = 100


def suitable_box(model: Model) -> Cutoffs:
    means = [(s.g * sum(abs(term.sign) for term in s.terms) / s.energy) ** 2 for s in model.species()]
    return Cutoffs(tuple((Limit(3, math.ceil(4 + mean + 4 * math.sqrt(mean))),) for mean in means))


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


def lowest(model: Model, cutoffs: Cutoffs, k: Array) -> Array:
    operator = assemble(generate(model.vertices(), cutoffs), model)
    edge = min(mode.frequency for mode in model.modes) - 2 * abs(model.hopping)
    energies = [-2 * abs(model.hopping)]
    try:
        with threadpool_limits(1):
            for one in k:
                energies.append(_lowest(operator, model.hopping, one, edge, energies[-1]))
    except ArpackError:
        return np.full(k.size, np.nan)
    return np.array(energies[1:])
