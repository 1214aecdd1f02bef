#!/usr/bin/env bash
# Provides Kustomize for tests/deploy: the system's, or else conda-forge's, in .venv. The one in kubectl is
# the last resort, since it may be old: Debian 12's has version 2.
set -euo pipefail
cd "$(dirname "$0")/.."
target=$PWD/.venv/bin/kustomize

if [[ -x $target ]] || command -v kustomize >/dev/null; then
  exit 0
fi
if ! command -v micromamba >/dev/null; then
  command -v kubectl >/dev/null && exit 0
  echo "Kustomize is missing. Install kustomize or kubectl, or micromamba, with which this script fetches it." >&2
  exit 1
fi

work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
micromamba create --yes --quiet --root-prefix "$work" --prefix "$work/env" --override-channels -c conda-forge \
  'kustomize=5' >/dev/null
cp "$work/env/bin/kustomize" "$target"
