"""What a test needs to start a real server that is not ours."""

import os
import socket
from pathlib import Path


def environment_for(unpacked: Path) -> dict[str, str]:
    """Finds the libraries that scripts/unpack.sh put into that folder, if there is one."""
    libraries = [*unpacked.glob("**/*-linux-gnu*"), *filter(None, [os.environ.get("LD_LIBRARY_PATH")])]
    return {**os.environ, "LD_LIBRARY_PATH": os.pathsep.join(map(str, libraries))}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
