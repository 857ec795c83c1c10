#!/usr/bin/env bash
# Add conda-forge's Open MPI and complex PETSc with MUMPS to a virtual environment. It compiles nothing, and
# needs no root.
#
#     envs/conda-petsc.sh [VENV]        (default: .venv in this checkout)
#
# They go into VENV/conda. Their libraries load only in conda-forge's Python, so the environment changes over
# to that, in the release that it had. Its packages stay.
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
venv=${1:-$here/../.venv}
if [[ ! -x $venv/bin/python || ! -f $venv/pyvenv.cfg ]]; then
    echo "error: $venv is not a virtual environment. Make it first, with ./run setup." >&2
    exit 1
fi
venv=$(cd "$venv" && pwd)
python=$venv/bin/python conda=$venv/conda
release=$("$python" -c 'import sys; print("{}.{}".format(*sys.version_info))')
packages=lib/python$release/site-packages

# A conda environment does not survive a move.
if [[ $(cat "$conda/complete" 2>/dev/null) != "$conda $release" ]]; then
    if [[ $(readlink "$python") == "$conda"/* ]]; then
        echo "error: $conda is damaged. Remove $venv, and run ./run setup and this script again." >&2
        exit 1
    fi
    rm -rf "$conda"
    "$here/conda-create.sh" "$python" "$conda" "python=$release" 'petsc * complex_*' 'petsc4py>=3.22' 'mpi4py>=4' openmpi
    echo "$conda $release" >"$conda/complete"
fi

# Those that pip installed, or install-petsc.sh, would hide these.
"$python" -m pip uninstall --quiet --yes petsc petsc4py mpi4py 2>/dev/null
for name in petsc4py mpi4py; do
    rm -rf "${venv:?}/$packages/$name"
    ln -s "$conda/$packages/$name" "$venv/$packages/"
done
for name in mpiexec mpirun prted; do
    ln -sfn "$conda/bin/$name" "$venv/bin/"
done
for name in python python3 "python$release"; do
    ln -sfn "$conda/bin/python$release" "$venv/bin/$name"
done
"$conda/bin/python" -m venv --upgrade --without-pip "$venv"
"$python" - <<'PYTHON'
from mpi4py import MPI
from petsc4py import PETSc

assert PETSc.ScalarType(1j).imag == 1 and PETSc.Sys.hasExternalPackage("mumps")
print("Installed PETSc {}.{}.{}".format(*PETSc.Sys.getVersion()), "(complex, with MUMPS) on", MPI.get_vendor()[0])
PYTHON
