#!/usr/bin/env bash
# Provides PgBouncer for the tests of runs: the system's, or else Debian's or Ubuntu's, unpacked into .venv.
set -euo pipefail
cd "$(dirname "$0")/.."
home=$PWD/.venv/pgbouncer

if [[ -e $home/ready ]] || PATH=$PATH:/usr/sbin hash pgbouncer 2>/dev/null; then
  exit 0
fi
if ! command -v apt-get >/dev/null; then
  echo "PgBouncer is missing. Install it, for example with: brew install pgbouncer" >&2
  exit 1
fi

scripts/unpack.sh "$home" pgbouncer
touch "$home/ready"
