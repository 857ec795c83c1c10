#!/usr/bin/env bash
# Snakemake runs this in a conda environment that it has just made. The script that it calls says why.
exec python -P "$TGCE_PACKAGE/pipeline/cluster/conda_hook.py"
