"""The Connect protocol, as curl, buf and a plain HTTP client speak it."""

import gzip
import json
import re
import subprocess
from contextlib import closing, contextmanager

import jsonschema
import openapi_spec_validator
import pytest
from google.protobuf import json_format

from tests.client.commands import wait_until
from tests.deploy.manifests import ROOT, tool
from tests.entrances import BY_NAME, ENTRANCES, Http, detail, framed, frames
from tests.plants import tariff_request
from tests.rpc.calls import solve_request, stream_request
from tests.server import HTTP, Server
from wattplan.v1 import runs_pb2
from wattplan_service.api import codec
from wattplan_service.api.methods import BY_PATH

SOLVE, STREAM, GET = (BY_NAME[name].path for name in ("Solve", "StreamSolve", "GetRun"))
MAX_BYTES = 200_000


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    database = f"sqlite:///{tmp_path_factory.mktemp('http')}/runs.db"
    with Server(
        *HTTP, f"--database={database}", "--concurrent-solves=1", f"--max-request-bytes={MAX_BYTES}"
    ) as own:
        yield own
    assert not [line for line in own.log if line.get("level") != "info"]


@pytest.fixture
def http(server):
    return Http(server)


@pytest.fixture
def description(http):
    return json.loads(http.send("/openapi.json", verb="GET")[1])


@contextmanager
def endless_solve(http, path):
    body = json_format.MessageToJson(stream_request(time_limit_seconds=600)).encode()
    with closing(http.connect()) as connection:
        if path == STREAM:
            connection.request("POST", path, framed(body), {"Content-Type": "application/connect+json"})
        else:
            connection.request("POST", path, body, {"Content-Type": "application/json"})
        yield connection


def test_the_commands_in_the_docs_work(server):
    script = "\n".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/http.md").read_text(), re.DOTALL)[1:])
    tool("curl", "Install it.")
    script = script.replace("127.0.0.1:8080", server.http_address).replace("buf curl", f"{tool('buf')} curl")
    output = subprocess.check_output(
        ["bash", "-euo", "pipefail", "-c", script], cwd=ROOT, text=True, timeout=120
    )
    answers = []
    while output := output.lstrip():
        answer, end = json.JSONDecoder().raw_decode(output)
        answers, output = [*answers, answer], output[end:]
    solved, stored, created, got, *_, watched = answers
    assert solved["result"]["plans"][0]["rank"] == 1 and "notices" in stored
    assert created["run"]["id"] == got["run"]["id"] == watched["run"]["id"]
    assert watched["run"]["state"] == "RUN_STATE_SUCCEEDED"


@pytest.mark.parametrize("name", ["Solve", "StreamSolve"])
def test_every_entrance_gives_the_same_plans_and_counts_the_call(server, name):
    request = BY_NAME[name].request_type(
        snapshot=tariff_request(1).snapshot, options={"max_evaluations": 300}
    )
    before = server.metric("wattplan_calls_total", method=name, code="OK")
    first, *others = (kind(server).call(name, request).answer.result.plans for kind in ENTRANCES)
    assert first and all(plans == first for plans in others)
    assert server.metric("wattplan_calls_total", method=name, code="OK") == before + len(ENTRANCES)


def test_every_entrance_gives_the_same_errors(server):
    wrong = solve_request(energy_weight=7)
    for name, request in [("Solve", wrong), ("WatchRun", runs_pb2.WatchRunRequest(run_id="ö\n"))]:
        (outcome,) = {kind(server).call(name, request) for kind in ENTRANCES}
        assert outcome.code in ("INVALID_ARGUMENT", "NOT_FOUND")


@pytest.mark.parametrize(
    ("verb", "path", "body", "headers", "status", "words"),
    [
        ("POST", SOLVE, b'{"option": {}}', {}, 400, 'Did you mean "options"?'),
        ("POST", SOLVE, b"{", {}, 400, "line 1, column 2"),
        ("POST", SOLVE, b"", {}, 400, "is empty"),
        ("POST", SOLVE, b"[1]", {}, 400, "is not an object"),
        ("POST", SOLVE, b'{"\\ud800": 1}', {}, 400, "ud800"),
        (
            "POST",
            SOLVE,
            b"\xff",
            {"Content-Type": "application/proto"},
            400,
            "not a wattplan.v1.SolveRequest",
        ),
        ("POST", SOLVE, bytes(MAX_BYTES + 1), {}, 429, "200,001 bytes, past the limit"),
        ("POST", SOLVE, [bytes(MAX_BYTES), b"1"], {}, 429, "bytes, past the limit"),
        ("POST", SOLVE, gzip.compress(bytes(MAX_BYTES + 1)), {"Content-Encoding": "gzip"}, 429, "200000"),
        ("POST", GET, gzip.compress(b'{"runId": "a"}'), {"Content-Encoding": "gzip"}, 404, 'no run "a"'),
        ("POST", GET, b'{"run_id": "a"}', {"Content-Type": "Application/JSON; charset=utf-8"}, 404, "no run"),
        ("POST", GET, b'{"run_id": "a"}', {"X-User": "Jürgen"}, 404, "no run"),
        ("POST", GET, b"{}", {"Origin": "http://page.example"}, 403, "--token-file"),
        ("POST", GET, b"{}", {"Content-Type": "application/x-www-form-urlencoded"}, 415, "application/json"),
        ("POST", GET, b"{}", {"Connect-Timeout-Ms": "soon"}, 400, "timeout header"),
        ("POST", STREAM, b"{}", {}, 415, "application/connect+json"),
        ("GET", GET, None, {}, 405, "with POST"),
        ("GET", "/", None, {}, 404, "/openapi.json"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_bad_request_is_explained(http, verb, path, body, headers, status, words):
    response, answer = http.send(path, body, headers, verb)
    assert (response.status, response.headers["Content-Type"]) == (status, "application/json")
    assert words in json.loads(answer)["message"]


def test_an_errors_details_can_be_read_without_protobuf(http):
    error = json.loads(http.send(SOLVE, b'{"options": {"seed": true}}')[1])
    assert (error["code"], detail(error, "ErrorInfo")["reason"]) == ("invalid_argument", "BAD_VALUE")
    assert [each["field"] for each in detail(error, "BadRequest")["field_violations"]] == ["options.seed"]


@pytest.mark.parametrize("path", [SOLVE, STREAM])
def test_a_solve_holds_its_slot_until_its_caller_hangs_up(server, http, path):
    since = len(server.log)
    with endless_solve(http, path):
        wait_until(lambda: server.metric("wattplan_open_solves") == 1)
        for kind in ENTRANCES:
            assert kind(server).call("Solve", solve_request())[:2] == ("RESOURCE_EXHAUSTED", "SERVER_FULL")
        response, _ = http.send(SOLVE, b"{}")
        assert response.status == 429 and int(response.headers["Retry-After"]) > 0
    server.wait_for("solve", since=since, code="CANCELLED")
    assert server.metric("wattplan_open_solves") == 0


def test_a_timeout_shortens_the_search(http):
    result = http.call(
        "Solve", solve_request(time_limit_seconds=600), {"Connect-Timeout-Ms": "2000"}
    ).answer.result
    assert result.plans and "TIME_LIMIT_SHORTENED" in [notice.code for notice in result.notices]


def test_on_sigterm_a_stream_ends_with_its_best_plans():
    with Server(*HTTP) as own, endless_solve(Http(own), STREAM) as connection:
        response = connection.getresponse()
        own.process.terminate()
        first, *_, last, end = map(json.loads, frames(response.read()))
        assert ("progress" in first, end) == (True, {})
        assert last["result"]["stats"]["stop_reason"] == "STOP_REASON_STOPPED"
        assert own.wait_for_exit() == 0


def test_the_description_is_valid_and_has_every_method(description):
    openapi_spec_validator.validate(description)
    assert description["paths"].keys() == BY_PATH.keys()
    assert "Default: 10." in json.dumps(description["components"]["schemas"]["SolveOptions"])


def filled(message, last_choice):
    """With a value in every field, and in the first or the last of each oneof."""
    for field in message.DESCRIPTOR.fields[:: 1 if last_choice else -1]:
        if field.message_type:
            inner = getattr(message, field.name)
            filled(inner.add() if field.is_repeated else inner, last_choice)
            continue
        value = {field.TYPE_STRING: 'ö"\n', field.TYPE_BOOL: True, field.TYPE_DOUBLE: 0.1}.get(field.type, 1)
        if field.is_repeated:
            getattr(message, field.name).append(value)
        else:
            setattr(message, field.name, value)
    return message


@pytest.mark.parametrize("path", BY_PATH)
def test_every_field_is_written_as_protobuf_does_and_as_described(description, path):
    for schema in description["components"]["schemas"].values():
        schema["additionalProperties"] = False
    operation, method = description["paths"][path]["post"], BY_PATH[path]
    parts = {
        method.request_type: operation["requestBody"],
        method.response_type: operation["responses"]["200"],
    }
    for kind, part in parts.items():
        (content,) = part["content"].values()
        for message in kind(), filled(kind(), True), filled(kind(), False):
            document = json.loads(codec.encode(message, is_json=True))
            jsonschema.Draft202012Validator(description | content["schema"]).validate(document)
            assert document == json_format.MessageToDict(
                message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
            )
