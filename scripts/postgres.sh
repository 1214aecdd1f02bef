#!/usr/bin/env bash
# Provides the PostgreSQL server for the tests of runs: the system's, or else Debian's or Ubuntu's packages,
# unpacked into .venv.
set -euo pipefail
cd "$(dirname "$0")/.."
home=$PWD/.venv/postgres

if [[ -e $home/ready ]] || command -v initdb >/dev/null || compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null; then
  exit 0
fi
if ! command -v apt-get >/dev/null; then
  echo "PostgreSQL is missing. Install it, and put the folder with its initdb on the path." >&2
  exit 1
fi

# The package's name holds the version, which differs between releases.
scripts/unpack.sh "$home" '^postgresql-[0-9]+$' '^postgresql-client-[0-9]+$'
touch "$home/ready"
