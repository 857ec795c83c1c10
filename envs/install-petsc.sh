#!/usr/bin/env bash
# Add MPI and a complex PETSc with MUMPS to a virtual environment, on Debian or Ubuntu.
#
#     envs/install-petsc.sh [VENV]        (default: .venv in this checkout)
#
# PyPI has PETSc as source only, so the first run compiles it. The wheels are kept in
# ${XDG_CACHE_HOME:-~/.cache}/tgce/wheels, and later runs on this machine take seconds.
# conda-petsc.sh is quicker; this one uses the system's own MPI.
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
python=${1:-$here/../.venv}/bin/python
petsc=3.25.6
mpi4py=4.1.2
build_tools=(cython==3.2.9 setuptools==80.10.2 wheel patchelf numpy)
configure="--with-scalar-type=complex --with-debugging=0 --with-fortran-bindings=0 --with-cxx=0 --with-x=0
    --with-mumps=1 --with-scalapack-lib=-lscalapack-openmpi COPTFLAGS=-O0 FOPTFLAGS=-O2"
# The arithmetic is in MUMPS, in BLAS and in these few files. Optimising only them shortens the build threefold.
hot_files=(aij inode mpiaij mmaij mumps matstash bvec1 bvec2 dvec2 pvec2 pbvec pdvec sorti)

if [[ ! -x $python ]]; then
    echo "error: there is no $python. Make the environment first, as README.md says." >&2
    exit 1
fi
if [[ -d $(dirname "$python")/../conda ]]; then
    echo "error: $python has conda-forge's PETSc and MPI. To change over, remove its environment and make it again." >&2
    exit 1
fi
"$here/apt-install.sh" build-essential gfortran libopenmpi-dev openmpi-bin libmumps-dev \
    libscalapack-openmpi-dev libopenblas-dev

# A wheel holds for one Python, one recipe and one release of the libraries that it links to.
key=$({
    echo "$petsc $mpi4py $configure ${hot_files[*]}"
    "$python" -c 'import sysconfig; print(sysconfig.get_config_var("SOABI"))'
    dpkg-query -W libopenmpi-dev libmumps-dev libscalapack-openmpi-dev
} | sha256sum | cut -c1-12)
wheels=${XDG_CACHE_HOME:-$HOME/.cache}/tgce/wheels/petsc-$petsc-$key
mkdir -p "$wheels"

# PETSc's build fails in a path with spaces, and must not see another PETSc.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PETSC_DIR PETSC_ARCH
"$python" -m venv "$scratch/env"
pip=("$scratch/env/bin/python" -m pip --disable-pip-version-check)

build() { # NAME VERSION: compile one wheel, unless it is kept already
    compgen -G "$wheels/$1-$2-*.whl" >/dev/null && return
    echo "Compiling $1 $2; the log is $wheels/$1.log"
    if ! PATH=$scratch/env/bin:$PATH "${pip[@]}" wheel --verbose --no-deps --no-build-isolation --no-cache-dir \
        --wheel-dir "$scratch/built" "$1==$2" >"$wheels/$1.log" 2>&1; then
        tail -n 40 "$wheels/$1.log" >&2
        echo "error: $1 did not compile; see $wheels/$1.log" >&2
        exit 1
    fi
    cp "$scratch/built/$1-$2"-*.whl "$wheels/partial"
    mv "$wheels/partial" "$wheels/$(basename "$scratch/built/$1-$2"-*.whl)"
}

if ! compgen -G "$wheels/petsc4py-*.whl" >/dev/null; then
    "${pip[@]}" install --quiet "${build_tools[@]}"
    printf '%%/%s.o: CFLAGS += -O2\n' "${hot_files[@]}" >"$scratch/hot.mk"
    MAKEFILES=$scratch/hot.mk PETSC_CONFIGURE_OPTIONS="$configure --with-make-np=$(nproc)" build petsc "$petsc"
    "${pip[@]}" install --quiet --no-deps "$wheels"/petsc-*.whl
    CFLAGS="-O0 -g0" build petsc4py "$petsc"
fi

"${pip[@]}" --python "$python" install --quiet --no-deps "mpi4py==$mpi4py"
"${pip[@]}" --python "$python" install --quiet --no-deps --force-reinstall "$wheels"/*.whl
"$python" - <<'PYTHON'
from mpi4py import MPI
from petsc4py import PETSc

assert PETSc.ScalarType(1j).imag == 1 and PETSc.Sys.hasExternalPackage("mumps")
print("Installed PETSc {}.{}.{}".format(*PETSc.Sys.getVersion()), "(complex, with MUMPS) on", MPI.get_vendor()[0])
PYTHON
