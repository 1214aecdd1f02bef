"""Makes the databases that a format version leaves to all later releases. Run it once for each version:

python -m tests.runs.make_stored_database
"""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from tests.postgres import Postgres
from tests.runs.calls import RunServer, endless, plant
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan_service.runs.storage.tables import FORMAT_VERSION

FOLDER = Path(__file__).parent / "stored"


def small_plant(plant_id=""):
    snapshot = plant(plant_id)
    snapshot.ClearField("setup_matrices")
    for stage in snapshot.stages:
        for machine in stage.machines:
            machine.ClearField("setup_matrix_id")
    return snapshot


def fill(url):
    with RunServer(url, "--concurrent-runs", "1") as server:
        server.put(small_plant("north"))
        for run_id in "older", "last":
            server.ended(server.create(run_id=run_id, plant_id="north").id)
        options = endless()
        options.MergeFrom(SolveOptions(max_plans=3))
        server.searched(server.create(options, run_id="running", snapshot=small_plant()).id, 2)
        server.create(run_id="queued", snapshot=small_plant())
        server.stop(server.create(run_id="cancelled", snapshot=small_plant()).id)
        server.kill()


def main():
    with Postgres() as postgres:
        fill(postgres.url)
        dump = f'pg_dump --no-owner --inserts "$URL" | gzip -9n > format-{FORMAT_VERSION}.sql.gz'
        postgres.shell(dump, FOLDER, URL=postgres.url)
    with tempfile.TemporaryDirectory() as scratch:
        fill(f"sqlite:///{scratch}/runs.db")
        (FOLDER / f"format-{FORMAT_VERSION}.db").unlink(missing_ok=True)
        with closing(sqlite3.connect(f"{scratch}/runs.db")) as connection:
            connection.executescript("PRAGMA journal_mode = DELETE; PRAGMA page_size = 512")
            connection.execute("VACUUM INTO ?", [str(FOLDER / f"format-{FORMAT_VERSION}.db")])


if __name__ == "__main__":
    main()
