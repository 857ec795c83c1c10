#!/usr/bin/env bash
# Install all that the tests marked `petsc`, `slurm`, `hosts` and `conda` need, on Debian or Ubuntu.
#
#     tests/slurm/install.sh [VENV]
set -euo pipefail

envs=$(dirname "${BASH_SOURCE[0]}")/../../envs
venv=$(cd "${1:-$envs/../.venv}" && pwd)
"$envs/apt-install.sh" slurmctld slurmd slurm-client munge libpmix-dev iproute2
"$envs/conda-petsc.sh" "$venv"
# Snakemake makes its environments with conda itself, and with no other tool.
if [[ ! -x $venv/bin/conda ]]; then
    rm -rf "$venv/conda-tool"
    "$envs/conda-create.sh" "$venv/bin/python" "$venv/conda-tool" conda
    ln -sfn "$venv/conda-tool/bin/conda" "$venv/bin/"
fi
