"""A parameter point, and the files that are named after it."""

import dataclasses
import itertools
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tgce import checks
from tgce.clouds.cutoffs import DEFAULT_ACCURACY, Cutoffs
from tgce.config.grid import Grid, digest, spell, tidy
from tgce.errors import InputError
from tgce.model import COUPLINGS, Coupling, Mode, Model

__all__ = ["AUTO", "DMFT", "EQUATIONS", "OPERATOR", "SELF_ENERGY", "SHARD", "Grid", "Point"]

# Every study and the paper share these files. The braces are Snakemake's wildcards.
EQUATIONS = "results/cache/equations/{couplings}/{cloud}.nc"
OPERATOR = "results/cache/operators/{model}/{cloud}.nc"
SELF_ENERGY = "results/cache/self_energies/{model}/eta{eta}.nc"
SHARD = "results/cache/shards/{solver}/{model}/{cloud}_{run}.nc"

# In place of a cloud: let the library choose one, or give the spectrum of dynamical mean-field theory.
AUTO = "auto"
DMFT = "dmft"

_MODE_PARAMETER = re.compile(r"(frequency|lam|g)(?:_([1-9]\d*))?")


def _short(name: str, limit: int) -> str:
    """File systems allow 255 bytes for one part of a path."""
    return name if len(name) <= limit else f"{name[: limit - 13]}-{digest(name)}"


def _coupling_name(coupling: Coupling) -> str:
    if COUPLINGS.get(coupling.name) == coupling:
        return coupling.name
    table = json.dumps([coupling.name, coupling.terms, coupling.lam_factor])
    return f"{re.sub('[^a-z0-9]+', '', coupling.name.lower())[:20] or 'own'}-{digest(table)}"


@lru_cache(maxsize=1024)
def _tidy_mode(coupling: Coupling, frequency: float, lam: float | None, g: float | None) -> Mode:
    mode = Mode(coupling, frequency, lam, g)
    return Mode(coupling, *(None if n is None else tidy(n) for n in (mode.frequency, mode.lam, mode.g)))  # type: ignore[arg-type]


def _tidy_model(model: Model) -> Model:
    modes = tuple(_tidy_mode(mode.coupling, mode.frequency, mode.lam, mode.g) for mode in model.modes)
    wanted = (modes, tidy(model.hopping), tidy(model.temperature))
    return model if wanted == (model.modes, model.hopping, model.temperature) else Model(*wanted)


@dataclass(frozen=True)
class Point:
    """All that decides one spectrum. Equal points have one shard, whoever asks for it.

    The fields are the arguments of `tgce.spectrum`, but with momenta in units of π. Numbers are rounded
    to 12 digits, and `cloud` becomes a label, `AUTO` or `DMFT`.
    """

    model: Model
    cloud: Any
    k_over_pi: Grid
    omega: Grid
    eta: float
    solver: str = "krylov"
    tol: float = 1e-4
    dressed: bool = False
    max_per_site: int | None = None
    accuracy: float | None = None
    time_limit: float | None = None
    memory_limit: float | None = None
    error_bar: bool = False
    # The cloud with the fictitious half that T = 0 drops, in case `replace` raises the temperature.
    _asked: Any = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {
            "_asked": self.cloud,
            "model": _tidy_model(self.model),
            "k_over_pi": Grid.of(self.k_over_pi, "k_over_pi"),
            "omega": Grid.of(self.omega, "omega"),
            "eta": tidy(checks.positive("eta", self.eta)),
            "tol": tidy(checks.positive("tol", self.tol)),
            "dressed": checks.flag("dressed", self.dressed),
            "error_bar": checks.flag("error_bar", self.error_bar) and self.has_cloud,
        }
        if isinstance(self.cloud, str) and self.cloud == AUTO:
            accuracy = DEFAULT_ACCURACY if self.accuracy is None else self.accuracy
            clean["accuracy"] = tidy(checks.positive("accuracy", accuracy))
        else:
            clean |= {"accuracy": None, "time_limit": None}
            if isinstance(self.cloud, str) and self.cloud == DMFT:
                clean |= {"solver": DMFT, "dressed": True, "max_per_site": None, "tol": 1e-4}
            else:
                clean["cloud"] = Cutoffs.parse(self.cloud, self.model, self.max_per_site).label
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    def replace(self, **changes: Any) -> "Point":
        """This point with new values of its fields, or of `temperature`, `hopping`, `frequency`, `lam`, `g`.

        With several modes, the last three carry the mode's number, as in `lam_2`.
        """
        model = changes.pop("model", self.model)
        modes = list(model.modes)
        for name in list(changes):
            if match := _MODE_PARAMETER.fullmatch(name):
                index = int(match[2] or 1) - 1
                if index >= len(modes) or (not match[2] and len(modes) > 1):
                    raise InputError(f"{name} is none of {len(modes)} modes; the first has {match[1]}_1.")
                mode = modes[index]
                strength = (
                    {"lam": mode.lam, "g": mode.g} if match[1] == "frequency" else {"lam": None, "g": None}
                )
                values = {"frequency": mode.frequency, **strength, match[1]: changes.pop(name)}
                modes[index] = _tidy_mode(mode.coupling, *values.values())
        model = Model(
            modes, changes.pop("hopping", model.hopping), changes.pop("temperature", model.temperature)
        )
        return dataclasses.replace(self, **{"model": model, "cloud": self._asked, **changes})

    @property
    def k(self) -> NDArray[np.float64]:
        """The momenta in radians."""
        return np.pi * self.k_over_pi.values

    @property
    def has_cloud(self) -> bool:
        """Whether the cutoffs are fixed, so that there are equations and an operator to share."""
        return not (isinstance(self.cloud, str) and self.cloud in (AUTO, DMFT))

    @cached_property
    def cutoffs(self) -> Cutoffs:
        """The cutoffs of a point that `has_cloud`."""
        return Cutoffs.parse(self.cloud, self.model, self.max_per_site)

    def arguments(self) -> dict[str, Any]:
        """The keywords of `tgce.spectrum`."""
        always = {name: getattr(self, name) for name in ("model", "cloud", "k", "eta", "solver", "tol")}
        optional = ("dressed", "max_per_site", "accuracy", "time_limit", "memory_limit", "error_bar")
        return (
            always
            | {"omega": self.omega.values}
            | {n: getattr(self, n) for n in optional if getattr(self, n)}
        )

    @cached_property
    def wildcards(self) -> dict[str, str]:
        """The parts of the paths, such as `holstein-Omega1-lam0.5_t1_T0.4` for the model."""
        model = self.model
        names = [_coupling_name(mode.coupling) for mode in model.modes]
        modes = [
            f"{name}-Omega{spell(mode.frequency)}-"
            + (f"g{spell(mode.g or 0)}" if mode.lam is None else f"lam{spell(mode.lam)}")
            for name, mode in zip(names, model.modes, strict=True)
        ]
        cloud = self.cloud
        if cloud == AUTO:
            # A budget decides where the search ends, whereas for a fixed cloud it changes no number.
            limits = ((self.accuracy, ""), (self.time_limit, "s"), (self.memory_limit, "GB"))
            cloud += "".join(f"-{spell(limit)}{unit}" for limit, unit in limits if limit)
        if self.max_per_site:
            cloud += f"-cap{self.max_per_site}"
        run = f"eta{spell(self.eta)}_k{self.k_over_pi.label}_w{self.omega.label}"
        if self.cloud != DMFT:
            run += f"_tol{spell(self.tol)}" + "_dressed" * self.dressed + "_errorbar" * self.error_bar
        return {
            "solver": self.solver,
            "couplings": _short("+".join(names) + ("_thermal" if model.temperature else "_T0"), 160),
            "model": _short(f"{'+'.join(modes)}_t{spell(model.hopping)}_T{spell(model.temperature)}", 160),
            "cloud": _short(cloud, 60),
            "run": _short(run, 150),
        }

    @property
    def shard(self) -> str:
        """The path of the spectrum."""
        return SHARD.format_map(self.wildcards)

    @property
    def operator(self) -> str:
        """The path of the operator, which serves every k, ω and η."""
        return OPERATOR.format_map(self.wildcards)

    @property
    def equations(self) -> str:
        """The path of the equations, which serve every t, Ω, g and T > 0 as well."""
        return EQUATIONS.format_map(self.wildcards)

    @property
    def self_energy(self) -> str:
        """The path of the DMFT self-energy that dresses the leads, which serves every cloud, k and ω."""
        return SELF_ENERGY.format(model=self.wildcards["model"], eta=spell(self.eta))


def sweep(base: Point, axes: Mapping[str, Sequence[Any]]) -> list[Point]:
    """`base` at every combination of the axes' values, the last axis varying fastest."""
    combinations = itertools.product(*axes.values())
    return [base.replace(**dict(zip(axes, values, strict=True))) for values in combinations]
