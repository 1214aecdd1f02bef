"""A real PostgreSQL of the test's own, on a free loopback port and with a password."""

import contextlib
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
import psycopg
import pytest

from tests.programs import environment_for, free_port, wait_for_port

PASSWORD = "s3cret-w0rd"
_USER = "wattplan"
_UNPACKED = Path(__file__).parents[1] / ".venv/postgres"  # by scripts/postgres.sh


def _find_programs() -> Path:
    """Skips the test where there are none."""
    for root in _UNPACKED, Path("/"):
        if found := sorted(root.glob("usr/lib/postgresql/*/bin/initdb")):
            return found[-1].parent
    initdb = shutil.which("initdb") or pytest.skip("PostgreSQL is missing. Run scripts/postgres.sh.")
    return Path(initdb).resolve().parent


class Postgres:
    """Running within `with`. `url` names an empty database."""

    def __init__(self, standby_of: "Postgres | None" = None):
        self._primary = standby_of

    def __enter__(self):
        self._bin, unpacked = _find_programs(), _UNPACKED
        # PostgreSQL refuses to run as root, and another user may not reach pytest's folders or the checkout.
        self._folder = Path(tempfile.mkdtemp(prefix="wattplan-postgres-"))
        self._launch = {"cwd": self._folder}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
            self._launch |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            reachable = all(folder.stat().st_mode & 1 for folder in self._bin.parents)
            if not reachable and self._bin.is_relative_to(_UNPACKED):
                unpacked = shutil.copytree(_UNPACKED, self._folder / "programs", symlinks=True)
                self._bin = unpacked / self._bin.relative_to(_UNPACKED)
        self._launch["env"] = environment_for(unpacked)
        (self._folder / "password").write_text(PASSWORD)
        (self._folder / "password").chmod(0o644)
        self._make_files()
        self.port = free_port()
        self._database_count = 0
        self.start()
        self.url = (
            self._primary.url.replace(str(self._primary.port), str(self.port))
            if self._primary
            else self.new_database()
        )
        return self

    def _make_files(self):
        flags = ["-D", "data", "-U", _USER, "--pwfile", "password", "-A", "scram-sha-256", "-E", "UTF8"]
        command = [self._bin / "initdb", *flags, "--no-locale", "--no-sync"]
        if self._primary:
            command = [
                self._bin / "pg_basebackup",
                "-d",
                self._primary.url,
                "-D",
                "data",
                "-R",
                "-N",
                "-c",
                "fast",
            ]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._launch)

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def new_database(self) -> str:
        """Returns its URL."""
        self._database_count += 1
        with psycopg.connect(self._url_of("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE runs{self._database_count}")
        return self._url_of(f"runs{self._database_count}")

    def execute(self, statement, url=None):
        """Returns its rows, if it has any."""
        with psycopg.connect(url or self.url, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.description and cursor.fetchall()

    def shell(self, script, folder, **variables):
        """With PostgreSQL's own programs on the path."""
        variables = self._launch["env"] | variables | {"PATH": f"{self._bin}:{os.environ['PATH']}"}
        subprocess.run(["bash", "-euo", "pipefail", "-c", script], cwd=folder, env=variables, check=True)

    @contextlib.contextmanager
    def pooler(self, url):
        """PgBouncer in transaction mode. Yields the URL through it."""
        unpacked = _UNPACKED.with_name("pgbouncer")  # by scripts/pgbouncer.sh
        if unpacked.exists():
            unpacked = shutil.copytree(unpacked, self._folder / "pooler", symlinks=True, dirs_exist_ok=True)
        program = shutil.which("pgbouncer", path=f"{unpacked}/usr/sbin:/usr/sbin:{os.environ['PATH']}")
        port = free_port()
        (self._folder / "users").write_text(f'"{_USER}" "{PASSWORD}"')
        (self._folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {port}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\nserver_round_robin = 1\n"
        )
        command = [
            program or pytest.skip("PgBouncer is missing. Run scripts/pgbouncer.sh."),
            "-q",
            "pgbouncer.ini",
        ]
        with subprocess.Popen(command, **self._launch | {"env": environment_for(unpacked)}) as process:
            try:
                wait_for_port(port, process)
                yield url.replace(f":{self.port}/", f":{port}/")
            finally:
                process.kill()

    def start(self):
        flags = ["-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-F"]  # -F: no fsync
        with (self._folder / "log").open("a") as log:
            self._process = subprocess.Popen([self._bin / "postgres", *flags], stderr=log, **self._launch)
        while True:
            try:
                return psycopg.connect(self._url_of("postgres")).close()
            except psycopg.OperationalError:
                assert self._process.poll() is None, (self._folder / "log").read_text()
                time.sleep(0.05)

    def stop(self):
        """Cuts every connection."""
        self._process.send_signal(signal.SIGINT)
        self._process.wait(30)

    def freeze(self):
        """Its connections stay open, and answer nothing until `thaw`."""
        self._signal_all(signal.SIGSTOP)

    def thaw(self):
        self._signal_all(signal.SIGCONT)

    def _signal_all(self, number):
        self._process.send_signal(number)
        for child in psutil.Process(self._process.pid).children():
            with contextlib.suppress(psutil.NoSuchProcess):
                child.send_signal(number)

    def _url_of(self, name):
        return f"postgresql://{_USER}:{PASSWORD}@127.0.0.1:{self.port}/{name}"
