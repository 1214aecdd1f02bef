"""Backup and restore, by the commands in docs/operations.md."""

import re
import subprocess

import pytest

from tests.deploy.manifests import ROOT, tool
from tests.postgres import Postgres
from tests.runs.calls import RunServer, codes, endless, plant
from wattplan.v1.runs_pb2 import RUN_STATE_SUCCEEDED

SECTION = (ROOT / "docs/operations.md").read_text().partition("## Backup")[2].partition("\n## ")[0]
POSTGRES, SQLITE = (
    block.strip().split("\n\n") for block in re.findall(r"```sh\n(.*?)```", SECTION, re.DOTALL)
)


@pytest.fixture
def on_postgres(tmp_path):
    with Postgres() as postgres:
        urls = {"OLD_URL": postgres.url, "NEW_URL": postgres.new_database()}
        yield *urls.values(), lambda step: postgres.shell(POSTGRES[step], tmp_path, **urls)


@pytest.fixture
def on_sqlite(tmp_path):
    def run(step):
        """What kubectl would run in the pod runs in its data folder."""
        kubectl = 'kubectl() { while [[ $1 != -- ]]; do shift; done; shift; (cd data; "$@"); }'
        python = f"PATH={tool('python').removesuffix('/python')}:$PATH"
        subprocess.run(["bash", "-euc", f"{kubectl}\n{python}\n{SQLITE[step]}"], cwd=tmp_path, check=True)

    (tmp_path / "data").mkdir()
    return f"sqlite:///{tmp_path}/data/wattplan.db", f"sqlite:///{tmp_path}/data/restored.db", run


@pytest.mark.parametrize("database", ["on_postgres", "on_sqlite"])
def test_a_backup_of_a_busy_server_restores_its_runs_and_snapshots(database, request):
    old_url, new_url, run = request.getfixturevalue(database)
    with RunServer(old_url, "--concurrent-runs", "1") as server:
        server.put(plant("north"))
        done = server.ended(server.create(plant_id="north").id)
        running = server.searched(server.create(endless()).id, 0.6)
        queued = server.create()
        run(0)
        server.kill()
    run(1)
    with RunServer(new_url) as server:
        assert server.get(done.id) == done
        later = server.create(plant_id="north", from_last_plan=True)
        assert {server.ended(each.id).state for each in (queued, later)} == {RUN_STATE_SUCCEEDED}
        server.stop(running.id)
        assert "RUN_RESUMED" in codes(server.ended(running.id).result.notices)
        assert [run.id for run in server.list().runs] == [each.id for each in (later, queued, running, done)]
