#!/usr/bin/env bash
# Make a new conda environment from conda-forge alone.
#
#     envs/conda-create.sh PYTHON FOLDER PACKAGE...
#
# It uses micromamba, mamba or conda. Where there is none, PYTHON gets the conda project's py-rattler from pip.
set -euo pipefail
python=$1 folder=$2
shift 2

for tool in micromamba mamba conda; do
    if command -v "$tool" >/dev/null; then
        exec "$tool" create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge "$@"
    fi
done

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"$python" -m pip install --quiet --disable-pip-version-check --no-deps --target "$scratch" py-rattler==0.28.0
PYTHONPATH=$scratch "$python" - "$folder" "$@" <<'PYTHON'
import asyncio
import os
import sys

from rattler import VirtualPackage, install, solve


async def create(folder, *packages):
    records = await solve(["conda-forge"], packages, virtual_packages=VirtualPackage.detect())
    await install(records, folder, show_progress=False)


asyncio.run(create(*sys.argv[1:]))
sys.stdout.flush()
os._exit(0)  # its threads may outlive the interpreter, and then crash it
PYTHON
