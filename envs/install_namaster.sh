#!/usr/bin/env bash
# Build NaMaster into the environment of the given Python. It has no wheel.
# A failure comes with a short explanation; needlesift then uses its ducc0 engine. The exit status is
# 75 if apt was busy, so that a later attempt may succeed, and else 1.
set -uo pipefail

python=${1:?usage: install_namaster.sh PYTHON}
version=3.0.1
packages=(libgsl-dev libfftw3-dev libcfitsio-dev libchealpix-dev autoconf automake libtool make gcc)

give_up() {
    echo "NaMaster is not installed: $1." >&2
    echo "Going on with the ducc0 engine, which gives the same spectra." >&2
    exit "${2:-1}"
}

chealpix() { cc -print-file-name=libchealpix.so 2>/dev/null; }

can_build() {
    command -v autoreconf >/dev/null && command -v libtoolize >/dev/null &&
        command -v make >/dev/null && [[ $(chealpix) == /* ]] &&
        printf '#include <%s>\n' gsl/gsl_math.h fftw3.h fitsio.h chealpix.h |
        cc -E - >/dev/null 2>&1
}

"$python" -c 'import pymaster' 2>/dev/null && exit 0

log=$("$python" -c 'import sys; print(sys.prefix)')/namaster-build.log
if ! can_build; then
    if [[ $(id -u) != 0 ]] || ! command -v apt-get >/dev/null; then
        give_up "it needs ${packages[*]}, and installing those takes root and apt"
    fi
    echo "Installing NaMaster's system libraries ..."
    apt=(env LC_ALL=C DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=60)
    if ! { "${apt[@]}" update && "${apt[@]}" install -y "${packages[@]}"; } >"$log" 2>&1; then
        if grep -qE 'Could not get lock|Unable to (lock|acquire)' "$log"; then
            give_up "another program is using apt, so ./run will try again next time" 75
        fi
        give_up "apt-get failed, see $log"
    fi
fi

echo "Building NaMaster $version (about a minute) ..."
build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
(
    set -e
    "$python" -m pip download --no-deps --no-binary pymaster --dest "$build" "pymaster==$version"
    tar -xzf "$build/pymaster-$version.tar.gz" -C "$build"
    source_dir=$build/pymaster-$version
    # The build downloads chealpix unless this archive exists. Debian's own archive is not
    # position-independent, so a linker script points at the shared library instead.
    mkdir -p "$source_dir/_deps/lib"
    echo "INPUT($(chealpix))" >"$source_dir/_deps/lib/libchealpix.a"
    MAKEFLAGS=${MAKEFLAGS:--j$(getconf _NPROCESSORS_ONLN)} "$python" -m pip install --no-deps "$source_dir"
) >>"$log" 2>&1
"$python" -c 'import pymaster' 2>>"$log" || give_up "its build failed, see $log"
