#!/usr/bin/env bash
# Provides Chromium for tests/report: the system's, or else Debian's packages, unpacked into .venv.
set -euo pipefail
cd "$(dirname "$0")/.."
home=$PWD/.venv/chromium

if [[ -x $home/start || -n ${CHROMIUM:-} ]] || command -v chromium chromium-browser google-chrome >/dev/null; then
  exit 0
fi
if ! command -v apt-get >/dev/null; then
  echo "Chromium is missing. Put it on the path, or set CHROMIUM to its program or to Chrome's." >&2
  exit 1
fi

scripts/unpack.sh "$home" chromium chromium-common fonts-dejavu-core
cat >"$home/fonts.conf" <<END
<fontconfig><dir>$home/usr/share/fonts</dir><cachedir>$home/font-cache</cachedir></fontconfig>
END
libraries=$(find "$home" -name '*.so*' -printf '%h\n' | sort -u | paste -sd:)
cat >"$home/start" <<END
#!/bin/sh
FONTCONFIG_FILE="$home/fonts.conf" LD_LIBRARY_PATH="$libraries" exec "$home/usr/lib/chromium/chromium" "\$@"
END
chmod +x "$home/start"
