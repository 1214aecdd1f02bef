#!/usr/bin/env bash
# Generates the Python stubs from proto/. With --check, fails if the committed ones differ.
set -euo pipefail
cd "$(dirname "$0")/.."
out=client
if [[ ${1:-} == --check ]]; then
  out=$(mktemp -d)
  trap 'rm -r "$out"' EXIT
fi
PATH=$PWD/.venv/bin:$PATH python -m grpc_tools.protoc -Iproto --python_out="$out" --grpc_python_out="$out" \
  --mypy_out="quiet:$out" --mypy_grpc_out="quiet:$out" proto/wattplan/v1/*.proto
diff -r -x __pycache__ -x __init__.py "$out/wattplan/v1" client/wattplan/v1
