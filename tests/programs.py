"""What a test needs to start a real server that is not ours."""

import os
import socket
import subprocess
import time
from pathlib import Path


def environment_for(unpacked: Path) -> dict[str, str]:
    """Finds the libraries that scripts/unpack.sh put into that folder, if there is one."""
    libraries = [*unpacked.glob("**/*-linux-gnu*"), *filter(None, [os.environ.get("LD_LIBRARY_PATH")])]
    return {**os.environ, "LD_LIBRARY_PATH": os.pathsep.join(map(str, libraries))}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for_port(port: int, process: subprocess.Popen) -> None:
    deadline = time.monotonic() + 120
    while True:
        try:
            return socket.create_connection(("127.0.0.1", port)).close()
        except ConnectionRefusedError:
            assert process.poll() is None and time.monotonic() < deadline, f"{process.args} did not start"
            time.sleep(0.05)
