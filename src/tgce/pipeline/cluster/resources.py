"""The memory and runtime that a job asks of a cluster: its estimate with a margin, doubled at each retry."""

import math
from collections.abc import Iterable
from functools import lru_cache

from tgce.clouds.cutoffs import DEFAULT_TIME_LIMIT
from tgce.clouds.equations import find_mirror
from tgce.clouds.size import GB, Size, count
from tgce.config.points import AUTO, Point
from tgce.solvers import cost
from tgce.solvers.cost import Cost

# A cluster job also holds two Snakemake processes and the script's own, and takes a while to start them.
_SNAKEMAKE_MB, _START_MINUTES = 600, 5
_MEMORY_MARGIN, _TIME_MARGIN = 1.5, 3
_ERROR_BAR_SOLVES = 4
# For work that has no cloud to count: the budget of a search that was given none, and DMFT.
_SEARCH, _DMFT = Cost(4 * GB, DEFAULT_TIME_LIMIT), Cost(1 * GB, 120)


_SIZES: dict[str, tuple[Size, bool]] = {}


def _size(point: Point) -> tuple[Size, bool]:
    """That of the point's equations, which a whole sweep shares, and whether they have a mirror."""
    if (name := point.equations) not in _SIZES:
        vertices = tuple(point.model.vertices())
        _SIZES[name] = count(vertices, point.cutoffs), find_mirror(vertices) is not None
    return _SIZES[name]


_estimate = lru_cache(maxsize=1024)(cost.estimate)


def solving(point: Point, momenta: int, frequencies: int, ranks_per_matrix: int = 1) -> Cost:
    """The cost of so much of a point's grid, for a point that has a cloud."""
    size, symmetric = _size(point)
    eta = point.eta / (abs(point.model.hopping) or 1)
    return _estimate(
        point.solver,
        size,
        momenta,
        frequencies,
        eta,
        dressed=point.dressed,
        symmetric=symmetric,
        ranks=ranks_per_matrix,
    )


def cost_of(stage: str, point: Point) -> Cost:
    """The cost of a stage: "equations", "operator", "self_energy" or "solve"."""
    if stage == "solve" and point.cloud == AUTO:
        return Cost((point.memory_limit or 0) * GB or _SEARCH.memory, point.time_limit or _SEARCH.seconds)
    if stage == "self_energy" or not point.has_cloud:
        return _DMFT
    if stage == "solve":
        solves = len(point.k_over_pi) * (_ERROR_BAR_SOLVES if point.error_bar else 1)
        return solving(point, solves, len(point.omega))
    return cost.preparation(_size(point)[0])


def at_attempt(amount: int, attempt: int) -> int:
    """Twice as much at each attempt, counted from 1."""
    return amount * 2 ** (attempt - 1)


def memory_mb(needed: Cost, attempt: int) -> int:
    """The megabytes to ask for at this attempt, counted from 1."""
    return at_attempt(math.ceil(_SNAKEMAKE_MB + _MEMORY_MARGIN * needed.memory / 1e6), attempt)


def runtime_minutes(needed: Cost, attempt: int) -> int:
    """The minutes to ask for at this attempt, counted from 1."""
    return at_attempt(math.ceil(_START_MINUTES + _TIME_MARGIN * needed.seconds / 60), attempt)


def mem_mb(stage: str, point: Point, attempt: int) -> int:
    """Snakemake's `mem_mb` for a stage of `cost_of`."""
    return memory_mb(cost_of(stage, point), attempt)


def runtime(stage: str, point: Point, attempt: int) -> int:
    """Snakemake's `runtime` for a stage of `cost_of`."""
    return runtime_minutes(cost_of(stage, point), attempt)


def preparation_is_tiny(points: Iterable[Point]) -> bool:
    """Whether a login node can spare what the equations and operators of all these points take."""
    costs = [cost_of("operator", point) for point in {p.operator: p for p in points if p.has_cloud}.values()]
    return all(one.memory < 0.5 * GB for one in costs) and sum(one.seconds for one in costs) < 600
