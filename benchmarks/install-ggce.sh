#!/usr/bin/env bash
# Give the peer, ggce 0.1.3, an environment of its own on Debian 12, and print the path of its interpreter.
# It needs NumPy < 1.24, under which Debian's complex PETSc with MUMPS loads.
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
env=${XDG_CACHE_HOME:-$HOME/.cache}/tgce/ggce-0.1.3

"$here/../envs/apt-install.sh" python3-venv python3-petsc4py-complex python3-mpi4py libopenblas0 >&2
if [[ ! -x $env/python ]]; then
    /usr/bin/python3 -m venv --clear --system-site-packages "$env"
    "$env/bin/python" -m pip install --quiet ggce==0.1.3 numpy==1.23.5 scipy==1.10.1 monty==2023.9.25 >&2
    petsc=$(echo /usr/lib/petscdir/petsc*/*-complex)
    cat >"$env/python" <<WRAPPER
#!/bin/sh
PETSC_DIR="$petsc" PYTHONPATH="$petsc/lib/python3/dist-packages" exec "$env/bin/python" "\$@"
WRAPPER
    chmod +x "$env/python"
fi
echo "$env/python"
