#!/usr/bin/env bash
# unpack.sh FOLDER PACKAGE...: unpacks Debian or Ubuntu packages, and whichever of their libraries this
# machine lacks. That needs no root, and installs no service that would open a port.
set -euo pipefail
home=$1
shift

work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
mkdir -p "$work/lists/partial" "$work/cache" "$home"
apt=(apt-get -qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache" -o "APT::Sandbox::User=$(id -un)")
"${apt[@]}" update
libraries=$("${apt[@]}" --simulate --no-install-recommends install "$@" |
  awk '$1 == "Inst" && $2 ~ /^lib/ { print $2 }')
cd "$work"
# shellcheck disable=SC2086
"${apt[@]}" download "$@" $libraries
for package in *.deb; do
  dpkg-deb --extract "$package" "$home"
done
