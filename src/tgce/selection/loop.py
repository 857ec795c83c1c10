"""The one refinement loop. It follows a few of the momenta, and before it stops it tries all."""

import warnings
from typing import Protocol

import numpy as np

from tgce.arrays import Ints, Reals
from tgce.errors import ConvergenceWarning, TimeLimitError
from tgce.progress import progress_bar
from tgce.solvers.resources import Resources


class Search(Protocol):
    """A way to grow, with a quantity to watch. Momenta are known by their rows.

    Attributes:
        pilots, everywhere: The rows that it follows, and all that differ.
    """

    pilots: Ints
    everywhere: Ints

    def errors(self, rows: Ints) -> Reals:
        """Those of the present clouds."""

    def trusted(self) -> bool:
        """Whether the clouds have come far enough for their errors to be believed."""

    def obstacle(self) -> str | None:
        """The budget that would not last for one more step and the result, if there is one."""

    def note(self, error: float) -> int:
        """Record the present clouds' error, and return their number of states."""

    def grow(self) -> None:
        """Take one step."""

    def retreat(self) -> bool:
        """Go back to the last clouds that were tried everywhere, if there are any."""


def refine(search: Search, accuracy: float, resources: Resources) -> str:
    """Grow until every error is within `accuracy`. Returns "accuracy", or the budget that ran out.

    Raises:
        TimeLimitError: The time ran out before any clouds had an error.
    """

    def verdict(error: float) -> str | None:
        return "accuracy" if error <= accuracy and search.trusted() else search.obstacle()

    with progress_bar(None, "selecting", "step", resources.progress) as bar:
        try:
            with resources.clock.enforced():
                while True:
                    errors = search.errors(search.pilots)
                    if ending := verdict(errors.max()):
                        errors = search.errors(search.everywhere)
                        ending = verdict(errors.max())
                        search.pilots = np.union1d(search.pilots, search.everywhere[errors.argmax()])
                    states = search.note(float(errors.max()))
                    bar.set_postfix_str(f"{states:,} states, error {errors.max():.2g}", refresh=False)
                    bar.update()
                    if ending:
                        return ending
                    search.grow()
        except TimeLimitError:
            if not search.retreat():
                raise
            return "time_limit"


def _apart(error: float, accuracy: float) -> tuple[str, str]:
    """Both with as many digits as tell them apart."""
    digits = next((n for n in range(2, 9) if f"{error:.{n}g}" != f"{accuracy:.{n}g}"), 2)
    return f"{error:.{digits}g}", f"{accuracy:.{digits}g}"


def warn(what: str, stopped_by: str, where: str, error: float, accuracy: float, more: str = "") -> None:
    """Say so if a budget ended a search. `more` is a further mend."""
    if stopped_by != "accuracy":
        reached, wanted = _apart(error, accuracy)
        doubt = ", and too few steps to trust that" if error <= accuracy else ""
        warnings.warn(
            f"{what} did not converge: {stopped_by} stopped it at {where}, with an estimated error of "
            f"{reached} against accuracy={wanted}{doubt}. Raise {stopped_by}, or accept a larger error by a "
            f"larger accuracy{more}.",
            ConvergenceWarning,
            stacklevel=4,
        )
