#!/usr/bin/env bash
# Install all that the tests marked `petsc` and `slurm` need, on Debian or Ubuntu.
#
#     tests/slurm/install.sh [VENV]
set -euo pipefail

envs=$(dirname "${BASH_SOURCE[0]}")/../../envs
"$envs/apt-install.sh" slurmctld slurmd slurm-client munge libpmix-dev
"$envs/install-petsc.sh" "$@"
