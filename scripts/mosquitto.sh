#!/usr/bin/env bash
# Provides the Mosquitto broker and its commands for tests/mqtt: the system's, or else Debian's or Ubuntu's
# packages, unpacked into .venv.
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

scripts/unpack.sh "$home" mosquitto mosquitto-clients
touch "$home/ready"
