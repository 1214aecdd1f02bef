#!/usr/bin/env bash
# conda.sh NAME PACKAGE...: installs conda-forge's packages into .venv/NAME, for tests/slow.
set -euo pipefail
cd "$(dirname "$0")/.."
home=$PWD/.venv/$1
shift

if [[ -e $home/ready ]]; then
  exit 0
fi
if ! command -v micromamba >/dev/null; then
  echo "micromamba is missing. Install it: it fetches $*." >&2
  exit 1
fi
micromamba create --yes --quiet --prefix "$home" --override-channels -c conda-forge "$@" >/dev/null
touch "$home/ready"
