"""Refuse, before the first job starts, a point that a job would refuse."""

from collections.abc import Iterable

from tgce.pipeline.points import Point

# On a cluster the jobs have other memory than this machine. No node has this many gigabytes.
_ANY_NODE = 1e5


def check_points(points: Iterable[Point], local: bool) -> None:
    """Run the solver's own check once for each kind of problem among `points`."""
    from tgce.solvers import backend
    from tgce.spectra import pose

    kinds = {(p.solver, p.equations, len(p.omega)): p for p in points if p.has_cloud}
    for point in kinds.values():
        limit = point.memory_limit or (None if local else _ANY_NODE)
        problem = pose(
            point.model,
            point.cutoffs,
            point.k,
            point.omega.values,
            point.eta,
            tol=point.tol,
            memory_limit=limit,
        )
        backend(point.solver).check(problem)
