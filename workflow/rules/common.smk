# The validated config, and the names that every rule file uses.

import os
import shlex
import sys
from contextlib import contextmanager
from pathlib import Path

from tgce.config.loading import load_config
from tgce.errors import InputError
from tgce.pipeline import ownership, recovery, warm
from tgce.pipeline.fingerprint import fingerprint
from tgce.pipeline.plan import Plan
from tgce.pipeline.points import AUTO, DMFT, EQUATIONS, OPERATOR, SELF_ENERGY, SHARD, Grid, Point
from tgce.pipeline.preflight import check_points
from tgce.solvers import SOLVERS


@contextmanager
def plain_errors():
    """End with the message alone, since a traceback says nothing about a mistake in a config."""
    try:
        yield
    except InputError as error:
        logger.error(str(error))
        sys.exit(1)


def code(*roots, without=()):
    """A hash of these scripts or modules and of the library code that they import, to pass as a parameter."""
    scripts = ROOT / "workflow" / "scripts"
    return fingerprint([scripts / root if root.endswith(".py") else root for root in roots], without)


# Snakemake puts the interpreter's path into shell commands without quotes, so a space in it breaks every job.
if shlex.quote(sys.executable) != sys.executable:
    os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ.get("PATH", os.defpath)
    sys.executable = os.path.basename(sys.executable)

ROOT = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).parent.parent
# The files are read again here, because Snakemake's reading guesses at types and drops repeated keys.
# A Snakefile from `tgce init` names its own file in STUDY_FILE.
CONFIG_FILES = list(workflow.overwrite_configfiles) or ([STUDY_FILE] if "STUDY_FILE" in globals() else [])

with plain_errors():
    cfg = load_config(CONFIG_FILES, workflow.config_settings.config)
    OUT = f"results/{cfg.name}"
    if workflow.is_main_process:
        ownership.check_owner(OUT, CONFIG_FILES)
        for unfinished in recovery.recover():
            logger.info(f"Removed {unfinished}, whose job was killed.")

plan = Plan(cfg.memory_limit)
TARGETS = []


onstart:
    if workflow.is_main_process:
        recovery.note_run(workflow.local_exec)
        due = list(workflow.dag.needrun_jobs())
        # The server takes as long to start as two jobs would.
        if workflow.local_exec and len(due) > 3:
            warm.start_server()
        # Snakemake weighs all jobs that are ready whenever one ends, which would outlast a large sweep's jobs.
        if workflow.local_exec and len(due) > 1000 and not workflow.scheduler.subsample:
            workflow.scheduler.subsample = 32 + 2 * workflow.cores
        with plain_errors():
            check_points(
                filter(None, (plan.find(path) for job in due for path in job.output)), workflow.local_exec
            )
        ownership.claim(OUT, CONFIG_FILES)


if cfg.study:
    STUDY_SPECTRA = plan.gather(f"{OUT}/spectra.nc", cfg.study.points, **cfg.study.axes)
