"""How far a spectrum is from that of an infinite cloud, judged from smaller clouds.

Each cutoff is lowered by one step and by two, which gives the changes d₁ and d₂ in ∫|ΔA| dω. The changes
still to come are taken as a geometric series of ratio r = d₁/d₂, kept within bounds. Convergence is not
monotonic, and d₁ can be small by accident, so the series starts from the larger of d₁ and what d₂ foretells:

    error = Σ_cutoffs  max(d₁, r d₂) · r / (1 − r).

With the same weights, the same sum gives the error of anything else that the spectra yield. It is an
estimate, not a bound: benchmarks/error_bars.py measures how often it holds.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from tgce.arrays import Complexes, Reals
from tgce.clouds.cutoffs import Cutoffs, Limit
from tgce.errors import InputError
from tgce.solvers.base import Problem

# Two spectra that each sum to one cannot be further apart.
LARGEST_DISTANCE = 2.0


def _stride(number: int) -> int:
    """Large numbers move in larger steps, to keep pace with the width of a Poisson distribution."""
    return 1 + number // 10


@dataclass(frozen=True)
class Knob:
    """A cutoff that can be turned: the number of one species or, with `species=None`, all extents together.

    The extents move together because the largest of them also limits how far apart two species can be.
    """

    name: str
    species: int | None

    @property
    def ratios(self) -> tuple[float, float]:
        """The bounds on r. Numbers converge faster than geometrically, and extents more slowly."""
        return (0.55, 0.8) if self.species is None else (0.45, 0.75)

    def up(self, cutoffs: Cutoffs) -> Cutoffs:
        if self.species is None:
            return _with_extents(cutoffs, +1)
        extent, number = cutoffs.species[self.species]
        return cutoffs.replace(self.species, Limit(extent, number + _stride(number + _stride(number))))

    def down(self, cutoffs: Cutoffs) -> Cutoffs:
        """One step lower, or the same cutoffs if they are the lowest. A number can fall to 0."""
        if self.species is None:
            return _with_extents(cutoffs, -1)
        extent, number = cutoffs.species[self.species]
        return cutoffs.replace(self.species, Limit(extent, max(number - _stride(number), 0)))

    def below(self, cutoffs: Cutoffs) -> tuple[Cutoffs, Cutoffs]:
        lower = self.down(cutoffs)
        return lower, self.down(lower)

    def weights(self, first: Reals, second: Reals) -> Reals:
        """The factors on the last change and on the one before, from their sizes d₁ and d₂.

        Where there is no second step, r takes its upper bound.
        """
        ratio = np.clip(np.divide(first, second, out=np.ones_like(first), where=second > 0), *self.ratios)
        return np.array([ratio, ratio**2]) / (1 - ratio)

    def error(self, first: Reals, second: Reals) -> Reals:
        return np.max(self.weights(first, second) * [first, second], axis=0)


def _with_extents(cutoffs: Cutoffs, change: int) -> Cutoffs:
    for index, (extent, number) in enumerate(cutoffs.species):
        cutoffs = cutoffs.replace(index, Limit(max(extent + change, 1), number))
    return cutoffs


def knobs(cutoffs: Cutoffs) -> list[Knob]:
    """The extents, then N and Nt of each mode."""
    tags = [f"_{mode}" if len(cutoffs.modes) > 1 else "" for mode in range(1, len(cutoffs.modes) + 1)]
    names = [
        name + tag
        for tag, limits in zip(tags, cutoffs.modes, strict=True)
        for name in ("N", "Nt")[: len(limits)]
    ]
    return [Knob("extent", None), *(Knob(name, species) for species, name in enumerate(names))]


def resolved(problem: Problem) -> Problem:
    """The problem with frequencies added where its own are too far apart to integrate A over."""
    omega = np.unique(problem.omega)
    if omega.size < 2:
        raise InputError(
            f"omega={omega[0]:g} is a single frequency, but the error is ∫|ΔA| dω over the range of omega; "
            "give a range."
        )
    parts = np.ceil(np.diff(omega) / (problem.eta / 2) - 1e-9).astype(int).clip(1)
    filled = [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(omega, omega[1:], parts, strict=False)]
    return replace(problem, omega=np.concatenate([*filled, omega[-1:]]))


def distance(first: Complexes, second: Complexes, omega: Reals) -> Reals:
    """∫|ΔA| dω along the last axis, between two A or two G."""
    change = first - second
    return np.asarray(np.trapezoid(np.abs(change.imag / np.pi if np.iscomplexobj(change) else change), omega))


def propagate(data: xr.Dataset, value: xr.DataArray, variants: xr.DataArray) -> xr.DataArray:
    """The truncation error of a quantity, from its `value` for `data.A` and its values for `data.A_variant`.

    It is NaN where any of those is.
    """
    once, twice = (
        variants.isel(variant=slice(n, None, 2)).drop_vars("variant", errors="ignore") for n in (0, 1)
    )
    first, second = (data.variant_weight.isel(variant=slice(n, None, 2)).drop_vars("variant") for n in (0, 1))
    if "k" not in value.dims:
        first, second = first.max("k"), second.max("k")
    terms = np.maximum(first * abs(value - once), second * abs(once - twice))
    # In a sweep, a point has no weight for a cutoff that it lacks, as Nt at T = 0.
    total = xr.DataArray(terms).where(first.notnull(), 0).sum("variant", skipna=False)
    return total.where(first.notnull().any("variant")).transpose(*value.dims)


def with_variants(
    data: xr.Dataset,
    parts: Sequence[str],
    clouds: Sequence[str],
    greens: Complexes,
    weights: Reals,
    errors: Reals,
) -> xr.Dataset:
    """Add `distance`, `A_error` and what they come from.

    Args:
        parts: The name of each thing that limits the clouds. It has two variants, one and two steps lower.
        clouds, greens, weights: The label of each variant, its G over (k, ω), and its weight at each k.
        errors: What each part adds to ∫|ΔA| dω at each k.
    """
    grid = ("variant", "k", "omega")
    data = data.assign_coords(
        variant=[f"{name} {n} down" for name in parts for n in (1, 2)], cutoff=list(parts)
    )
    data = data.assign(
        A_variant=(grid, -greens.imag / np.pi, {"long_name": "A with one cutoff lowered"}),
        G_variant=(grid, greens, {"long_name": "G with one cutoff lowered"}),
        variant_cloud=("variant", list(clouds)),
        variant_weight=(("variant", "k"), weights),
        distance_by_cutoff=(("cutoff", "k"), errors, {"long_name": "each cutoff's part of the error"}),
        distance=("k", errors.sum(axis=0).clip(max=LARGEST_DISTANCE), {"long_name": "error ∫|ΔA| dω"}),
    )
    band = propagate(data, data.A, data.A_variant).assign_attrs(long_name="truncation error of A")
    return data.assign(A_error=band).assign_attrs(accuracy_reached=float(data.distance.max()))


def add_error_bar(
    data: xr.Dataset, cutoffs: Cutoffs, spectrum_of: Callable[[Cutoffs], Complexes]
) -> xr.Dataset:
    """Add a box's error bar to a spectrum on a `resolved` grid.

    `spectrum_of` is asked for G with these cutoffs and with those below them.
    """
    omega, here = data.omega.values, spectrum_of(cutoffs)
    clouds, greens, weights, errors = [], [], [], []
    for knob in knobs(cutoffs):
        once, twice = map(spectrum_of, knob.below(cutoffs))
        changes = distance(here, once, omega), distance(once, twice, omega)
        clouds += [cloud.label for cloud in knob.below(cutoffs)]
        greens += [once, twice]
        weights += list(knob.weights(*changes))
        errors.append(knob.error(*changes))
    parts = [knob.name for knob in knobs(cutoffs)]
    return with_variants(data, parts, clouds, *map(np.array, (greens, weights, errors)))


def require_steps(cutoffs: Cutoffs) -> None:
    """Refuse an error bar for cutoffs that cannot be lowered to tell their effect."""
    if cutoffs.width < 2:
        raise InputError(
            f"cloud={cutoffs.label!r} has no smaller extent to compare with; give an extent of 2 or more."
        )
    if cutoffs.max_per_site is not None:
        raise InputError(
            f"max_per_site={cutoffs.max_per_site} is a cutoff that the error estimate does not vary; "
            "leave it out."
        )


def probe_tol(problem: Problem, accuracy: float) -> float:
    """A tolerance on G that is loose, yet cannot move a distance by more than a sixth of `accuracy`."""
    return max(problem.tol, 0.5 * accuracy / float(np.ptp(problem.omega)))


def on_requested(data: xr.Dataset, omega: Sequence[float] | Reals) -> xr.Dataset:
    """Undo `resolved`."""
    return data.isel(omega=np.searchsorted(data.omega.values, omega))
