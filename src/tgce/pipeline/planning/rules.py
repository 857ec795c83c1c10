"""What holds for all rules of this workflow, set once they have been read."""

from collections.abc import AsyncIterator, Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any


def _script(rule: Any) -> Path | None:
    if not rule.script:
        return None
    return Path(rule.basedir.get_path_or_uri(secret_free=True), str(rule.script)).resolve()


def give_environment(rules: Iterable[Any], scripts: Path, environment: Path, but: Collection[str]) -> None:
    """Make this the conda environment of each rule that runs one of `scripts` and names no other."""
    for rule in rules:
        script = _script(rule)
        if script and script.parent == scripts.resolve() and not rule.conda_env and rule.name not in but:
            rule.conda_env = str(environment)


def ignore_dates(rules: Iterable[Any], scripts: Iterable[Path]) -> None:
    """Rerun nothing for the date of these scripts, whose code a parameter of their rules follows.

    Installing tgce again, as for another Python, gives every script a new date.
    """
    from snakemake.jobs import Job

    followed = {script.resolve() for script in scripts}
    names = {rule.name for rule in rules if _script(rule) in followed}
    with suppress(AttributeError):
        by_date = Job.outputs_older_than_script_or_notebook

        async def outdated(job: Any) -> AsyncIterator[Any]:
            if job.rule.name not in names:
                async for path in by_date(job):
                    yield path

        Job.outputs_older_than_script_or_notebook = outdated
