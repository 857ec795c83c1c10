"""Count a cloud's states without listing them, and refuse one that cannot fit in memory."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import psutil

from tgce.clouds.cutoffs import Cutoffs, Limit
from tgce.errors import TooLargeError
from tgce.model import Vertex

GB = 10**9
# Beyond this width the exact count of states would take over a second, and a bound stands in for it.
_EXACT_WIDTH = 20


@dataclass(frozen=True)
class Size:
    """How large a problem is.

    Attributes:
        label: The cloud's label.
        clouds: The number of legal clouds with at least one boson.
        states: The number of core states with the no-boson state, which is the order of the matrix. It is
            exact, but for extents above 20 and some vertices with `max_per_site`, where it is an upper bound.
        entries: An upper bound on the number of matrix elements off the diagonal.
    """

    label: str
    clouds: int
    states: int
    entries: int


def _at_most(sites: int, number: int, cap: int | None) -> int:
    """The ways to put up to `number` bosons on `sites` sites, by inclusion and exclusion."""
    if number < 0:
        return 0
    step = (number if cap is None else cap) + 1
    return sum(
        (-1) ** over * math.comb(sites, over) * math.comb(number - over * step + sites, sites)
        for over in range(min(sites, number // step) + 1)
    )


def _by_span(extent: int, number: int, cap: int | None) -> list[int]:
    """Item m counts the patterns of up to `number` bosons whose outermost ones are m sites apart."""
    within = [int(number >= 0), *(_at_most(sites, number, cap) for sites in range(extent + 1))]
    return [within[m + 2] - 2 * within[m + 1] + within[m] for m in range(extent)]


def _sum_of_right_ends(vertices: Sequence[Sequence[tuple[int, int]]], cutoffs: Cutoffs) -> int:
    """The last site of the core, added up over all clouds, for vertices given as (ψ, φ) pairs."""
    width, nowhere = cutoffs.width, -(10**6)

    def options(vertex: Sequence[tuple[int, int]], limit: Limit, end: int) -> Counter[tuple[bool, bool, int]]:
        """A species' patterns on sites 0..end, by whether they occupy those two and by how far they reach."""
        absorb, emit = max(-phi for _, phi in vertex), max(psi - phi for psi, phi in vertex)
        every = _by_span(limit.extent, limit.number, cutoffs.max_per_site)
        with_room = _by_span(limit.extent, limit.number - 1, cutoffs.max_per_site)
        found = Counter({(False, False, width - 1 + emit): 1})
        for first in range(end + 1):
            frontier = min(width, first + limit.extent) - 1 + emit
            for span in range(min(limit.extent, end - first + 1)):
                last = first + span
                found[first == 0, last == end, last + absorb] += every[span] - with_room[span]
                found[first == 0, last == end, max(last + absorb, frontier)] += with_room[span]
        return found

    total = 0
    for end in range(width):
        joint = Counter({(False, False, nowhere): 1})
        for vertex, limit in zip(vertices, cutoffs.species, strict=True):
            before, joint = joint, Counter()
            for (left, right, reach), ways in options(vertex, limit, end).items():
                for (had_left, had_right, had_reach), had_ways in before.items():
                    joint[left or had_left, right or had_right, max(reach, had_reach)] += ways * had_ways
        total += sum(reach * ways for (left, right, reach), ways in joint.items() if left and right)
    return total


def count(vertices: Sequence[Vertex], cutoffs: Cutoffs) -> Size:
    """The size of the problem for `model.vertices()` and these cutoffs, in milliseconds whatever it is."""
    spans = [_by_span(limit.extent, limit.number, cutoffs.max_per_site) for limit in cutoffs.species]

    def anchored(width: int) -> int:
        """Clouds on `width` sites with a boson on the first."""
        every, without_first = (
            math.prod(1 + sum(ways * max(sites - m, 0) for m, ways in enumerate(one)) for one in spans)
            for sites in (width, width - 1)
        )
        return every - without_first

    width = cutoffs.width
    clouds = anchored(width)
    if clouds > 10**30:
        raise TooLargeError(
            f"cloud={cutoffs.label!r} has over {readable(clouds)} states, which no memory_limit can allow; "
            "choose smaller cutoffs."
        )
    pairs = [[(term.psi, term.phi) for term in vertex] for vertex in vertices]
    if width <= _EXACT_WIDTH:
        # In the mirror, a core's first site x becomes (the cloud's last site) − x.
        mirrored = [[(-psi, -phi) for psi, phi in vertex] for vertex in pairs]
        last_sites = (width - 1) * clouds - sum(anchored(narrower) for narrower in range(1, width))
        core = (
            _sum_of_right_ends(pairs, cutoffs) + _sum_of_right_ends(mirrored, cutoffs) - last_sites + clouds
        )
    else:
        offsets = [offset for vertex in pairs for psi, phi in vertex for offset in (-phi, psi - phi)]
        core = clouds * (2 * width - 1 + max(offsets) - min(offsets))
    # Every vertex element removes a boson from some occupied site, or is the adjoint of one that does.
    removals = sum(len(v) * min(limit) for v, limit in zip(vertices, cutoffs.species, strict=True))
    return Size(cutoffs.label, clouds, core + 1, 2 * (core - clouds + 1) + 2 * clouds * removals)


def _control_group_limits() -> list[int]:
    """The caps that a container or a batch system has put on this process, on Linux."""
    limits = []
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                try:
                    limits.append(int(Path(f"/sys/fs/cgroup/{controllers}{folder}", name).read_text()))
                except (OSError, ValueError):  # no such group here, or the word "max"
                    continue
    return limits


def available_memory() -> float:
    """The gigabytes that this process can expect to get."""
    limits = [psutil.virtual_memory().available, *_control_group_limits()]
    if psutil.LINUX:
        caps = (psutil.Process().rlimit(kind)[0] for kind in (psutil.RLIMIT_AS, psutil.RLIMIT_DATA))
        limits += [cap for cap in caps if cap > 0]
    return min(limits) / GB


def readable(number: float) -> str:
    """A count for a message, however large."""
    return f"{round(number):,}" if number < 10**12 else f"{Decimal(number):.2e}"


def require_memory(size: Size, needed: float, limit: float | None, solver: str, advice: str) -> None:
    """Raise `TooLargeError` if `needed` bytes exceed `limit` gigabytes, or by default what is available."""
    allowed = available_memory() if limit is None else limit
    if needed > allowed * GB:
        amount = f"{needed / GB:.2g}" if needed < 100 * GB else readable(needed // GB)
        raise TooLargeError(
            f"cloud={size.label!r} has {readable(size.states)} states and needs about {amount} GB on the "
            f"{solver} solver, but {'the free memory' if limit is None else 'memory_limit'} is "
            f"{allowed:.3g} GB. {advice}, or set memory_limit (in GB) higher to try all the same."
        )
