#!/usr/bin/env bash
# Provides the Mosquitto broker and its commands for tests/mqtt: the system's, or else Debian's or Ubuntu's
# packages, unpacked into .venv. That needs no root, and installs no service that would open a port.
set -euo pipefail
cd "$(dirname "$0")/.."
home=$PWD/.venv/mosquitto

if [[ -e $home/ready ]] || PATH=$PATH:/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin \
  hash mosquitto mosquitto_passwd mosquitto_pub mosquitto_sub mosquitto_rr 2>/dev/null; then
  exit 0
fi
if ! command -v apt-get >/dev/null; then
  echo "Mosquitto is missing. Install it and its clients, for example with: brew install mosquitto" >&2
  exit 1
fi

work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
mkdir -p "$work/lists/partial" "$work/cache" "$home"
apt=(apt-get -qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache" -o "APT::Sandbox::User=$(id -un)")
"${apt[@]}" update
# The two packages, and whichever of their libraries this machine lacks.
libraries=$("${apt[@]}" --simulate --no-install-recommends install mosquitto mosquitto-clients |
  awk '$1 == "Inst" && $2 ~ /^lib/ { print $2 }')
cd "$work"
# shellcheck disable=SC2086
"${apt[@]}" download mosquitto mosquitto-clients $libraries
for package in *.deb; do
  dpkg-deb --extract "$package" "$home"
done
touch "$home/ready"
