# Reproduce the paper, or with --configfile compute a study. See docs/workflow.md.

import os

from snakemake.utils import min_version

min_version("9.5")


include: "workflow/rules/common.smk"
include: "workflow/rules/solve.smk"


for stage in (
    "mpi",
    "shards",
    "convergence",
    "dmrg",
    "compare",
    *(["study"] if cfg.study else ["paper", "breakdown"]),
):
    if os.path.exists(f"{ROOT}/workflow/rules/{stage}.smk"):

        include: f"workflow/rules/{stage}.smk"


include: "workflow/rules/gather.smk"


rule all:
    default_target: True
    input:
        TARGETS,
    localrule: True
