#!/usr/bin/env bash
# Snakemake runs this in a conda environment that it has just made. It links in the tgce that the workflow itself
# uses, whose folder workflow/rules/cluster.smk names in TGCE_PACKAGE.
set -euo pipefail
ln -sfn "$TGCE_PACKAGE" "$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/tgce"
