"""The medium: the self-consistent Σ(k, z) of all the oscillators that a cloud does not hold.

Each oscillator scatters the carrier on its own, in the medium of all the others, so the cost is a sum over
the modes. A Holstein oscillator is solved exactly in its cavity 1/𝒢 = 1/G + σ (`impurity`), which for one
mode is dynamical mean-field theory. Any other is taken to second order (`born`), and makes Σ depend on k.
"""

import json
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from scipy.interpolate import make_interp_spline

from tgce import checks
from tgce.arrays import Complexes, Reals
from tgce.errors import ConvergenceError, FileError, InputError, TooLargeError
from tgce.medium import born, propagator, zone_sum
from tgce.medium.impurity import STENCIL, Impurity, shifted
from tgce.medium.support import support
from tgce.model import Model, matrices
from tgce.model.lattice import Vector
from tgce.model.scaling import reduced, rounded
from tgce.progress import progress_bar

if TYPE_CHECKING:
    import xarray as xr

# Σ is analytic within η of the line, so at this density a spline of this degree is good to about 1e-7.
_SAMPLES_PER_ETA, _DEGREE = 5, 15
_TAIL_TERMS = 7
_MAX_SAMPLES = 4_000_000
_MAX_ITERATIONS = 2000
# On the change of the cavities and of Σ, in units of t. Beyond Holstein modes the medium is an approximation
# that the clouds correct, and each iteration is an integral over the zone.
_TOLERANCE, _BORN_TOLERANCE = 2e-6, 2e-4
# So many frequencies are integrated over the zone between two ticks, in one, two and three dimensions.
AT_ONCE = (20_000, 1000, 50)

Tick = Callable[[], object]


class Oscillators(Protocol):
    """Some on one site, which are solved together in their cavity, as an `Impurity` is."""

    def padding(self, step: float) -> tuple[int, int]: ...

    def self_energy(self, bath: Complexes, step: float, tick: Tick) -> Complexes: ...


def _tail(z: Complexes, values: Complexes) -> Callable[[Complexes], Complexes]:
    """Continue functions past z[-1] as series in 1/z, fitted to the samples next to that end."""
    outer = np.linspace(0, np.count_nonzero(z.real * z[-1].real > 0) / 5, 64).astype(int)
    terms = np.vander(z[-1] / z[-1 - outer], _TAIL_TERMS + 1)[:, :-1]
    series = np.linalg.lstsq(terms, values[-1 - outer], rcond=1e-13)[0]
    return lambda beyond: np.vander(z[-1] / beyond, _TAIL_TERMS + 1)[:, :-1] @ series


def on_line(line: Complexes, samples: Complexes) -> Callable[[Complexes], Complexes]:
    """Functions that are sampled over (z, function), anywhere on the same line."""
    spline = make_interp_spline(line.real, samples, k=_DEGREE, check_finite=False)
    low_tail, high_tail = _tail(line[::-1], samples[::-1]), _tail(line, samples)

    def functions(z: Complexes) -> Complexes:
        low, high = z.real < line[0].real, z.real > line[-1].real
        values = np.empty((*z.shape, samples.shape[1]), complex)
        values[~(low | high)] = spline(z.real[~(low | high)])
        values[low], values[high] = low_tail(z[low]), high_tail(z[high])
        return values

    return functions


def _owners(model: Model, count: int) -> Reals:
    """Over (exact oscillator, orbital), 1 where it acts."""
    if model.is_scalar:
        return np.ones((count, 1))
    orbitals = np.arange(model.lattice.size)
    return np.array([np.isin(orbitals, one.orbitals) for one in Impurity.of(model)], float).reshape(
        count, orbitals.size
    )


def _by_vector(model: Model, exact: Complexes, near: Callable[[float], Complexes]) -> dict[Vector, Complexes]:
    """Σ by link, from σ over (z, exact oscillator) and from G over (z, near vector) at z − E."""
    vectors = born.near_vectors(model)
    found = dict(zip(vectors, (exact @ _owners(model, exact.shape[1])).T, strict=False))
    factors = born.hoppings(model)
    moved = {energy: near(energy) for energy in {energy for _, energy, _ in factors}}
    for (r, energy, through), factor in factors.items():
        found[r] = found.get(r, 0) + factor * moved[energy][:, vectors.index(through)]
    return found


@dataclass(frozen=True, eq=False)
class SelfEnergy:
    """Σ(k, ω + iη) of one model at one η, for any ω, which is counted from the on-site energy.

    Called with complex z on that line, it gives the `local` part.

    Attributes:
        values: Over (ω, part): σ of each of `Impurity.of(model)`, and then G at each of `born.near_vectors`.
    """

    model: Model
    eta: float
    omega: Reals
    values: Complexes
    iterations: int

    @cached_property
    def impurities(self) -> list[Impurity]:
        return Impurity.of(self.model)

    @cached_property
    def _parts(self) -> Callable[[Complexes], Complexes]:
        return on_line(self.omega + 1j * self.eta, self.values)

    def parts(self, z: Complexes) -> Complexes:
        """`values` at any z on the line."""
        z = np.asarray(z, complex)
        if np.abs(z.imag - self.eta).max(initial=0) > 1e-9 * self.eta:
            raise InputError(
                f"This self-energy is for Im z = {self.eta:g}, not {z.imag.flat[0]:g}; solve for that eta."
            )
        return self._parts(z)

    def by_vector(self, z: Complexes) -> dict[Vector, Complexes]:
        """Σ(z) by link. A scalar model has one of each ±r."""
        count = len(self.impurities)
        return _by_vector(
            self.model, self.parts(z)[..., :count], lambda energy: self.parts(z - energy)[:, count:]
        )

    def local(self, z: Complexes) -> Complexes:
        """The part that does not depend on k, on the first orbital."""
        return self.by_vector(np.ravel(z))[born.near_vectors(self.model)[0]].reshape(np.shape(z))

    def __call__(self, z: Complexes) -> Complexes:
        return self.local(z)

    def at(self, k: Reals, z: Complexes) -> Complexes:
        """Σ over (k, z), and unless the model is scalar over (orbital, orbital), for momenta as rows."""
        terms, size = self.by_vector(z), self.model.lattice.size
        if not self.model.is_scalar:
            found = np.zeros((len(k), z.size, size, size), complex)
            for (*r, a, b), values in terms.items():
                found[..., a, b] += np.outer(np.exp(-1j * k @ r), values)
            return found
        waves = np.cos(k @ np.array(list(terms)).T) * [2 if any(r) else 1 for r in terms]
        return np.asarray(waves @ np.array(list(terms.values())))

    def scaled(self, model: Model, eta: float) -> "SelfEnergy":
        """The same for this model in another unit, in which η is `eta`."""
        factor = model.energy_scale / self.model.energy_scale
        units = np.where(np.arange(self.values.shape[1]) < len(self.impurities), factor, 1 / factor)
        return SelfEnergy(model, eta, factor * self.omega, units * self.values, self.iterations)

    def require(self, model: Model, eta: float) -> None:
        """Raise `InputError` unless this is the self-energy of that model at that η."""
        if (self.model, self.eta) != (model.as_electron(), eta):
            raise InputError(
                f"self_energy is that of {self.model} at eta={self.eta:g}, not of {model} at eta={eta:g}; "
                "leave it out to have the right one computed."
            )

    def to_dataset(self) -> "xr.Dataset":
        """A dataset for `tgce.save`."""
        import xarray as xr

        attrs = {"model": json.dumps(self.model.to_dict()), "eta": self.eta, "iterations": self.iterations}
        variables = {
            "sigma": ("omega", self.local(self.omega + 1j * self.eta)),
            "parts": (("omega", "part"), self.values),
        }
        return xr.Dataset(variables, {"omega": self.omega}, {"content": "dmft", **attrs})

    @classmethod
    def from_dataset(cls, data: "xr.Dataset") -> "SelfEnergy":
        """The inverse of `to_dataset`."""
        if data.attrs.get("content") != "dmft":
            raise FileError(
                f"The file holds {data.attrs.get('content', 'other data')!r}; give one of 'dmft'."
            )
        model, eta = Model.from_dict(json.loads(data.attrs["model"])), float(data.attrs["eta"])
        parts = len(Impurity.of(model)) + len(born.near_vectors(model))
        if data.sizes.get("part") != parts:  # earlier releases stored only their sum, or pooled no modes
            return solve(model, eta)
        return cls(model, eta, data.omega.values, data["parts"].values, int(data.iterations))


def _grid(model: Model, eta: float, sites: Sequence[Oscillators]) -> tuple[float, int, int, int, int]:
    """The step, the first and last multiple of it, and the samples that the shifts need below and above.

    Beyond those multiples, and in their outer fifths, Σ is smooth.
    """
    frequencies = [mode.frequency for mode in model.modes]
    margin = 2 * model.lattice.hopping_sum + max(frequencies)
    low, high = (1.25 * (end + side * margin) for side, end in zip((-1, 1), support(model), strict=True))
    step = min(eta / _SAMPLES_PER_ETA, (high - low) / 500)
    if step < min(frequencies):  # for one mode, shifts by Ω are then exact
        step = min(frequencies) / math.ceil(min(frequencies) / step - 1e-9)
    reach = math.ceil(max(frequencies) / step) + STENCIL.size
    below, above = map(max, zip((reach, reach), *(one.padding(step) for one in sites), strict=True))
    if not (samples := max((high - low) / step, (below + above) / 10)) <= _MAX_SAMPLES:
        raise TooLargeError(
            f"eta={eta:g} is too small for dressed surroundings, beside frequency={max(frequencies):g} "
            f"and temperature={model.temperature:g}; give at least "
            f"{1.5 * _SAMPLES_PER_ETA * step * samples / _MAX_SAMPLES:.1g}, or dressed=False."
        )
    return step, math.floor(low / step), math.ceil(high / step), below, above


def check(model: Model, eta: float) -> None:
    """Refuse, at once, what `solve` cannot do."""
    model.require_flat("The medium of the clouds, unlike tgce.medium_spectrum,")
    _grid(model, checks.positive("eta", eta), Impurity.of(model))


@lru_cache(maxsize=8)
def _kept(*key: Any) -> list[SelfEnergy]:
    """The place for one result, under all that decides it."""
    return []


def solve(
    model: Model,
    eta: float,
    progress: bool | None = None,
    *,
    tick: Callable[[float], object] | None = None,
    threads: int = 1,
    tolerance: float | None = None,
    weighted: bool = False,
) -> SelfEnergy:
    """The medium's self-energy on the line Im z = η. The last few are kept for reuse.

    Args:
        tick: Called often, from any of the threads, with an estimate of the share of the work that is done.
            It may raise to end the work.
        threads: They do not change the result.
        tolerance: On the change of Σ in one iteration, in units of t. The clouds tend to the exact spectrum
            in any medium, so a rough one is only a slightly worse start.
        weighted: Whether the thermal weight will be put on it.

    Raises:
        ConvergenceError: The iteration does not settle, or settles on a Σ that would make A negative.
    """
    check(model, eta)
    model, scale = model.as_electron(), model.energy_scale
    own, own_eta = reduced(model), rounded(eta / scale)
    if not (kept := _kept(own, own_eta, tolerance, weighted and not own.is_scalar)):
        settled = iterate(own, own_eta, Impurity.of(own), progress, tick, threads, tolerance, weighted)
        kept.append(_require_damping(SelfEnergy(own, own_eta, *settled)))
    return kept[0].scaled(model, float(eta))


def _require_damping(found: SelfEnergy) -> SelfEnergy:
    """Σ must damp at every k. Beside the true Im Σ, that of the interpolation between samples counts."""
    dimension = found.model.dimension
    k: Any = np.pi / 3 * (np.indices((6,) * dimension).reshape(dimension, -1).T - 2)
    z, size = found.omega + 1j * found.eta, found.model.lattice.size
    own = (
        found.at(one[None], z).reshape(-1, size, size) for one in (k if born.hoppings(found.model) else k[:1])
    )
    sigma = np.array([one.diagonal(axis1=1, axis2=2).imag.max() for one in own])
    if not sigma.max() <= 0.1 * found.eta:
        raise ConvergenceError(
            f"The medium has Im Σ = {sigma.max():.2g} t, above 0, which could make A negative; "
            "raise eta, or use dressed=False."
        )
    return found


def _share(changes: list[float], tolerance: float) -> float:
    """The share of the iterations that one is, if the change goes on falling as it has."""
    if len(changes) < 4 or not 0 < changes[-1] < changes[-3]:
        return 1 / (len(changes) + 12)
    left = 2 * math.log(max(changes[-1] / tolerance, 1)) / math.log(changes[-3] / changes[-1])
    return 1 / (len(changes) + 1 + left)


def iterate(
    model: Model,
    eta: float,
    sites: Sequence[Oscillators],
    progress: bool | None = None,
    tick: Callable[[float], object] | None = None,
    threads: int = 1,
    tolerance: float | None = None,
    weighted: bool = False,
) -> tuple[Reals, Complexes, int]:
    """The last three fields of a `SelfEnergy`, for a reduced model whose Holstein modes are these `sites`."""
    vectors, is_local = np.array(born.near_vectors(model)), model.is_scalar and not born.hoppings(model)
    tolerance = tolerance or (_TOLERANCE if is_local else _BORN_TOLERANCE)
    step, first, last, below, above = _grid(model, eta, sites)
    padded: Any = step * np.arange(first - below, last + above + 1) + 1j * eta
    z = padded[below:-above]
    changes: list[float] = []

    def report(within: float) -> None:
        if tick:
            tick((len(changes) + within) * _share(changes, tolerance))

    def continued(values: Complexes) -> Complexes:
        tails = _tail(z[::-1], values[::-1])(padded[:below]), _tail(z, values)(padded[-above:])
        return np.concatenate([tails[0], values, tails[1]])

    def integrated(points: Complexes, terms: dict[Vector, Complexes], accuracy: float) -> Complexes:
        def some(rows: Any) -> Complexes:
            report(rows[0] / points.size)
            own = {r: values[rows] for r, values in terms.items()}
            if not model.is_scalar:
                return zone_sum.rough(model, points[rows], vectors, own, weighted)
            return propagator.green(model.lattice, points[rows], vectors, own, accuracy)

        pieces = np.array_split(np.arange(points.size), 1 + points.size // AT_ONCE[model.dimension - 1])
        return continued(np.concatenate(list(each(some, pieces))))

    def propagate() -> Complexes:
        if is_local:
            return propagator.local(model.lattice, eta, padded - sigma.sum(axis=1), vectors)
        terms = _by_vector(
            model, sigma[below:-above], lambda energy: shifted(green, below - energy / step, z.size)
        )
        # The integral's error is not analytic in z, and a fit that follows it gets poles above the line.
        return integrated(z, terms, 3e-7)

    def scattered(index: int) -> Complexes:
        lower, upper = sites[index].padding(step)
        bath = cavities[below - lower : padded.size - above + upper, index].copy()
        return sites[index].self_energy(bath, step, partial(report, index / len(sites) if is_local else 1))

    # Where Σ outweighs the hopping, plain iteration swings about the solution without settling.
    mixing = 1.0 if is_local and len(sites) == 1 else 0.75
    born_strength = sum(map(abs, born.hoppings(model).values()))
    owners = _owners(model, len(sites))
    sigma = cavities = np.zeros((padded.size, len(sites)), complex)
    with progress_bar(None, "medium", "iteration", progress) as bar, ThreadPoolExecutor(threads) as pool:
        each: Any = pool.map if threads > 1 else map
        # The start is damped about as the end will be, since a sharp one would take long to smooth out.
        spread = math.hypot(
            *(one.g * matrices.norm(term.sign) for one in model.species() for term in one.terms)
        )
        green = z if is_local else integrated(z + 0.3j * spread, {}, 1e-5)
        while len(changes) < _MAX_ITERATIONS:
            new, before = propagate(), cavities
            cavities = owners.sum(axis=1) / (new[:, : model.lattice.size] @ owners.T) + sigma
            change = np.abs(cavities - before)[below:-above].max(initial=0)
            if not is_local:
                change = max(change, born_strength * np.abs(new - green).max())
            green = new if is_local else green + mixing * (new - green)
            if change <= tolerance and len(changes) > 1:
                return z.real.copy(), np.column_stack([sigma, green])[below:-above], len(changes) + 1
            if sites:
                solved = continued(np.column_stack(list(each(scattered, range(len(sites))))))
                sigma = sigma + (mixing if changes else 1) * (solved - sigma)
            changes.append(change)
            bar.update()
    raise ConvergenceError(
        f"The medium still changes by {change:.1e} t after {_MAX_ITERATIONS} iterations at eta={eta:g} t; "
        "raise eta, or use dressed=False."
    )
