"""`ulimit` limits each rank, and not all ranks of a machine together."""

import sys

import pytest
from petsc_runs import on_ranks, with_petsc

import tgce


def check_under_limits(comm, solver):
    import resource
    from types import SimpleNamespace

    from tgce import machine
    from tgce.solvers import backend
    from tgce.spectra.posing import pose

    # The machine has plenty, whatever it is.
    machine.psutil.virtual_memory = lambda: SimpleNamespace(available=1e18)
    machine._control_group_room = list
    model = tgce.Model(tgce.Mode("holstein", frequency=1.0, lam=1.0), temperature=0.4)
    problem = pose(model, "414-49" if solver == "petsc-krylov" else "411-47", 0.0, [-2.0], 0.05)
    module, asked = backend(solver), []
    require, module.require_memory = module.require_memory, lambda _, needed, *more: asked.append(needed)
    module.check(problem)
    module.require_memory = require

    def accepted(share):
        """With a limit of this share of what both ranks need."""
        resource.setrlimit(resource.RLIMIT_DATA, (int(share * asked[0]), resource.RLIM_INFINITY))
        try:
            module.check(problem)
        except tgce.errors.TooLargeError:
            return False
        return True

    return accepted(0.55), accepted(0.45)


@with_petsc
@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.parametrize("solver", ["petsc", "petsc-krylov"])
def test_a_limit_is_compared_with_the_need_of_one_rank(solver):
    assert on_ranks(2, check_under_limits, solver).results == [(True, False)] * 2
