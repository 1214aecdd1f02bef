"""A real Mosquitto on a free loopback port, and a relay that can keep from it what a client sends."""

import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import threading
import time
from pathlib import Path

import pytest

from tests.programs import environment_for, free_port

_UNPACKED = Path(__file__).parents[2] / ".venv/mosquitto"  # by scripts/mosquitto.sh


def mosquitto_environment() -> dict[str, str]:
    """With Mosquitto's commands on the path. Skips the test where there are none."""
    folders = [_UNPACKED / "usr/sbin", _UNPACKED / "usr/bin", os.environ["PATH"], "/usr/sbin"]
    path = os.pathsep.join(map(str, [*folders, "/usr/local/sbin", "/opt/homebrew/sbin"]))
    if not shutil.which("mosquitto", path=path):
        pytest.skip("Mosquitto is missing, so the MQTT bridge is not tested. Run scripts/mosquitto.sh.")
    return environment_for(_UNPACKED) | {"PATH": path}


class Broker:
    def __init__(self, folder: Path, *settings: str, users: dict[str, str] | None = None):
        self._environment = mosquitto_environment()
        self._folder = folder
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {'false' if users else 'true'}",
            "set_tcp_nodelay true",
            "persistence true",
            f"persistence_location {folder}/",
            *settings,
        ]
        if users:
            passwords = folder / "passwords"
            passwords.write_text("".join(f"{user}:{password}\n" for user, password in users.items()))
            subprocess.run(["mosquitto_passwd", "-U", passwords], env=self._environment, check=True)
            lines.append(f"password_file {passwords}")
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        log = self._folder / "mosquitto.log"
        with log.open("w") as output:
            self._process = subprocess.Popen(
                ["mosquitto", "-c", self._folder / "mosquitto.conf"], env=self._environment, stderr=output
            )
        deadline = time.monotonic() + 30
        while " running" not in log.read_text():
            assert self._process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.01)

    def stop(self):
        """In good order: it saves its sessions and retained messages."""
        self._process.terminate()
        self._process.wait()

    def kill(self):
        """It comes back with what it saved at its last `stop`."""
        self._process.kill()
        self._process.wait()


class Relay:
    """While `swallowing`, a client hears the broker, but the broker no longer hears the client."""

    def __init__(self, broker):
        self._broker = broker
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self.swallowing = False
        self.swallowed = b""
        self._client = None
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def cut(self):
        """Ends the latest connection, and passes on all of the next."""
        self._client.shutdown(socket.SHUT_RDWR)
        self.swallowing = False

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self._client = client
                broker = socket.create_connection(("127.0.0.1", self._broker.port))
                for way in (client, broker, True), (broker, client, False):
                    threading.Thread(target=self._pass_on, args=way, daemon=True).start()

    def _pass_on(self, source, target, to_broker):
        with source, contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if to_broker and self.swallowing:
                    self.swallowed += data
                else:
                    target.sendall(data)
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
