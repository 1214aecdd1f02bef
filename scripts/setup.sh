#!/usr/bin/env bash
# Installs the pinned dependencies and the project into .venv, with uv where it is present.
set -euo pipefail
cd "$(dirname "$0")/.."
if command -v uv >/dev/null; then
  uv venv --quiet --allow-existing --python ">=3.11" .venv
  install=(uv pip install --quiet --compile-bytecode --python .venv/bin/python)
else
  "${PYTHON:-python3}" -m venv .venv
  install=(.venv/bin/python -m pip install --quiet)
fi
"${install[@]}" -r requirements-dev.txt
"${install[@]}" --no-deps -e .
