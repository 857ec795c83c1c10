"""Speed, memory and scaling of the `krylov` solver: Holstein, λ = 1, T = 0.4, k = 1, 801 frequencies.

    python benchmarks/krylov.py        # about 2 minutes and 1 GB

The baseline is the same recurrence as SciPy sparse products, with the same poles and the same stopping rule.
Each time is the best of a few. The exit status is 1 if the two disagree on G.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np
from scipy import sparse
from solver_run import ETA, MODEL, OMEGA, K, measure

import tgce
from tgce.medium.poles import LeadFits, fit_leads
from tgce.solvers.krylov import kernel
from tgce.solvers.krylov.recurrence import Coefficients
from tgce.solvers.krylov.symmetric import RealCore, RealForm
from tgce.spectra.call import pose

CLOUDS = ["39-35", "311-37", "48-45", "410-45"]


class SparseLanczos:
    """The core and a state for each pole of each lead, as one complex symmetric sparse matrix."""

    def __init__(self, core: RealCore, fits: LeadFits, eta: float) -> None:
        diagonal = np.repeat(core.energy, np.diff(core.runs)).astype(complex)
        sites, levels, links = [], [], []
        for start, stop, energy, leads in zip(
            core.runs, core.runs[1:], core.energy, core.leads, strict=False
        ):
            if leads:
                fit = fits.by_energy[energy]
                diagonal[start:stop] += leads * fit.constant
                sites.append(np.repeat(np.arange(start, stop), fit.poles.size))
                levels.append(np.tile(energy + fit.poles, stop - start))
                links.append(np.tile(np.sqrt(leads * fit.residues), stop - start))
        site, level, link = map(np.concatenate, (sites, levels, links))
        joint = sparse.csr_array((link, (site, np.arange(site.size))), (diagonal.size, site.size))
        self.matrix = sparse.block_array(
            [[core.matrix + sparse.diags_array(diagonal), joint], [joint.T, sparse.diags_array(level)]]
        ).tocsr()
        self.core, self.beta = diagonal.size, 1 + 0j
        self.now, self.old = np.zeros((2, self.matrix.shape[0]), complex)
        self.now[core.source] = 1

    def advance(self, steps: int) -> Coefficients:
        out = np.empty((3, steps), complex)
        for n in range(steps):
            new = self.matrix @ self.now
            alpha, core = self.now @ new, self.now[: self.core]
            out[:, n] = alpha, self.beta**2, np.vdot(core, core)
            new -= alpha * self.now
            new -= self.beta * self.old
            self.beta = np.sqrt(new @ new)
            new *= 1 / self.beta
            self.old, self.now = self.now, new
        return Coefficients(out[0], out[1], out[2].real.copy())


def best(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def seconds_per_step(cloud: str) -> float:
    problem = pose(MODEL, cloud, K, OMEGA, ETA)
    operator = problem.operator
    census = np.unique(operator.energy[operator.leads > 0], return_counts=True)
    lanczos = kernel.Lanczos(RealForm(operator).at(K), fit_leads(problem.lead, problem.z, *census, 1e-4), ETA)
    return best(partial(lanczos.advance, 40), 5) / 40


def main() -> int:
    operator = pose(MODEL, CLOUDS[0], K, OMEGA).operator
    solve = partial(tgce.spectrum, MODEL, CLOUDS[0], omega=OMEGA, eta=ETA, operator=operator, threads=1)
    result, fused = solve(K), best(partial(solve, K), 5)
    plain_results = []
    with mock.patch.object(kernel, "Lanczos", SparseLanczos):
        plain = best(lambda: plain_results.append(solve(K)), 2)
    building = best(lambda: pose(MODEL, CLOUDS[0], K, OMEGA).operator)
    one, two = (best(partial(solve, np.linspace(0.1, 3, 12), threads=n), 2) for n in (1, 2))
    print(f"one spectrum: {fused:.2f} s in {result.steps.item()} steps")
    print(f"as SciPy sparse products: {plain:.2f} s, {plain / fused:.1f} times as long (target: 6)")
    print(f"equations and assembly: {building:.3f} s, {building / fused:.2f} of a spectrum (target: under 1)")
    print(f"12 momenta: {one:.2f} s on one thread, {two:.2f} s on two, ratio {one / two:.2f} (target: 1.7)")

    empty = measure("krylov", "12-11", OMEGA)["memory"]
    print(f"\nThe interpreter and its libraries take {empty / 1e6:.0f} MB (target at 39-35: 500 MB in all).")
    print("| cloud | states | ms a step | ns a step and state | peak MB | further bytes a state |")
    print("|---" * 6 + "|")
    for cloud in CLOUDS:
        run, step = measure("krylov", cloud, OMEGA), seconds_per_step(cloud)
        states, memory = run["states"], run["memory"]
        print(
            f"| {cloud} | {states:,} | {1e3 * step:.2f} | {1e9 * step / states:.1f} | {memory / 1e6:.0f} "
            f"| {(memory - empty) / states:.0f} |"
        )
    difference = float(abs(plain_results[0].G - result.G).max())
    print(f"\nThe two recurrences differ in G by {difference:.1e}.")
    return 0 if difference < 2e-4 else 1


if __name__ == "__main__":
    sys.exit(main())
