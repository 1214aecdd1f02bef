"""What a message bridge still has to send: ended runs, and letters of its own."""

from typing import NamedTuple

import sqlalchemy as sa

from wattplan_service.runs.database import Database, upsert
from wattplan_service.runs.tables import OPEN_STATES, letters, runs


class Letter(NamedTuple):
    key: str
    body: bytes
    run_id: str | None = None  # it is held back while this run is open


class Ended(NamedTuple):
    run_id: str
    plant_id: str
    state: int


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database

    def unannounced(self, limit: int = 20) -> list[Ended]:
        query = (
            sa.select(runs.c.id, runs.c.plant_id, runs.c.state)
            .where(runs.c.announced == sa.false(), runs.c.end_us.is_not(None))
            .order_by(runs.c.end_us)
            .limit(limit)
        )
        return self._database.read(lambda connection: [Ended(*row) for row in connection.execute(query)])

    def mark_announced(self, run_id: str) -> None:
        marking = runs.update().where(runs.c.id == run_id, runs.c.end_us.is_not(None)).values(announced=True)
        self._database.write(lambda connection: connection.execute(marking))

    def add(self, letter: Letter) -> None:
        self._database.write(lambda connection: post(connection, letter))

    def get(self, key: str) -> Letter | None:
        query = sa.select(letters.c.key, letters.c.body, letters.c.run_id).where(letters.c.key == key)
        row = self._database.read(lambda connection: connection.execute(query).first())
        return Letter(*row) if row else None

    def due(self, limit: int = 20) -> list[Letter]:
        run_is_open = sa.exists().where(runs.c.id == letters.c.run_id, runs.c.state.in_(OPEN_STATES))
        query = (
            sa.select(letters.c.key, letters.c.body, letters.c.run_id)
            .where(~run_is_open)
            .order_by(letters.c.number)
            .limit(limit)
        )
        return self._database.read(lambda connection: [Letter(*row) for row in connection.execute(query)])

    def remove(self, key: str) -> None:
        removal = letters.delete().where(letters.c.key == key)
        self._database.write(lambda connection: connection.execute(removal))


def post(connection: sa.Connection, letter: Letter) -> None:
    """A letter that is there under the same key stays as it is."""
    connection.execute(upsert(connection, letters).values(letter._asdict()).on_conflict_do_nothing())
