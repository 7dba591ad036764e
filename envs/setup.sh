#!/usr/bin/env bash
# Create the given virtual environment with the pinned packages, unless it is up to date.
# With --namaster-later, the next call without it builds NaMaster.
set -euo pipefail

venv=${1:?usage: setup.sh FOLDER [--namaster-later]}
later=${2:-}
root=$(cd "$(dirname "$0")/.." && pwd)
wanted="$root $(cat "$root"/envs/{requirements.txt,install_namaster.sh} "$root/pyproject.toml" | cksum)"

add_namaster() {
    local status=0
    touch "$venv/namaster-pending"
    [[ -z $later ]] || return 0
    "$root/envs/install_namaster.sh" "$venv/bin/python" || status=$?
    [[ $status == 75 ]] || rm "$venv/namaster-pending"
}

if [[ $(cat "$venv/installed" 2>/dev/null) == "$wanted" ]]; then
    [[ ! -e $venv/namaster-pending ]] || add_namaster
    exit 0
fi

python=
for candidate in ${PYTHON:-} python3 python3.11 python3.12 python3.13; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        python=$candidate
        break
    fi
done
if [[ -z $python ]]; then
    echo "needlesift needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    exit 1
fi

echo "Setting up $venv (a few minutes, once) ..."
"$venv/bin/python" -m pip --version >/dev/null 2>&1 || "$python" -m venv --clear "$venv"
pip=("$venv/bin/python" -m pip install --quiet --disable-pip-version-check)
if command -v uv >/dev/null; then # it takes a tenth of pip's time
    pip=(uv pip install --quiet --python "$venv/bin/python")
fi
"${pip[@]}" --requirement "$root/envs/requirements.txt"
"${pip[@]}" --no-deps --editable "$root"
add_namaster
echo "$wanted" >"$venv/installed"
