"""The size, the generation time and the sparsity of the matrix, for Figures 1 and 2."""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from tgce.clouds.basis import Basis
from tgce.clouds.cutoffs import Cutoffs
from tgce.clouds.equations import HOP, generate, generate_rows
from tgce.model import Model
from tgce.paper.sweeps import holstein

# (M, Mt). Mt = 0 stands for T = 0, against which the paper measures the cost of doubling.
EXTENTS = ((2, 0), (3, 0), (2, 1), (2, 2), (3, 2), (3, 3))
_REPEATS = 3


def _table(measure: Callable[[Model, Cutoffs], dict[str, float]], largest_number: int) -> xr.Dataset:
    """A measurement over (extents, N), with Nt = N."""
    rows = {}
    for extent, fictitious in EXTENTS:
        model = holstein(0.4 if fictitious else 0.0)
        for number in range(1, largest_number + 1):
            cloud = (extent, number, fictitious, number) if fictitious else (extent, number)
            rows[f"{extent},{fictitious}", number] = measure(model, Cutoffs.parse(cloud, model))
    frame = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["extents", "N"]))
    table = frame.to_xarray().reindex(extents=[f"{m},{mt}" for m, mt in EXTENTS])
    return table.assign_coords(
        M=("extents", [m for m, _ in EXTENTS]), Mt=("extents", [mt for _, mt in EXTENTS])
    )


def _generation(model: Model, cutoffs: Cutoffs) -> dict[str, float]:
    seconds = []
    for _ in range(_REPEATS):
        start = time.process_time()
        equations = generate(model.vertices(), cutoffs)
        seconds.append(time.process_time() - start)
    return {"states": equations.size, "seconds": min(seconds)}


def _sparsity(model: Model, cutoffs: Cutoffs) -> dict[str, float]:
    basis = Basis(model.vertices(), cutoffs)
    equations = generate_rows(basis)
    size, column = equations.size, equations.column.astype(np.int64)
    row = np.repeat(np.arange(size), np.diff(equations.indptr))
    ours = size + np.unique((row * size + column)[row != column]).size
    # The paper solves for the carrier's free motion around each cloud. Every equation of a cloud then holds
    # every state that a vertex reaches from any site of that cloud, and none of the hops.
    cores = np.diff(basis.first_state)
    cloud = np.repeat(np.arange(cores.size), cores)[row]
    reached = np.unique((cloud * size + column)[equations.kind != HOP])
    folded = size + int(cores[reached // size].sum())
    found: dict[str, float] = {"states": size}
    for suffix, count in (("", ours), ("_folded", folded)):
        found |= {
            f"nonzeros{suffix}": count,
            f"density{suffix}": count / size**2,
            f"edge_density{suffix}": count / size,
        }
    return found


def sizes(largest_number: int) -> xr.Dataset:
    """`states`, the order of the matrix, and the CPU `seconds` to generate the equations (best of three)."""
    return _table(_generation, largest_number)


def sparsity(largest_number: int) -> xr.Dataset:
    """`nonzeros`, `density` (over states²) and `edge_density` (over states) of our matrix.

    With the suffix `_folded`, the same for the paper's form, which has the free propagator folded in.
    """
    return _table(_sparsity, largest_number)
