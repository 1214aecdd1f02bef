"""The stored format, the removal of old runs, and the choice of a database."""

import shutil
import sqlite3
from contextlib import closing

import pytest

import wattplan
from tests.postgres import PASSWORD
from tests.runs.calls import RunServer, codes, eventually, plant, refusal, short, with_fault
from tests.runs.make_stored_database import FOLDER
from wattplan.channel import open_channel
from wattplan.v1 import runs_pb2 as pb
from wattplan.v1.runs_pb2_grpc import RunServiceStub
from wattplan_service.runs.database import Database
from wattplan_service.runs.errors import UnusableDatabase
from wattplan_service.runs.tables import FORMAT_VERSION
from wattplan_service.settings import read_settings

NO_WARM_UP = with_fault("solve.warm_up = lambda: None")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_the_database_of_each_format_version_opens_and_its_runs_go_on(version, tmp_path, sqlite_url):
    shutil.copy(FOLDER / f"format-{version}.db", tmp_path / "runs.db")
    with RunServer(sqlite_url, "--keep-runs-days", "36500") as server:
        assert [run.id for run in server.list().runs] == ["cancelled", "queued", "running", "last", "older"]
        assert server.get("cancelled").state == pb.RUN_STATE_CANCELLED
        last = server.get("last")
        assert len(last.result.plans[0].operations) == 60
        assert server.create(run_id="last", plant_id="north") == last
        assert server.ended("queued").state == pb.RUN_STATE_SUCCEEDED
        server.stop("running")
        assert "RUN_RESUMED" in codes(server.ended("running").result.notices)
        assert server.wait_for("run started", run_id="running")["saved_plan_count"] == 3
        again = server.create(plant_id="north", from_last_plan=True, max_snapshot_age_minutes=float("inf"))
        assert server.ended(again.id).state == pb.RUN_STATE_SUCCEEDED


def test_old_runs_are_removed_but_for_open_ones_and_each_plants_last_success(tmp_path, sqlite_url):
    shutil.copy(FOLDER / f"format-{FORMAT_VERSION}.db", tmp_path / "runs.db")
    with RunServer(sqlite_url, "--keep-runs-days", "0", command=NO_WARM_UP) as server:
        eventually(lambda: [run.id for run in server.list().runs] == ["running", "last"])
        assert server.get("last").result.plans
        assert server.metric("wattplan_runs_total", outcome="succeeded") == 3
    with closing(sqlite3.connect(tmp_path / "runs.db")) as connection:
        for table in "wattplan_requests", "wattplan_results":
            assert connection.execute(f"SELECT count(*) FROM {table}").fetchone() == (2,)


def test_a_later_format_ends_the_server_and_is_left_alone(tmp_path, sqlite_url):
    with closing(sqlite3.connect(tmp_path / "runs.db")) as connection:
        connection.execute(f"CREATE TABLE wattplan_format AS SELECT {FORMAT_VERSION + 1} AS version")
        server = RunServer(sqlite_url)
        assert server.wait_for_exit() == 1
        assert f"format version {FORMAT_VERSION + 1}" in server.wait_for("cannot use the database")["error"]
        assert connection.execute("SELECT name FROM sqlite_master").fetchall() == [("wattplan_format",)]


@pytest.mark.parametrize("name", ["missing/runs.db", "notes.txt", "."])
def test_a_file_that_cannot_be_the_database_is_named_and_kept(name, tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("not a database\n" * 100)
    with pytest.raises(UnusableDatabase, match=f"{tmp_path}.* cannot be used: .* Give --database"):
        Database(f"sqlite:///{tmp_path}/{name}").prepare()
    assert notes.read_text() == "not a database\n" * 100


def test_a_wrong_password_is_reported_and_not_shown(postgres):
    with RunServer(postgres.url.replace(PASSWORD, "wr0ng-w0rd"), command=NO_WARM_UP) as server:
        assert "password authentication failed" in server.wait_for("database away")["error"]
        assert "wr0ng" not in str([refusal(server.list), server.log])


@pytest.mark.parametrize(
    "flags",
    [
        ["--database", "mysql://user:s3cret@localhost/runs"],
        ["--database", "postgresql://user:one@s3cret@localhost/runs"],
        ["--database", "postgresql://user:s3cret/runs"],
        ["--database", "postgresql://localhost?password=s3cret"],
        ["--databse", "postgresql://user:s3cret@localhost/runs"],
        ["--databse=postgresql://localhost/runs?password=s3cret"],
        ["--database", "sqlite:///:memory:"],
    ],
)
def test_a_bad_url_is_refused_without_its_password(flags, capsys):
    with pytest.raises(SystemExit, match="2"):
        read_settings(flags, {})
    error = capsys.readouterr().err
    assert "--database must be sqlite:///FILE" in error or "unrecognized arguments: --databse" in error
    assert "s3cret" not in error


def test_settings_do_not_print_the_password():
    assert "s3cret" not in repr(
        read_settings([], {"WATTPLAN_DATABASE": "postgres://u:s3cret@[::1]:5432/runs"})
    )


def test_a_server_without_a_database_says_so(server):
    with open_channel(server.address) as channel:
        code, reason, _ = refusal(RunServiceStub(channel).ListRuns, pb.ListRunsRequest())
    assert (code, reason) == ("FAILED_PRECONDITION", "NO_DATABASE")


def test_a_private_server_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WATTPLAN_DATABASE", "sqlite:///shared.db")
    with wattplan.private_server() as client:
        assert client.solve(plant(), short()).plans
    assert not list(tmp_path.iterdir())
