"""The memory and the cores that this process may use."""

import os
from pathlib import Path

import psutil

GB = 10**9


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


def available_memory(processes: int = 1) -> float:
    """The gigabytes that so many processes like this one can expect to get together, on this machine."""
    limits = [psutil.virtual_memory().available, *_control_group_limits()]
    if psutil.LINUX:
        caps = (psutil.Process().rlimit(kind)[0] for kind in (psutil.RLIMIT_AS, psutil.RLIMIT_DATA))
        limits += [cap * processes for cap in caps if cap > 0]
    return min(limits) / GB


def default_threads() -> int:
    """NUMBA_NUM_THREADS or OMP_NUM_THREADS if one is set, or else the cores that this process may use."""
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal() and int(os.environ[name]) > 0:
            return int(os.environ[name])
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
