#!/usr/bin/env bash
# Install those of the named Debian packages that are missing, through sudo unless run as root.
set -euo pipefail

if ! command -v apt-get >/dev/null; then
    echo "error: this needs Debian or Ubuntu. For other systems, see docs/solvers.md." >&2
    exit 1
fi
missing=()
for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
done
((${#missing[@]})) || exit 0

as_root=(env DEBIAN_FRONTEND=noninteractive)
((EUID == 0)) || as_root=(sudo "${as_root[@]}")
echo "Installing ${missing[*]}"
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
