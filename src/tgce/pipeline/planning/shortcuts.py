"""Spare Snakemake the work that it repeats for every job, which is most of the time to plan a large sweep.

Each shortcut wraps one function of Snakemake, answers the plain case at once, and leaves all others to it. A
shortcut whose function a release lacks is not taken. None changes a plan: a test compares dry runs with and
without them, and TGCE_SHORTCUTS=0 switches them off.
"""

import atexit
import gc
import os
import re
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache, lru_cache
from types import FunctionType, MethodType
from typing import Any

VARIABLE = "TGCE_SHORTCUTS"
_THRESHOLD = gc.get_threshold()


def _is_dry(workflow: Any) -> bool:
    return bool(getattr(workflow, "_executor_plugin", None) and workflow.dryrun)


def _collect_rarely() -> None:
    """A plan is millions of objects that all stay alive, and each collection walks through them."""
    gc.set_threshold(20_000_000)
    atexit.register(gc.freeze)


def planned() -> None:
    """Collect garbage as usual from now on, for the jobs are about to run."""
    gc.freeze()
    gc.set_threshold(*_THRESHOLD)


def _check_each_script_once() -> None:
    from snakemake.dag import ScriptProcessor

    check, checked = ScriptProcessor.process_job, set()

    def process_job(self: Any, job: Any) -> None:
        key = (type(self), job.rule.name)
        if key not in checked:
            check(self, job)
            if "{" not in f"{job.rule.script}{job.rule.notebook}":  # or the path depends on the job
                checked.add(key)

    ScriptProcessor.process_job = process_job


def _read_each_signature_once() -> None:
    from snakemake import common, rules

    read, methods = common.get_function_params, dict[Any, Any]()
    plain = lru_cache(maxsize=1024)(read)

    def get_function_params(function: Callable[..., Any]) -> Any:
        if isinstance(function, MethodType):
            if function.__func__ not in methods:
                methods[function.__func__] = read(function)
            return methods[function.__func__]
        return plain(function) if isinstance(function, FunctionType) else read(function)

    common.get_function_params = rules.get_function_params = get_function_params


def _pass_over_files_without_flags() -> None:
    from snakemake import dag, io, jobs, rules

    file, ask, describe = io._IOFile, io.is_flagged, jobs.fmt_iofile
    unshown = {"path_modified"}

    def is_flagged(value: Any, flag: str) -> bool:
        if type(value) is file and flag not in getattr(value._file, "flags", ()):
            return False
        return type(value) is not str and ask(value, flag)

    def fmt_iofile(value: Any, **role: bool) -> str:
        plain = type(value) is file and unshown.issuperset(value.flags)
        return str(value) if plain else describe(value, **role)

    io.is_flagged = dag.is_flagged = jobs.is_flagged = rules.is_flagged = is_flagged
    file.is_storage = property(lambda self: bool(getattr(self._file, "flags", {}).get("storage_object")))
    jobs.fmt_iofile = fmt_iofile


def _match_rules_directly() -> None:
    """For a few dozen rules, trying each prefix is quicker than Snakemake's search among them."""
    from snakemake.common.prefix_lookup import PrefixLookup

    search = PrefixLookup.match_iter

    def match_iter(self: Any, query: str) -> Any:
        if not isinstance(getattr(self, "_entries", None), list):
            return search(self, query)
        return [(key, one) for key, found in self._entries if query.startswith(key) for one in found]

    PrefixLookup.match_iter = match_iter


def _make_each_log_once() -> None:
    """Snakemake names a job's log twice, and makes a record of the shell command of a job that has none."""
    from snakemake.jobs import Job
    from snakemake.logging import logger

    validate, say = Job.is_valid, logger.info

    def is_valid(self: Any) -> Any:
        return validate(self) if self.rule.benchmark or not self.log else None

    def info(message: Any, *arguments: Any, **options: Any) -> None:
        if message != "Shell command: None":
            say(message, *arguments, **options)

    Job.is_valid, logger.info = is_valid, info
    logger.findCaller = lambda *_: ("", 0, "", None)  # no message shows the line that it came from


def _ask_for_local_files_directly() -> None:
    """Snakemake starts concurrent tasks and lists whole folders, to learn whether one file exists."""
    from snakemake.io import ExistsDict, _IOFile
    from snakemake.jobs import Job

    list_folders, oldest = _IOFile.inventory, Job.output_mintime.fget
    is_known = ExistsDict.__contains__

    async def inventory(self: Any) -> None:
        if self.is_storage:
            await list_folders(self)

    async def output_mintime(self: Any) -> float | None:
        for path in self.output:
            if await path.exists():
                return await oldest(self)
        return await oldest(self) if self.rule.benchmark else None

    def contains(self: Any, path: str) -> bool:
        return is_known(self, path) if self.has_inventory else dict.__contains__(self, path)

    ExistsDict.__contains__ = contains
    _IOFile.inventory, Job.output_mintime = inventory, property(output_mintime)


def _skip_checks_of_unused_features() -> None:
    from snakemake.dag import DAG

    check_folders, find_environments = DAG.check_directory_outputs, DAG.update_conda_envs

    def check_directory_outputs(self: Any) -> None:
        if any(path.is_directory for rule in self.workflow.rules for path in rule.output):
            check_folders(self)

    def update_conda_envs(self: Any) -> None:
        if self.workflow.deployment_settings.deployment_method or not _is_dry(self.workflow):
            find_environments(self)

    DAG.check_directory_outputs, DAG.update_conda_envs = check_directory_outputs, update_conda_envs


_SHORTCUTS = (
    _collect_rarely,
    _check_each_script_once,
    _read_each_signature_once,
    _pass_over_files_without_flags,
    _match_rules_directly,
    _make_each_log_once,
    _ask_for_local_files_directly,
    _skip_checks_of_unused_features,
)


@cache
def take() -> list[str]:
    """Take every shortcut that fits this Snakemake, and return the names of those that do not."""
    missed = []
    for shortcut in _SHORTCUTS if os.environ.get(VARIABLE) != "0" else ():
        missed.append(shortcut.__name__)
        with suppress(ImportError, AttributeError):
            shortcut()
            missed.pop()
    return missed


def share_resources(rule: Any, kind: Callable[[Any], Hashable]) -> None:
    """Work out a rule's resources once for each `kind(wildcards)`, which must be all that they depend on."""
    with suppress(AttributeError):
        # An expression from the command line or a profile may depend on more.
        given = " ".join(str(resource.raw) for resource in rule.resources.values())
        if os.environ.get(VARIABLE) == "0" or re.search("input|wildcards", given):
            return
        expand, known = rule.expand_resources, dict[Hashable, Any]()

        def expand_resources(wildcards: Any, input: Any, attempt: int, **options: Any) -> Any:
            key = (kind(wildcards), attempt, repr(options))
            if key not in known:
                known[key] = expand(wildcards, input, attempt, **options)
            # A job that runs may add to its own.
            return known[key] if _is_dry(rule.workflow) else type(known[key])(known[key])

        rule.expand_resources = expand_resources
