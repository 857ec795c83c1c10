"""The local self-energy Σ of dynamical mean-field theory for one Holstein polaron, which dresses the leads.

A site of the chain sees the rest as two dressed leads, so its bath is Γ = 2Δ(z − Σ). The impurity's G in that
bath gives back Σ = z − Γ − 1/G, and this is repeated until Γ stands still.
"""

import json
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.interpolate import make_interp_spline

from tgce import checks
from tgce.errors import ConvergenceError, FileError, InputError, TooLargeError
from tgce.medium.impurity import Impurity, Reals
from tgce.medium.leads import Complexes, Lead
from tgce.model import COUPLINGS, Model
from tgce.progress import progress_bar

if TYPE_CHECKING:
    import xarray as xr

# Σ is analytic within η of the line, so at this density a spline of this degree is good to about 1e-10.
_SAMPLES_PER_ETA, _DEGREE = 5, 15
_TAIL_TERMS = 7
_MAX_SAMPLES = 4_000_000
_MAX_ITERATIONS = 2000
_TOLERANCE = 1e-6  # on the change of Δ, in units of t


def require_holstein(model: Model) -> None:
    """Refuse a model for which a local self-energy is not defined."""
    for mode in model.modes:
        if mode.coupling.terms != COUPLINGS["holstein"].terms:
            raise InputError(
                f"dressed=True and DMFT need Holstein modes, but this model has a {mode.coupling.name} mode, "
                "whose self-energy is not local; use dressed=False."
            )


def _tail(z: Complexes, values: Complexes, beyond: Complexes) -> Complexes:
    """Continue Σ past z[-1] as a series in 1/z, fitted to the samples next to that end."""
    outer = np.linspace(0, np.count_nonzero(z.real * z[-1].real > 0) / 5, 64).astype(int)
    terms = np.vander(z[-1] / z[-1 - outer], _TAIL_TERMS + 1)[:, :-1]
    series = np.linalg.lstsq(terms, values[-1 - outer], rcond=1e-13)[0]
    return np.polyval([*series, 0], z[-1] / beyond)


@dataclass(frozen=True, eq=False)
class SelfEnergy:
    """Σ(ω + iη) of one model at one η, for any ω. Call it with complex z on that line."""

    model: Model
    eta: float
    omega: Reals
    values: Complexes
    iterations: int

    @cached_property
    def _spline(self) -> Any:
        return make_interp_spline(self.omega, self.values, k=_DEGREE)

    def __call__(self, z: Complexes) -> Complexes:
        z = np.asarray(z, complex)
        if not np.allclose(z.imag, self.eta, rtol=1e-9, atol=0):
            raise InputError(
                f"This self-energy is for Im z = {self.eta:g}, not {z.imag.flat[0]:g}; solve for that eta."
            )
        values = np.asarray(self._spline(np.clip(z.real, self.omega[0], self.omega[-1])))
        line = self.omega + 1j * self.eta
        for outside, order in ((z.real < self.omega[0], -1), (z.real > self.omega[-1], 1)):
            if outside.any():
                values[outside] = _tail(line[::order], self.values[::order], z[outside])
        return values

    def require(self, model: Model, eta: float) -> None:
        """Raise `InputError` unless this is the self-energy of that model at that η."""
        if (self.model, self.eta) != (model, eta):
            raise InputError(
                f"self_energy is that of {self.model} at eta={self.eta:g}, not of {model} at eta={eta:g}; "
                "leave it out to have the right one computed."
            )

    def to_dataset(self) -> "xr.Dataset":
        """A dataset for `tgce.save`."""
        import xarray as xr

        attrs = {"model": json.dumps(self.model.to_dict()), "eta": self.eta, "iterations": self.iterations}
        return xr.Dataset(
            {"sigma": ("omega", self.values)}, {"omega": self.omega}, {"content": "dmft", **attrs}
        )

    @classmethod
    def from_dataset(cls, data: "xr.Dataset") -> "SelfEnergy":
        """The inverse of `to_dataset`."""
        if data.attrs.get("content") != "dmft":
            raise FileError(
                f"The file holds {data.attrs.get('content', 'other data')!r}; give one of 'dmft'."
            )
        model = Model.from_dict(json.loads(data.attrs["model"]))
        return cls(
            model, float(data.attrs["eta"]), data.omega.values, data.sigma.values, int(data.iterations)
        )


def _support(model: Model) -> tuple[float, float]:
    """A range of ω beyond which, and in whose outer fifths, Σ has no structure.

    It is the band, widened by where Chernoff's bound puts all but 1e-9 of the spectrum of one site.
    """
    species = model.species()
    energy = np.array([one.energy for one in species])
    mean = np.array([(one.g / one.energy) ** 2 for one in species])
    largest = np.abs(energy).max()
    ends = []
    for side in (-1, 1):
        slope = side * np.geomspace(1e-4, 20, 200) / largest
        exponent = np.outer(slope, energy)
        reach = np.min(((np.expm1(exponent) - exponent) @ mean + math.log(1e9)) / np.abs(slope))
        ends.append(side * 1.25 * (reach + 2 * abs(model.hopping) + largest))
    return ends[0], ends[1]


def _grid(model: Model, eta: float) -> tuple[float, int, int]:
    """The step, and the first and last multiple of it. For one mode Ω is a multiple, so shifts are exact."""
    frequency = min(mode.frequency for mode in model.modes)
    step = frequency / max(math.ceil(_SAMPLES_PER_ETA * frequency / eta), 20)
    low, high = _support(model)
    if (high - low) / step > _MAX_SAMPLES:
        least = 1.1 * _SAMPLES_PER_ETA * (high - low) / _MAX_SAMPLES
        raise TooLargeError(
            f"eta={eta:g} is too small for dressed leads; give at least {least:.1g}, or dressed=False."
        )
    return step, math.floor(low / step), math.ceil(high / step)


def check(model: Model, eta: float) -> None:
    """Refuse, at once, what `solve` cannot do."""
    require_holstein(model)
    _grid(model, checks.positive("eta", eta))
    Impurity.of(model)


def solve(model: Model, eta: float, progress: bool | None = None) -> SelfEnergy:
    """The DMFT self-energy of a Holstein model on the line Im z = η. The last few are kept for reuse."""
    check(model, eta)
    return _solve(model, float(eta), progress)


@lru_cache(maxsize=4)
def _solve(model: Model, eta: float, progress: bool | None) -> SelfEnergy:
    impurity, lead = Impurity.of(model), Lead(model.hopping)
    step, first, last = _grid(model, eta)
    below, above = impurity.padding(step)
    padded = step * np.arange(first - below, last + above + 1) + 1j * eta
    z = padded[below:-above]
    delta = lead(padded)
    with progress_bar(None, "DMFT", "iteration", progress) as bar:
        for iteration in range(1, _MAX_ITERATIONS + 1):
            bath = padded - 2 * delta
            sigma = bath[below:-above] - 1 / impurity.green(bath, step)
            tails = _tail(z[::-1], sigma[::-1], padded[:below]), _tail(z, sigma, padded[-above:])
            before, delta = delta, lead(padded - np.concatenate([tails[0], sigma, tails[1]]))
            change = np.abs(delta - before).max()
            if change <= _TOLERANCE * abs(model.hopping):
                return SelfEnergy(model, eta, z.real.copy(), sigma, iteration)
            bar.update()
    raise ConvergenceError(
        f"DMFT still changes by {change:.1e} after {_MAX_ITERATIONS} iterations at eta={eta:g}; raise eta."
    )
