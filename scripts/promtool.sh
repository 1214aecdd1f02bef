#!/usr/bin/env bash
# Provides promtool for tests/deploy: the system's, or else Debian's or Ubuntu's, unpacked into .venv.
set -euo pipefail
cd "$(dirname "$0")/.."
target=$PWD/.venv/bin/promtool

if [[ -x $target ]] || command -v promtool >/dev/null; then
  exit 0
fi
if ! command -v apt-get >/dev/null; then
  echo "promtool is missing. Install Prometheus, for example with: brew install prometheus" >&2
  exit 1
fi

work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
mkdir -p "$work/lists/partial" "$work/cache"
options=(-qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache" -o "APT::Sandbox::User=$(id -un)")
apt-get "${options[@]}" update
cd "$work"
# It has a package of its own from Debian 13 and Ubuntu 24.04 on.
apt-get "${options[@]}" download promtool 2>/dev/null || apt-get "${options[@]}" download prometheus
dpkg-deb --fsys-tarfile ./*.deb | tar --extract ./usr/bin/promtool
mv usr/bin/promtool "$target"
