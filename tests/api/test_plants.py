"""Each method of the contract, through each entrance, by each kind of caller."""

import itertools
import shutil
import sqlite3
import ssl
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import pytest
from google.protobuf import json_format

from tests.certificates import issue
from tests.client.commands import run
from tests.entrances import ENTRANCES, Grpc, Http
from tests.mqtt.mes import QUICK, shop
from tests.server import HTTP, Server
from wattplan import Tls
from wattplan.v1 import runs_pb2 as pb
from wattplan_service.api.methods import METHODS

NORTH, SOUTH = "north", "Süd 2"
LIMITS = {
    "all": "",
    "north": "plant=north",
    "south": 'plant="Süd 2"',
    "both": 'plant=north plant="Süd 2"',
    "reader": "read-only",
    "north-reader": "plant=north read-only",
}
# Stated here anew, so that a method which is added to the contract has to be placed.
READING = {"GetRun", "ListRuns", "WatchRun", "GetSnapshot"}
SECRET = "secret-order"
_numbers = itertools.count()


def token_of(caller):
    return f"token-of-{caller}-0123456789"


class Site:
    """A server that asks for a token and a certificate. Each caller of LIMITS has one of each."""

    def __init__(self, folder):
        self.folder, self.authority = folder, issue(folder, "authority")
        self.pair = issue(folder, "server", self.authority, names="IP:127.0.0.1")
        # They are known by the common name, a DNS name or a URI.
        names = {caller: caller for caller in LIMITS} | {"north": "mes.north", "south": "spiffe://south"}
        others = {"north": "DNS:mes.north", "south": "URI:spiffe://south"}
        self.tls = {
            caller: Tls(
                self.authority.cert, *issue(folder, caller, self.authority, names=others.get(caller, "DNS:x"))
            )
            for caller in (*LIMITS, "stranger")
        }
        (folder / "tokens").write_text("".join(f"{token_of(name)} {text}\n" for name, text in LIMITS.items()))
        (folder / "clients").write_text("".join(f"{names[name]} {text}\n" for name, text in LIMITS.items()))
        self._entrances, self._connections = {}, ExitStack()
        self.server = Server(
            *HTTP,
            *(
                "--tls-cert",
                self.pair.cert,
                "--tls-key",
                self.pair.key,
                "--tls-client-ca",
                self.authority.cert,
            ),
            *("--tls-client-file", f"{folder}/clients", "--token-file", f"{folder}/tokens"),
            *("--database", f"sqlite:///{folder}/runs.db"),
        )

    def entrance(self, kind=Grpc, token="all", certificate="all"):
        if (key := (kind, token, certificate)) not in self._entrances:
            entrance = kind(self.server, token and token_of(token), self.tls[certificate])
            self._entrances[key] = self._connections.enter_context(entrance)
        return self._entrances[key]

    def hang_up(self):
        """The server closes a connection that stays idle."""
        self._connections.close()
        self._entrances.clear()

    def ended_run(self, plant_id, run_id=None, token="all"):
        run_id, entrance = run_id or f"run-{next(_numbers)}", self.entrance(token=token)
        snapshot = shop(plant_id=plant_id)
        snapshot["jobs"][0]["id"] = SECRET
        request = pb.CreateRunRequest(run_id=run_id, options=QUICK)
        json_format.ParseDict(snapshot, request.snapshot)
        assert entrance.call("PutSnapshot", pb.PutSnapshotRequest(snapshot=request.snapshot)).code == "OK"
        assert entrance.call("CreateRun", request).code == "OK"
        return entrance.call("WatchRun", pb.WatchRunRequest(run_id=run_id)).answer.run

    def rows_of(self, plant_id):
        """From every table that has plants."""
        with closing(sqlite3.connect(self.folder / "runs.db")) as database:
            tables = (
                "SELECT t.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE c.name = 'plant_id'"
            )
            return [
                database.execute(f"SELECT * FROM {name} WHERE plant_id = ?", [plant_id]).fetchall()
                for (name,) in database.execute(tables).fetchall()
            ]


@pytest.fixture(scope="module")
def running_site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("plants"))
    with site.server:
        yield site
    assert not [line for line in site.server.log if "exception" in line]


@pytest.fixture
def site(running_site):
    yield running_site
    running_site.hang_up()


def requests_for(method, plant_id, run_id):
    """One that names the plant for each way to do so, and then one that names only the run."""
    fields = method.request_type.DESCRIPTOR.fields_by_name
    values = {"run_id": run_id, "options": QUICK, "rank": 1, "job_ids": ["J1"]}
    common = {name: value for name, value in values.items() if name in fields}
    ways = [{"snapshot": shop(plant_id=plant_id)}, {"plant_id": plant_id}]
    documents = [common | way for way in ways if way.keys() <= set(fields)]
    assert documents, f"{method.name} names its plant neither by plant_id nor by a snapshot"
    return [json_format.ParseDict(document, method.request_type()) for document in (*documents, common)]


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_those_kept_out_learn_and_change_nothing(site, method):
    *naming, nameless = requests_for(method, NORTH, site.ended_run(NORTH).id)
    before = site.rows_of(NORTH)
    refusals = [
        ({"token": None}, "UNAUTHENTICATED", "TOKEN_MISSING"),
        ({"token": "stranger"}, "UNAUTHENTICATED", "TOKEN_UNKNOWN"),
        ({"certificate": "stranger"}, "PERMISSION_DENIED", "CERTIFICATE_UNKNOWN"),
        ({"token": "south"}, "PERMISSION_DENIED", "PLANT_DENIED"),
        ({"certificate": "south"}, "PERMISSION_DENIED", "PLANT_DENIED"),
        ({"token": "both", "certificate": "south"}, "PERMISSION_DENIED", "PLANT_DENIED"),
        ({"token": "north", "certificate": "south"}, "PERMISSION_DENIED", "PLANT_DENIED"),
    ]
    if method.name not in READING:
        readers = itertools.product(("token", "certificate"), ("reader", "north-reader"))
        refusals += [({by: caller}, "PERMISSION_DENIED", "READ_ONLY") for by, caller in readers]
    for kind in ENTRANCES:
        for (caller, *expected), request in itertools.product(refusals, naming):
            assert list(site.entrance(kind, **caller).call(method.name, request)[:2]) == expected, (
                kind,
                caller,
            )
        # The run is as one that never was.
        unknown = requests_for(method, NORTH, "run-none")[-1]
        for by in "token", "certificate":
            south = site.entrance(kind, **{by: "south"})
            outcome = south.call(method.name, nameless)
            assert outcome[:2] == south.call(method.name, unknown)[:2]
            assert NORTH not in str(outcome) and SECRET not in str(outcome)
    assert site.rows_of(NORTH) == before


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_those_let_in_are_answered(site, method):
    callers = ["all", "north", "both", *(["reader", "north-reader"] if method.name in READING else [])]
    run_id = site.ended_run(NORTH).id
    for kind, by, caller in itertools.product(ENTRANCES, ("token", "certificate"), callers):
        request = requests_for(method, NORTH, "" if method.name == "CreateRun" else run_id)[0]
        outcome = site.entrance(kind, **{by: caller}).call(method.name, request)
        assert outcome.code == "OK", (kind, by, caller, outcome)
        if method.name.startswith("Delete"):
            run_id = site.ended_run(NORTH).id


def test_a_run_without_a_plant_is_for_callers_without_limits(site):
    request = json_format.ParseDict(
        {"run_id": "loose", "snapshot": shop(), "options": QUICK}, pb.CreateRunRequest()
    )
    north = site.entrance(token="north")
    assert north.call("CreateRun", request)[:2] == ("PERMISSION_DENIED", "PLANT_DENIED")
    assert site.entrance().call("CreateRun", request).code == "OK"
    for key in {}, {"plant_id": ""}:
        assert north.call("GetRun", pb.GetRunRequest(run_id="loose", **key)).reason == "RUN_NOT_FOUND"
    assert {run.plant_id for run in north.call("ListRuns", pb.ListRunsRequest()).answer.runs} <= {NORTH}


def test_plants_may_use_one_id_and_whoever_sees_both_has_to_choose(site):
    runs = {
        caller: site.ended_run(plant, "nightly", caller)
        for caller, plant in [("north", NORTH), ("south", SOUTH)]
    }
    assert [run.plant_id for run in runs.values()] == [NORTH, SOUTH]
    both, tls = site.entrance(token="both"), site.tls["all"]
    outcome = both.call("DeleteRun", pb.DeleteRunRequest(run_id="nightly"))
    assert outcome[:2] == ("FAILED_PRECONDITION", "RUN_ID_AMBIGUOUS")
    assert both.call("GetRun", pb.GetRunRequest(run_id="nightly", plant_id=SOUTH)).answer.run == runs["south"]

    def command(*arguments):
        """With the first token of the server's own file."""
        files = [f"--tls-ca={tls.ca_file}", f"--tls-cert={tls.cert_file}", f"--tls-key={tls.key_file}"]
        return run(
            "runs",
            *arguments,
            f"--server={site.server.address}",
            f"--token-file={site.folder}/tokens",
            *files,
        )

    assert "--plant" in command("show", "nightly").stderr
    assert f'of plant "{SOUTH}"' in command("watch", "nightly", "--plant", SOUTH).stdout
    assert command("delete", "nightly", "--plant", SOUTH).returncode == 0
    assert both.call("GetRun", pb.GetRunRequest(run_id="nightly")).answer.run == runs["north"]


def test_http_wants_a_trusted_certificate_and_takes_up_renewed_ones(site):
    def list_runs(tls):
        return Http(site.server, token_of("all"), tls).call("ListRuns", pb.ListRunsRequest()).code

    other = issue(site.folder, "other")
    (site.folder / "renewed").mkdir()
    renewed = issue(site.folder / "renewed", "server", other, names="IP:127.0.0.1")
    newcomer = Tls(site.authority.cert, *issue(site.folder / "renewed", "all", other))
    for tls in newcomer, Tls(site.authority.cert):
        with pytest.raises((ssl.SSLError, ConnectionError)):
            list_runs(tls)
    paths = [*site.pair, site.authority.cert]
    old = [Path(path).read_bytes() for path in paths]
    try:
        shutil.copy(renewed.cert, site.pair.cert)
        assert list_runs(site.tls["all"]) == "OK"  # The key does not fit yet, so the old pair stays.
        shutil.copy(renewed.key, site.pair.key)
        shutil.copy(other.cert, site.authority.cert)
        assert list_runs(newcomer) == "OK"
        with pytest.raises((ssl.SSLError, ConnectionError)):
            list_runs(replace(site.tls["all"], ca_file=other.cert))
    finally:
        for path, content in zip(paths, old, strict=True):
            Path(path).write_bytes(content)


def test_no_plant_id_is_within_a_list():
    """The check of a request's plants does not look there."""

    def paths(message, in_list):
        for field in message.fields:
            if "plant_id" in field.name and (in_list or field.is_repeated or field.name != "plant_id"):
                yield field.full_name
            if field.message_type:
                yield from paths(field.message_type, in_list or field.is_repeated)

    assert [path for method in METHODS for path in paths(method.request_type.DESCRIPTOR, False)] == []
    assert list(paths(pb.ListRunsResponse.DESCRIPTOR, False)) == ["wattplan.v1.Run.plant_id"]
