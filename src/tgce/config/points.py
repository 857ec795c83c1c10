"""A parameter point, and the files that are named after it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tgce import checks
from tgce.approximations import CLOUDS, OF_SPECTRA
from tgce.clouds.cutoffs import DEFAULT_ACCURACY, SELECTED_ACCURACY, Cutoffs
from tgce.config import names, parameters
from tgce.config.fields import AUTO, SELECTED
from tgce.config.grid import Grid, spell, tidy
from tgce.config.momenta import Route, on_lattice
from tgce.model import Model
from tgce.spectra import defaults

__all__ = [
    *("APPROXIMATIONS", "AUTO", "DMFT", "GROUND", "MEDIUM", "SELECTED"),
    *("EQUATIONS", "GROWING", "OPERATOR", "RECORDS", "SELECTION", "SELF_ENERGY", "SHARD", "Grid", "Point"),
]

# Every study and the paper share these files. The braces are Snakemake's wildcards.
EQUATIONS = "results/cache/equations/{couplings}/{cloud}.nc"
OPERATOR = "results/cache/operators/{model}/{cloud}.nc"
SELECTION = "results/cache/selections/{model}/{cloud}_{grids}.nc"
GROWING = "results/cache/checkpoints/selected/{model}"
RECORDS = "results/cache/checkpoints/krylov/{model}"
SELF_ENERGY = "results/cache/self_energies/{model}/eta{eta}.nc"
SHARD = "results/cache/shards/{solver}/{model}/{cloud}_{run}.nc"

# In place of a cloud, beside SELECTED and AUTO: an approximate spectrum, or the ground state.
DMFT, MEDIUM, GROUND = "dmft", "medium", "ground"
APPROXIMATIONS = (DMFT, *OF_SPECTRA)
ACCURACIES = {SELECTED: SELECTED_ACCURACY, AUTO: DEFAULT_ACCURACY}
# Their meaning depends on the cloud or the model, so `replace` starts again from them as they were given.
_ASKED = ("tol", "cloud", "dressed", "accuracy", "time_limit")


@dataclass(frozen=True)
class Point:
    """All that decides one spectrum. Equal points have one shard, whoever asks for it.

    The fields are the arguments of `tgce.spectrum`, but with momenta in units of π and energies as numbers.
    These are rounded to 12 digits, and `cloud` becomes a label or one of the words above.
    """

    model: Model
    cloud: Any
    k_over_pi: Any
    omega: Grid
    eta: float
    solver: str = "krylov"
    tol: float | None = None
    dressed: Any = None
    max_per_site: int | None = None
    accuracy: float | None = None
    time_limit: float | None = None
    memory_limit: float | None = None
    error_bar: bool = False
    method: str = CLOUDS  # of a ground state
    matrix: bool = False
    _asked: Any = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        word = None if self.has_cloud else self.cloud
        clean: dict[str, Any] = {
            "_asked": {name: getattr(self, name) for name in _ASKED},
            "model": parameters.tidy_model(self.model),
            "k_over_pi": on_lattice(self.k_over_pi, self.model.lattice),
            "omega": Grid.of(self.omega, "omega"),
            "eta": tidy(checks.positive("eta", self.eta)),
            "tol": None if self.tol is None else tidy(checks.positive("tol", self.tol)),
            "dressed": word == SELECTED if self.dressed is None else checks.flag("dressed", self.dressed),
            "error_bar": checks.flag("error_bar", self.error_bar) and self.has_cloud,
            "matrix": checks.flag("matrix", self.matrix) and word not in (GROUND, DMFT),
        }
        if word in (SELECTED, AUTO, GROUND):
            accuracy = ACCURACIES.get(word) if self.accuracy is None else self.accuracy
            clean["accuracy"] = accuracy if accuracy is None else tidy(checks.positive("accuracy", accuracy))
        else:
            clean |= {"accuracy": None, "time_limit": None}
        if self.tol is None and (word, self.solver) != (SELECTED, "krylov"):  # there the accuracy sets it
            clean["tol"] = tidy(defaults.tol(self.model))
        if word in (*APPROXIMATIONS, GROUND):
            clean |= {"solver": word, "dressed": word in (DMFT, MEDIUM), "max_per_site": None, "tol": 1e-4}
        if word == GROUND:
            clean |= {"omega": Grid.of(0), "eta": 1.0}
        if word is None:
            clean["cloud"] = Cutoffs.parse(self.cloud, self.model, self.max_per_site).label
        vars(self).update(clean)

    def replace(self, **changes: Any) -> "Point":
        """This point with new values of its fields, or of its model's parameters.

        Those are `temperature`, `hopping`, `onsite`, an entry of a table such as `hopping_1_m1`, `frequency`,
        and `lam`, `g` or another measure. With several modes, a mode's carry its number, as in `lam_2`.
        """
        model = changes.pop("model", self.model)
        if new := {
            name: changes.pop(name)
            for name in list(changes)
            if name not in _FIELDS and parameters.is_parameter(name)
        }:
            model = parameters.changed(model, new)
        kept = {name: getattr(self, name) for name in _FIELDS}
        return Point(**{**kept, **self._asked, "model": model, **changes})

    @property
    def k(self) -> Any:
        """The momenta as `tgce.spectrum` takes them: an array of radians on a chain, or else `Momenta`."""
        return self.k_over_pi.momenta if isinstance(self.k_over_pi, Route) else np.pi * self.k_over_pi.values

    @property
    def has_cloud(self) -> bool:
        """Whether the cutoffs are fixed, so that there are equations and an operator to share."""
        return not (isinstance(self.cloud, str) and self.cloud in (SELECTED, AUTO, *APPROXIMATIONS, GROUND))

    @property
    def shares_medium(self) -> bool:
        """Whether it needs the medium of the model as that stands, which is then cached."""
        from tgce.approximations import reduction  # it loads SciPy, which `tgce size` does without

        as_it_stands = not (self.cloud == SELECTED and reduction.applies(self.model))
        return self.dressed and as_it_stands and self.model.is_plain and self.model.is_flat

    @cached_property
    def cutoffs(self) -> Cutoffs:
        """The cutoffs of a point that `has_cloud`."""
        return Cutoffs.parse(self.cloud, self.model, self.max_per_site)

    def arguments(self) -> dict[str, Any]:
        """The keywords of `tgce.spectrum`, or for `GROUND` those of `tgce.ground_state`."""
        if self.cloud in OF_SPECTRA:
            grids = {"k": self.k, "omega": self.omega.values, "eta": self.eta}
            return {"model": self.model, **grids, "method": self.cloud, "matrix": self.matrix}
        always = ("model", "k", *("cloud", "eta", "solver", "tol", "dressed") * (self.cloud != GROUND))
        optional = ("max_per_site", "accuracy", "time_limit", "memory_limit", "error_bar", "matrix")
        given = [*always, *(name for name in optional if getattr(self, name))]
        omega = {"method": self.method} if self.cloud == GROUND else {"omega": self.omega.values}
        return {name: getattr(self, name) for name in given} | omega

    @cached_property
    def wildcards(self) -> dict[str, str]:
        """The parts of the paths, such as `holstein-Omega1-lam0.5_t1_T0.4` for the model."""
        cloud = self.cloud
        if cloud in (SELECTED, AUTO, GROUND):
            # A budget decides where the search ends, whereas for a fixed cloud it changes no number.
            limits = ((self.accuracy, ""), (self.time_limit, "s"), (self.memory_limit, "GB"))
            cloud += "".join(f"-{spell(limit)}{unit}" for limit, unit in limits if limit)
        if self.method != CLOUDS:
            cloud += f"-{self.method}"
        if self.max_per_site:
            cloud += f"-cap{self.max_per_site}"
        run = grids = f"eta{spell(self.eta)}_k{self.k_over_pi.label}_w{self.omega.label}"
        if self.cloud == GROUND:
            run = f"k{self.k_over_pi.label}"
        elif self.cloud not in APPROXIMATIONS:
            run += (
                (f"_tol{spell(self.tol)}" if self.tol else "")
                + "_dressed" * self.dressed
                + "_errorbar" * self.error_bar
            )
        return {
            "solver": self.solver,
            **names.of_model(self.model),
            "cloud": names.short(cloud, 60),
            "run": names.short(run + "_matrix" * self.matrix, 150),
            "grids": names.short(grids + "_dressed" * self.dressed, 150),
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
    def selection(self) -> str:
        """The path of the selected set, which serves every solver and `tol`."""
        return SELECTION.format_map(self.wildcards)

    @property
    def self_energy(self) -> str:
        """The path of the self-energy that dresses the surroundings, which serves every cloud, k and ω."""
        return SELF_ENERGY.format(model=self.wildcards["model"], eta=spell(self.eta))


_FIELDS = frozenset(Point.__dataclass_fields__) - {"_asked"}


def sweep(base: Point, axes: Mapping[str, Sequence[Any]]) -> list[Point]:
    """`base` at every combination of the axes' values, the last axis varying fastest."""
    combinations = itertools.product(*axes.values())
    return [base.replace(**dict(zip(axes, values, strict=True))) for values in combinations]
