"""The top level of a config: the one definition from which validation, defaults and the reference come."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from tgce import checks
from tgce.clouds.cutoffs import DEFAULT_ACCURACY
from tgce.config.breakdown import Breakdown
from tgce.config.cluster import Cluster
from tgce.config.compare import Compare
from tgce.config.convergence import Convergence
from tgce.config.dmrg import Dmrg
from tgce.config.fields import (
    Cloud,
    Count,
    Duration,
    Flag,
    GridField,
    Many,
    Memory,
    Positive,
    Section,
    check_in_units_of_pi,
    cloud_label,
)
from tgce.config.grid import ends_and_middle
from tgce.config.model import ModelKeys
from tgce.config.paper import Paper
from tgce.config.points import AUTO, Point, sweep
from tgce.errors import InputError
from tgce.model import COUPLINGS
from tgce.solvers import SOLVERS

MAX_POINTS = 200_000
# Folders of results/ that a study must keep out of.
_RESERVED = ("cache", "paper", "quick")
_STUDY_KEYS = (
    *("cloud", "k_over_pi", "omega", "eta", "dressed", "max_per_site"),
    *("accuracy", "time_limit", "error_bar", "dmft", "cuts_k_over_pi", "check_convergence"),
)
_PAPER_KEYS = ("paper", "breakdown")


def _name(value: Any) -> str:
    if not isinstance(value, str | int | float) or not re.fullmatch(
        r"[A-Za-z0-9][\w.-]{0,63}", str(value), re.A
    ):
        raise InputError(
            f"{value!r} cannot name a folder; use up to 64 letters, digits, '-', '_' and '.', as in "
            f"{safe_name(str(value))!r}. Free text goes under `title`."
        )
    return str(value)


def safe_name(text: str) -> str:
    """The nearest thing to `text` that `name` allows."""
    return re.sub(r"[^\w.-]+", "-", text, flags=re.ASCII).strip("-_.")[:64] or "study"


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


Solver = Annotated[str, "name", BeforeValidator(lambda value: checks.choice("solver", value, SOLVERS))]


@dataclass(frozen=True)
class Study:
    """The parameter points of a study.

    Attributes:
        base: The point at the first value of every parameter.
        axes: The values of each parameter that has more than one.
        points: `base` at every combination of these, the last axis varying fastest.
    """

    base: Point
    axes: dict[str, tuple[Any, ...]]
    points: list[Point]

    def corners(self) -> list[Point]:
        """The points that should need the smallest and the largest cloud, with the last fixed cloud listed.

        The cloud must grow with the temperature and the coupling, and as Ω and η fall.
        """
        fixed = [cloud for cloud in self.axes.get("cloud", [self.base.cloud]) if cloud != AUTO]
        if not fixed:
            return []
        easiest, hardest = {}, {}
        for name, values in self.axes.items():
            if name != "cloud":
                rising = sorted(values, key=abs, reverse=name.startswith(("frequency", "eta", "dressed")))
                easiest[name], hardest[name] = rising[0], rising[-1]
        last = {"cloud": fixed[-1]} if "cloud" in self.axes else {}
        return list(dict.fromkeys(self.base.replace(**corner, **last) for corner in (easiest, hardest)))


class Config(Section):
    """A config with `model` describes a study. Any other adjusts the reproduction of the paper."""

    name: Annotated[str, "text", BeforeValidator(_name)] = Field(
        "paper", description="Results go to `results/<name>/`. By default, the config files' names."
    )
    title: Annotated[str, "text", BeforeValidator(str)] | None = Field(
        None, description="The heading of a study's report; any text."
    )
    model: ModelKeys | None = Field(None, description="A study's model.")
    cloud: Many[Cloud] | None = Field(
        None,
        description="A study's cutoffs, such as `39-35` (M=3, N=9, Mt=3, Nt=5), or `auto`. One label serves "
        "every mode; `26-23+24-22` gives each its own. Required.",
    )
    k_over_pi: GridField | None = Field(None, description="A study's momenta, in units of π. Required.")
    omega: GridField | None = Field(None, description="A study's frequencies. Required.")
    eta: Many[Positive] = Field((0.05,), description="The broadening η.")
    dressed: Many[Flag] = Field(
        (False,), description="Dress the leads with the DMFT self-energy. For Holstein modes only."
    )
    max_per_site: Count | None = Field(None, description="The most bosons of one species on one site.")
    accuracy: Positive = Field(
        DEFAULT_ACCURACY, description="With `cloud: auto`, the error ∫|ΔA| dω at which the search stops."
    )
    time_limit: Duration | None = Field(
        None,
        description="With `cloud: auto`, the time for one parameter point; by default 10 min. A point "
        "that it cuts short is flagged.",
    )
    error_bar: Flag = Field(
        False,
        description="Estimate the error that a fixed cloud makes in A, E, Γ, Z and the mass, as "
        "`cloud: auto` always does. It takes three to four times as long.",
    )
    dmft: Flag = Field(False, description="Add DMFT spectra for comparison. For Holstein modes only.")
    cuts_k_over_pi: GridField | None = Field(
        None,
        description="The momenta of the cuts and the convergence check, among `k_over_pi`. By default its "
        "first, middle and last.",
    )
    check_convergence: Flag = Field(
        True,
        description="Vary each cutoff of a fixed cloud, at the sweep's easiest and hardest parameters.",
    )
    solver: Solver = Field("krylov", description=f"One of {', '.join(f'`{name}`' for name in SOLVERS)}.")
    tol: Positive = Field(1e-4, description="The solver's absolute error in G.")
    memory_limit: Memory | None = Field(
        None, description="The memory that one solve may use. By default, what is free."
    )
    convergence: Convergence = Field(
        default_factory=lambda: Convergence.model_validate({}), description="The convergence check."
    )
    compare: Annotated[tuple[Compare, ...], BeforeValidator(_as_list)] = Field(
        (), description="Spectra from other methods, to compare with."
    )
    cluster: Cluster = Field(
        default_factory=lambda: Cluster.model_validate({}), description="MPI ranks and the splitting of jobs."
    )
    dmrg: Dmrg = Field(default_factory=lambda: Dmrg.model_validate({}), description="The DMRG references.")
    paper: Paper = Field(
        default_factory=lambda: Paper.model_validate({}), description="The parameters of the paper's figures."
    )
    breakdown: Breakdown = Field(
        default_factory=lambda: Breakdown.model_validate({}), description="The figures of `breakdown`."
    )

    @field_validator("cloud", mode="before")
    @classmethod
    def _one_cloud_as_a_list(cls, value: Any, info: ValidationInfo) -> Any:
        """A list sweeps, unless `tgce.spectrum` would read it as one cloud."""
        if not isinstance(value, list | tuple) or not value:
            return value
        if str(value[0]).strip() in list("123456789"):
            return [value]
        modes = len(info.data["model"].modes) if info.data.get("model") else 1
        if len(value) == modes > 1 and not any(
            "+" in str(entry) or str(entry).lower() == AUTO for entry in value
        ):
            return "+".join(map(cloud_label, value))
        return value

    @model_validator(mode="after")
    def _consistent(self) -> "Config":
        given = self.model_fields_set
        if self.name.lower() in (_RESERVED if self.model else _RESERVED[:1]):
            raise InputError(f"name: results/{self.name} is the workflow's own folder; set another `name`.")
        if self.model is None:
            if "model" in given:
                raise InputError("model: it is empty; give `coupling`, `frequency` and `lam` below it.")
            for key in given.intersection(_STUDY_KEYS):
                mend = f", or set `paper: {{{key}: ...}}` for the paper" if key in Paper.model_fields else ""
                raise InputError(f"{key}: this key belongs to a study; add `model`{mend}.")
            return self
        for key in given.intersection(_PAPER_KEYS):
            raise InputError(
                f"{key}: a study, which has `model`, computes nothing of the paper's; remove one."
            )
        examples = {"cloud": "39-35", "k_over_pi": "[0, 0.5, 1]", "omega": "{from: -5, to: 3, points: 801}"}
        for key, example in examples.items():
            if getattr(self, key) is None:
                raise InputError(f"{key}: a study needs this key; add, for example, `{key}: {example}`.")
        assert self.cloud and self.k_over_pi and self.study
        if AUTO not in self.cloud:
            for key in given.intersection(("accuracy", "time_limit")):
                raise InputError(
                    f"{key}: this has no effect on a fixed cloud; remove it, or set `cloud: auto`."
                )
        if AUTO in self.cloud or self.error_bar:
            key = "`cloud: auto`" if AUTO in self.cloud else "`error_bar`"
            if self.solver != "krylov":
                raise InputError(
                    f"solver: {key} solves many clouds, and so needs krylov; remove one of the two."
                )
            if self.max_per_site:
                raise InputError(f"max_per_site: {key} does not vary this cutoff; remove one of the two.")
        check_in_units_of_pi("k_over_pi", self.k_over_pi)
        for k in self.cuts_k_over_pi.numbers if self.cuts_k_over_pi else ():
            nearest = min(self.k_over_pi.numbers, key=lambda other: abs(other - k))
            if abs(nearest - k) > 1e-9:
                raise InputError(f"cuts_k_over_pi: {k:g} is not in k_over_pi; the nearest is {nearest:.12g}.")
        others = sorted(
            {mode.coupling.name for mode in self.model.modes if mode.coupling != COUPLINGS["holstein"]}
        )
        for key, wanted in (("dressed", any(self.dressed)), ("dmft", self.dmft)):
            if wanted and others:
                raise InputError(
                    f"{key}: DMFT holds for Holstein modes only, not for {others[0]}; remove the key."
                )
        return self

    @cached_property
    def study(self) -> Study | None:
        """The points of the study, or None if this is the paper."""
        if self.model is None:
            return None
        assert self.cloud and self.k_over_pi and self.omega
        values = {**self.model.values(), "eta": self.eta, "cloud": self.cloud, "dressed": self.dressed}
        axes = {name: row for name, row in values.items() if len(row) > 1}
        if (total := math.prod(map(len, axes.values()))) > MAX_POINTS:
            raise InputError(
                f"{' × '.join(axes)} makes {total:,} points; sweep at most {MAX_POINTS:,} at once."
            )
        same = (
            "k_over_pi",
            "omega",
            "solver",
            "tol",
            "max_per_site",
            "accuracy",
            "time_limit",
            "memory_limit",
            "error_bar",
        )
        first: dict[str, Any] = {name: values[name][0] for name in ("cloud", "eta", "dressed")}
        base = Point(self.model.first(), **first, **{name: getattr(self, name) for name in same})
        return Study(base, axes, sweep(base, axes))

    @property
    def cut_momenta(self) -> tuple[float, ...]:
        """The momenta of a study's cuts, in units of π."""
        assert self.k_over_pi
        return self.cuts_k_over_pi.numbers if self.cuts_k_over_pi else ends_and_middle(self.k_over_pi.numbers)
