"""Throwaway authorities and certificates, made with openssl."""

import subprocess
from pathlib import Path
from typing import NamedTuple


class Pair(NamedTuple):
    cert: str
    key: str


def issue(folder: Path, name: str, authority: Pair | None = None, *, names: str = "") -> Pair:
    """Without an authority it is one. With one, it is for the host `name`, or for openssl's `names`."""
    pair = Pair(str(folder / f"{name}.crt"), str(folder / f"{name}.key"))
    command = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    command += ["-days", "2", "-subj", f"/CN={name}", "-out", pair.cert, "-keyout", pair.key]
    if authority:
        command += ["-CA", authority.cert, "-CAkey", authority.key]
        command += [
            "-addext",
            f"subjectAltName={names or 'DNS:' + name}",
            "-addext",
            "basicConstraints=CA:FALSE",
        ]
    subprocess.run(command, check=True, capture_output=True)
    return pair
