#!/usr/bin/env bash
# Generates the Python stubs, the OpenAPI description and docs/contract.md from proto/. With --check, fails if
# the committed ones differ.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PWD/.venv/bin:$PATH
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
committed=service/wattplan_service/http/openapi.json
out=client description=$committed page=docs/contract.md
if [[ ${1:-} == --check ]]; then
  out=$work description=$work/openapi.json page=$work/contract.md
fi
python -m grpc_tools.protoc -Iproto --python_out="$out" --grpc_python_out="$out" \
  --mypy_out="quiet:$out" --mypy_grpc_out="quiet:$out" \
  --descriptor_set_out="$work/contract.binpb" --include_source_info proto/wattplan/v1/*.proto
python scripts/openapi.py "$work/contract.binpb" >"$description"
python scripts/contract_page.py "$work/contract.binpb" >"$page"
diff -r -x __pycache__ -x __init__.py "$out/wattplan/v1" client/wattplan/v1
diff "$description" "$committed"
diff "$page" docs/contract.md
