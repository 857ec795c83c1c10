"""The medium: the self-consistent Σ(k, z) of all the oscillators that a cloud does not hold.

Each oscillator scatters the carrier on its own, in the medium of all the others, so the cost is a sum over
the modes. A Holstein oscillator is solved exactly in its cavity 1/𝒢 = 1/G + σ (`impurity`), which for one
mode is dynamical mean-field theory. Any other is taken to second order (`born`), and makes Σ depend on k.
"""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.interpolate import make_interp_spline

from tgce import checks
from tgce.arrays import Complexes, Reals
from tgce.errors import ConvergenceError, FileError, InputError, TooLargeError
from tgce.medium import born, propagator
from tgce.medium.impurity import STENCIL, Impurity, stencils
from tgce.medium.support import support
from tgce.model import Model
from tgce.model.couplings import is_holstein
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


def require_holstein(model: Model) -> None:
    """Refuse a model whose self-energy is not local."""
    for branch in model.branches:
        if not is_holstein(branch.terms):
            raise InputError(
                f"DMFT needs Holstein modes, but this model has a {model.modes[branch.mode].coupling.name} "
                "mode, whose self-energy is not local; use tgce.medium_spectrum."
            )


def _tail(z: Complexes, values: Complexes) -> Callable[[Complexes], Complexes]:
    """Continue functions past z[-1] as series in 1/z, fitted to the samples next to that end."""
    outer = np.linspace(0, np.count_nonzero(z.real * z[-1].real > 0) / 5, 64).astype(int)
    terms = np.vander(z[-1] / z[-1 - outer], _TAIL_TERMS + 1)[:, :-1]
    series = np.linalg.lstsq(terms, values[-1 - outer], rcond=1e-13)[0]
    return lambda beyond: np.vander(z[-1] / beyond, _TAIL_TERMS + 1)[:, :-1] @ series


def _by_vector(model: Model, local: Complexes, near: Callable[[float], Complexes]) -> dict[Vector, Complexes]:
    """Σ(r), from the Holstein modes' sum and from G over (z, near vector) at z − E."""
    vectors, found = born.near_vectors(model), {(0,) * model.dimension: local}
    factors = born.hoppings(model)
    shifted = {energy: near(energy) for energy in {energy for _, energy, _ in factors}}
    for (r, energy, through), factor in factors.items():
        found[r] = found.get(r, 0) + factor * shifted[energy][:, vectors.index(through)]
    return found


@dataclass(frozen=True, eq=False)
class SelfEnergy:
    """Σ(k, ω + iη) of one model at one η, for any ω, which is counted from the on-site energy.

    Call it with complex z on that line for the part that does not depend on k.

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
    def _pieces(self) -> tuple[Any, ...]:
        line = self.omega + 1j * self.eta
        spline = make_interp_spline(self.omega, self.values, k=_DEGREE, check_finite=False)
        return spline, _tail(line[::-1], self.values[::-1]), _tail(line, self.values)

    def parts(self, z: Complexes) -> Complexes:
        """`values` at any z on the line."""
        z = np.asarray(z, complex)
        if np.abs(z.imag - self.eta).max(initial=0) > 1e-9 * self.eta:
            raise InputError(
                f"This self-energy is for Im z = {self.eta:g}, not {z.imag.flat[0]:g}; solve for that eta."
            )
        spline, low_tail, high_tail = self._pieces
        low, high = z.real < self.omega[0], z.real > self.omega[-1]
        values = np.empty((*z.shape, self.values.shape[1]), complex)
        values[~(low | high)] = spline(z.real[~(low | high)])
        values[low], values[high] = low_tail(z[low]), high_tail(z[high])
        return values

    def by_vector(self, z: Complexes) -> dict[Vector, Complexes]:
        """Σ(r; z), for one of each ±r."""
        count = len(self.impurities)
        local = self.parts(z)[..., :count].sum(axis=-1)
        return _by_vector(self.model, local, lambda energy: self.parts(z - energy)[:, count:])

    def __call__(self, z: Complexes) -> Complexes:
        return self.by_vector(np.ravel(z))[(0,) * self.model.dimension].reshape(np.shape(z))

    def at(self, k: Reals, z: Complexes) -> Complexes:
        """Σ over (k, z), for momenta as rows."""
        terms = self.by_vector(z)
        waves = np.cos(k @ np.array(list(terms)).T) * [2 if any(r) else 1 for r in terms]
        return np.asarray(waves @ np.array(list(terms.values())))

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
            "sigma": ("omega", self(self.omega + 1j * self.eta)),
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
        if "parts" not in data:  # the first release stored only their sum
            return solve(model, eta)
        return cls(model, eta, data.omega.values, data["parts"].values, int(data.iterations))


def _grid(model: Model, eta: float) -> tuple[float, int, int]:
    """The step, and the first and last multiple of it. Beyond them, and in the outer fifths, Σ is smooth."""
    frequencies = [mode.frequency for mode in model.modes]
    margin = 2 * model.lattice.hopping_sum + max(frequencies)
    low, high = (1.25 * (end + side * margin) for side, end in zip((-1, 1), support(model), strict=True))
    step = min(eta / _SAMPLES_PER_ETA, (high - low) / 500)
    if step < min(frequencies):  # for one mode, shifts by Ω are then exact
        step = min(frequencies) / math.ceil(min(frequencies) / step - 1e-9)
    if (high - low) / step > _MAX_SAMPLES:
        least = 1.1 * _SAMPLES_PER_ETA * (high - low) / _MAX_SAMPLES
        raise TooLargeError(
            f"eta={eta:g} is too small for dressed surroundings; give at least {least:.1g}, or dressed=False."
        )
    return step, math.floor(low / step), math.ceil(high / step)


def check(model: Model, eta: float) -> None:
    """Refuse, at once, what `solve` cannot do."""
    _grid(model, checks.positive("eta", eta))
    Impurity.of(model)


def solve(model: Model, eta: float, progress: bool | None = None) -> SelfEnergy:
    """The medium's self-energy on the line Im z = η. The last few are kept for reuse.

    Raises:
        ConvergenceError: The iteration does not settle, or settles on a Σ that would make A negative.
    """
    check(model, eta)
    model, scale = model.as_electron(), model.energy_scale
    found = _solve(reduced(model), rounded(eta / scale), progress)
    units = np.where(np.arange(found.values.shape[1]) < len(found.impurities), scale, 1 / scale)
    return SelfEnergy(model, float(eta), scale * found.omega, units * found.values, found.iterations)


def _require_damping(found: SelfEnergy) -> SelfEnergy:
    """Σ must damp at every k. Beside the true Im Σ, that of the interpolation between samples counts."""
    dimension = found.model.dimension
    k: Any = np.pi / 3 * (np.indices((6,) * dimension).reshape(dimension, -1).T - 2)
    sigma = found.at(k if born.hoppings(found.model) else k[:1], found.omega + 1j * found.eta).imag.max(
        axis=0
    )
    if not sigma.max() <= 0.1 * found.eta:
        raise ConvergenceError(
            f"The medium has Im Σ = {sigma.max():.2g} t, above 0, which could make A negative; "
            "raise eta, or use dressed=False."
        )
    return found


@lru_cache(maxsize=6)
def _solve(model: Model, eta: float, progress: bool | None) -> SelfEnergy:
    impurities, vectors = Impurity.of(model), np.array(born.near_vectors(model))
    count, is_local = len(impurities), not born.hoppings(model)
    step, first, last = _grid(model, eta)
    reach = math.ceil(max(mode.frequency for mode in model.modes) / step) + STENCIL.size
    below, above = np.max([(reach, reach), *(one.padding(step) for one in impurities)], axis=0)
    padded: Any = step * np.arange(first - below, last + above + 1) + 1j * eta
    z = padded[below:-above]

    def continued(values: Complexes) -> Complexes:
        tails = _tail(z[::-1], values[::-1])(padded[:below]), _tail(z, values)(padded[-above:])
        return np.concatenate([tails[0], values, tails[1]])

    def shifted(energy: float) -> Complexes:
        (start,), (taps,) = stencils(np.array([below - energy / step]))
        return np.asarray(sum(tap * green[start + j : start + j + z.size] for j, tap in enumerate(taps)))

    def propagate() -> Complexes:
        if is_local:
            return propagator.local(model.lattice, eta, padded - sigma.sum(axis=1), vectors)
        terms = _by_vector(model, sigma[below:-above].sum(axis=1), shifted)
        # The integral's error is not analytic in z, and a fit that follows it gets poles above the line.
        return continued(propagator.green(model.lattice, z, vectors, terms, accuracy=3e-7))

    # The start is damped about as the end will be, since a sharp one would take long to smooth out.
    spread = math.hypot(*(one.g * math.hypot(*(term.sign for term in one.terms)) for one in model.species()))
    green = (
        propagator.green(model.lattice, padded + 0.3j * spread, vectors, accuracy=1e-5) if not is_local else z
    )
    sigma = np.zeros((padded.size, count), complex)
    # Where Σ outweighs the hopping, plain iteration swings about the solution without settling.
    mixing = 1.0 if is_local and count == 1 else 0.75
    tolerance = (_TOLERANCE if is_local else _BORN_TOLERANCE) * model.energy_scale
    born_strength = sum(map(abs, born.hoppings(model).values()))
    cavities = np.zeros_like(sigma)
    with progress_bar(None, "medium", "iteration", progress) as bar:
        for iteration in range(1, _MAX_ITERATIONS + 1):
            new, before = propagate(), cavities
            cavities = 1 / new[:, :1] + sigma
            change = np.abs(cavities - before)[below:-above].max(initial=0)
            if not is_local:
                change = max(change, born_strength * np.abs(new - green).max())
            green = new if is_local else green + mixing * (new - green)
            if change <= tolerance and iteration > 2:
                values = np.column_stack([sigma, green])[below:-above]
                return _require_damping(SelfEnergy(model, eta, z.real.copy(), values, iteration))
            for index, impurity in enumerate(impurities):
                lower, upper = impurity.padding(step)
                bath = cavities[below - lower : padded.size - above + upper, index].copy()
                solved = continued((bath[lower:-upper] - 1 / impurity.green(bath, step))[:, None])[:, 0]
                sigma[:, index] += (1 if iteration == 1 else mixing) * (solved - sigma[:, index])
            bar.update()
    raise ConvergenceError(
        f"The medium still changes by {change:.1e} t after {_MAX_ITERATIONS} iterations at eta={eta:g} t; "
        "raise eta, or use dressed=False."
    )
