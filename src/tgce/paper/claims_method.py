"""The paper's claims about the method: cost, convergence and agreement with DMRG (Figures 1 to 5)."""

from functools import partial

import numpy as np
import xarray as xr

from tgce.analysis import datasets
from tgce.analysis.comparison.variants import CENTRE
from tgce.paper.claims import Claim, Finding, Results, UntestedError, claim, known, listed, pick
from tgce.paper.sweeps import holstein

_RAISED = ["M+", "N+", "Mt+", "Nt+"]
_BACKENDS = ["scipy", "contfrac", "petsc"]


def _power_law(sizes: xr.Dataset, extents: str) -> tuple[float, float]:
    """The exponent of the size over the upper half of N, and the largest relative deviation from that law."""
    upper = sizes.states.sel(extents=extents, N=slice(sizes.N.max() / 2, None))
    if upper.size < 3:
        raise UntestedError("it needs N up to 4 at least")
    x, y = np.log(upper.N.values), np.log(upper.values)
    line = np.polyfit(x, y, 1)
    return line[0], np.expm1(abs(y - np.polyval(line, x)).max())


@claim(
    1, "The matrix size is a power law in N.", "Within 10% of one over the upper half of N, at M = Mt = 3."
)
def size_is_a_power_law(results: Results) -> Finding:
    exponent, deviation = _power_law(results["data/figure1_sizes"], "3,3")
    return Finding(f"within {deviation:.1%} of N^{exponent:.2f}", deviation <= 0.1)


@claim(
    1,
    "Doubling the boson species only adds a prefactor to the size.",
    "The exponent at M = Mt = 3 is within 20% of that at T = 0, M = 3.",
)
def doubling_is_a_prefactor(results: Results) -> Finding:
    cold, warm = (_power_law(results["data/figure1_sizes"], extents)[0] for extents in ("3,0", "3,3"))
    return Finding(f"exponent {cold:.2f} at T = 0, {warm:.2f} when doubled", abs(warm / cold - 1) <= 0.2)


@claim(
    2,
    "With the cloud, the density falls and the edge density grows.",
    "Both at every step in N, at M = Mt = 3, with the free propagator folded in.",
)
def edge_density_grows(results: Results) -> Finding:
    curve = results["data/figure2_sparsity"].sel(extents="3,3")
    density, edge = curve.density_folded.values, curve.edge_density_folded.values
    if edge.size < 2:
        raise UntestedError("it needs two values of N")
    value = f"d from {density[0]:.2g} to {density[-1]:.2g}; edge density from {edge[0]:.3g} to {edge[-1]:.3g}"
    return Finding(value, all(np.diff(density) < 0) and all(np.diff(edge) > 0))


def _sweep(results: Results, temperature: float) -> xr.Dataset:
    """The convergence sweep at k = 0 and π."""
    return pick(results["data/figure3_convergence"].swap_dims(point="temperature"), temperature=temperature)


def _peak_is_stable(results: Results, temperature: float, shift: float, width: float) -> Finding:
    sweep = _sweep(results, temperature)
    raised = sweep.sel(variant=_RAISED)
    shifts = abs(known(raised.E_change)).max(axis=0)
    widths = abs(known(raised.Gamma_change / sweep.Gamma.sel(variant=CENTRE))).max(axis=0)
    value = f"at k = 0, π: E moves by {listed(shifts, '.3f')} and Γ by {listed(widths, '.0%')}"
    return Finding(value, shifts.max() <= shift and widths.max() <= width)


@claim(
    3,
    "At T = 0.4 the polaron peak is converged at k = 0 and π.",
    "Raising any one cutoff moves E by at most 0.01 and Γ by at most 10%.",
)
def peak_is_converged(results: Results) -> Finding:
    return _peak_is_stable(results, 0.4, shift=0.01, width=0.1)


@claim(
    3,
    "At T = 0.4 the thermal satellites are converged to a few percent.",
    "Raising any one cutoff gives ∫|ΔA| / ∫A ≤ 5%, from 1.5 Ω to 0.5 Ω below the ground state.",
)
def satellites_are_converged(results: Results) -> Finding:
    sweep = _sweep(results, 0.4)
    ground = known(pick(sweep, k=0).E.sel(variant=CENTRE)).item()
    below = sweep.A.sel(omega=slice(ground - 1.5, ground - 0.5))
    centre = below.sel(variant=CENTRE)
    changes = known(abs(below.sel(variant=_RAISED) - centre).integrate("omega") / centre.integrate("omega"))
    whole = sweep.distance.sel(variant=_RAISED).max("variant").values
    value = f"at k = 0, π: {listed(changes.max(axis=0), '.0%')} (whole spectrum {listed(whole, '.0%')})"
    return Finding(value, changes.max() <= 0.05)


@claim(
    3,
    "At T = 1 the peak's position and width stay stable.",
    "Raising any one cutoff moves E by at most 0.05 and Γ by at most 20%.",
)
def peak_is_stable_when_hot(results: Results) -> Finding:
    return _peak_is_stable(results, 1.0, shift=0.05, width=0.2)


@claim(
    3,
    "At T = 1 the spectrum is more sensitive to Nt than to N at k = 0, and the reverse at k = π.",
    "By ∫|ΔA| dω on raising each, from 1.5 Ω below the ground state to 1.5 Ω above.",
)
def sensitivity_swaps(results: Results) -> Finding:
    sweep = _sweep(results, 1.0)
    ground = known(pick(sweep, k=0).E.sel(variant=CENTRE)).item()
    near = sweep.A.sel(omega=slice(ground - 1.5, ground + 1.5))
    change = abs(near - near.sel(variant=CENTRE)).integrate("omega")
    ratios = known(change.sel(variant="Nt+") / change.sel(variant="N+"))
    return Finding(f"effect of Nt over that of N at k = 0, π: {listed(ratios)}", ratios[0] > 1 > ratios[1])


def _backend_times(results: Results) -> xr.Dataset:
    """The paper's three backends, on the clouds that all of them were given."""
    times = results["data/figure4_times"].sel(solver=_BACKENDS)
    if absent := [str(name) for name in times.solver.values[times.absent.values != ""]]:
        raise UntestedError(f"{' and '.join(absent)} is not installed")
    times = times.isel(cloud=times.seconds.notnull().all("solver").values & (times.states.values > 1000))
    if not times.cloud.size:
        raise UntestedError("no cloud above 1,000 states was timed on all three")
    return times


@claim(
    4,
    "PETSc is the fastest of the three backends above about 1,000 equations.",
    "At every such size timed on all three. These are our backends, on one core.",
)
def petsc_is_fastest(results: Results) -> Finding:
    times = _backend_times(results)
    ratios = times.seconds / times.seconds.sel(solver="petsc")
    scipy, contfrac = (listed(ratios.sel(solver=name).values, ".2g") for name in _BACKENDS[:2])
    sizes = listed(times.states.values, "d")
    value = f"at sizes {sizes}, SciPy takes {scipy} and contfrac {contfrac} times as long"
    return Finding(value, bool((ratios >= 1).all()))


@claim(
    4,
    "The linear solve, and not generating the equations, is the dominant cost.",
    "At the largest size timed on SciPy, one point takes longer than the equations.",
)
def solving_dominates(results: Results) -> Finding:
    last = (
        results["data/figure4_times"].sel(solver="scipy").dropna("cloud", subset=["seconds"]).isel(cloud=-1)
    )
    solve, generate = float(last.seconds), float(last.generation_seconds)
    return Finding(f"{solve:.2g} s against {generate:.2g} s at size {int(last.states)}", solve > generate)


def _agrees_with_dmrg(results: Results, temperature: float, limit: float) -> Finding:
    comparisons = [data for name, data in results.items() if name.startswith("dmrg/")]
    found = [data for data in comparisons if datasets.model_of(data) == holstein(temperature)]
    if not found:
        raise UntestedError(f"this run has no DMRG reference at λ = 1, T = {temperature:g}")
    ours = pick(found[0], k=[0, 1]).sel(curve=f"{results['data/figure5_cuts'].attrs['cloud']} bare")
    value = (
        f"∫|ΔA| dω at k = 0, π: {listed(ours.distance.values, '.3f')}; our DMRG's own error is "
        f"{listed(ours.reference_error.values, '.3f')}, with times up to {ours.attrs['t_max']:g}"
    )
    return Finding(value, known(ours.excess).max() <= limit)


DMRG_CLAIMS = [
    Claim(
        5,
        f"At λ = 1, T = {temperature:g} the agreement with DMRG is {degree}.",
        f"Through one window in time, ∫|ΔA| dω exceeds our DMRG's error by at most {limit:g} at k = 0 and π.",
        partial(_agrees_with_dmrg, temperature=temperature, limit=limit),
    )
    for temperature, degree, limit in (
        (0.1, "essentially quantitative", 0.1),
        (0.4, "essentially quantitative", 0.1),
        (1.0, "semi-quantitative", 0.3),
    )
]

CLAIMS = (
    size_is_a_power_law,
    doubling_is_a_prefactor,
    edge_density_grows,
    peak_is_converged,
    satellites_are_converged,
    peak_is_stable_when_hot,
    sensitivity_swaps,
    petsc_is_fastest,
    solving_dominates,
    *DMRG_CLAIMS,
)
