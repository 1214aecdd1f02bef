"""TLS, client certificates and tokens, against one server that asks for all three."""

import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import grpc
import pytest

from tests.certificates import issue
from tests.client.commands import PLANT, QUICK, result_of, run
from tests.rpc.calls import details, health, solve_request
from tests.server import Server, run_to_end
from wattplan import Client, InputError, ServerError, Tls, UnavailableError
from wattplan.channel import open_channel
from wattplan.credentials import read_tokens
from wattplan_service.api.methods import BY_PATH
from wattplan_service.settings import read_settings

# Every secret here has this in it, so that one search finds any leak.
MARK = "s3cret"
TOKEN, NEXT_TOKEN, WRONG_TOKEN = (f"{MARK}-{name}-0123456789" for name in ("old", "new", "bad"))
REQUEST = solve_request(max_evaluations=200)
METHODS = [*BY_PATH, "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    authority, other = issue(folder, "authority"), issue(folder, "other")
    client = issue(folder, "mes", authority)
    (folder / "tokens").write_text(TOKEN)
    return SimpleNamespace(
        folder=folder,
        authority=authority,
        other=other,
        server=issue(folder, "wattplan", authority),
        stranger=issue(folder, "stranger", other),
        tls=Tls(authority.cert, *client, server_name="wattplan"),
        tokens=folder / "tokens",
    )


@pytest.fixture(scope="module")
def guarded(files):
    with Server(
        *("--tls-cert", files.server.cert, "--tls-key", files.server.key),
        *("--tls-client-ca", files.authority.cert, "--token-file", str(files.tokens)),
        *("--database", f"sqlite:///{files.folder}/runs.db"),
    ) as started:
        yield started
        assert MARK not in started.page("/metrics")
    assert MARK not in json.dumps(started.log)


@pytest.fixture
def validate(guarded, files):
    """Over a new connection."""

    def call(token=TOKEN, tls=files.tls):
        with Client(guarded.address, token=token, tls=tls, retry_seconds=0) as client:
            return client.validate(REQUEST.snapshot)

    yield call
    files.tokens.write_text(TOKEN)


def test_the_client_solves_streams_and_follows_a_run(guarded, files):
    with Client(guarded.address, token=TOKEN, tls=files.tls) as client:
        progress = []
        assert client.solve(REQUEST.snapshot, REQUEST.options).plans
        assert client.solve(REQUEST.snapshot, REQUEST.options, on_progress=progress.append).plans
        assert progress
        assert client.runs.wait(client.runs.create(REQUEST.snapshot, REQUEST.options).id).result.plans


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        (None, "TOKEN_MISSING"),
        (TOKEN, "TOKEN_MISSING"),
        (f"Basic {TOKEN}", "TOKEN_MISSING"),
        ("Bearer", "TOKEN_UNKNOWN"),
        (f"Bearer {TOKEN[:-1]}", "TOKEN_UNKNOWN"),
        (f"Bearer {TOKEN}0", "TOKEN_UNKNOWN"),
    ],
)
def test_only_health_needs_no_token(guarded, files, header, reason):
    metadata = [("authorization", header)] if header else []
    before = guarded.metric("wattplan_calls_total", method="Solve", code="UNAUTHENTICATED")
    with open_channel(guarded.address, tls=files.tls) as channel:
        assert health(channel) == "SERVING"
        for method in METHODS:
            error = channel.unary_unary(method).future(b"", metadata=metadata, timeout=30).exception()
            assert (error.code(), details(error)[1].reason) == (grpc.StatusCode.UNAUTHENTICATED, reason)
            assert MARK not in error.details()
    assert guarded.metric("wattplan_calls_total", method="Solve", code="UNAUTHENTICATED") == before + 1
    assert guarded.probe("/readyz") == guarded.probe("/livez") == 200


def test_tokens_rotate_without_a_restart(validate, files):
    files.tokens.write_text(f"{TOKEN}\n{NEXT_TOKEN}\n")
    assert validate(TOKEN) == validate(NEXT_TOKEN) == []
    files.tokens.write_text(NEXT_TOKEN)
    with pytest.raises(ServerError, match="--token-file") as raised:
        validate(TOKEN)
    assert raised.value.code == grpc.StatusCode.UNAUTHENTICATED


def test_a_broken_token_file_lets_nobody_in_until_it_is_mended(validate, guarded, files):
    files.tokens.write_text(f"{NEXT_TOKEN} oops")
    with pytest.raises(UnavailableError, match="token file"):
        validate(TOKEN)
    assert "line 1" in guarded.wait_for("cannot use the token file")["error"]
    files.tokens.write_text(TOKEN)
    assert validate(TOKEN) == []


def test_both_sides_must_be_who_they_claim(validate, files):
    for tls in (
        None,
        replace(files.tls, cert_file=None, key_file=None),
        replace(files.tls, cert_file=files.stranger.cert, key_file=files.stranger.key),
        replace(files.tls, ca_file=files.other.cert),
        replace(files.tls, server_name="another"),
    ):
        with pytest.raises(UnavailableError, match="--tls-ca"):
            validate(tls=tls)


def test_certificates_rotate_without_a_restart(validate, guarded, files):
    renewed = issue(files.folder, "renewed", files.authority)
    old = [Path(path).read_bytes() for path in files.server]
    try:
        shutil.copy(renewed.cert, files.server.cert)
        assert validate() == []  # The key does not fit yet, so the old pair stays.
        guarded.wait_for("cannot use the new certificates")
        shutil.copy(renewed.key, files.server.key)
        assert validate(tls=replace(files.tls, server_name="renewed")) == []
    finally:
        for path, content in zip(files.server, old, strict=True):
            Path(path).write_bytes(content)


def test_commands_take_flags_and_variables(guarded, files):
    given = {
        "tls_ca": files.tls.ca_file,
        "tls_cert": files.tls.cert_file,
        "tls_key": files.tls.key_file,
        "tls_server_name": "wattplan",
        "token_file": str(files.tokens),
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]
    assert result_of(run("solve", PLANT, *QUICK, "--json", "--server", guarded.address, *flags)).plans
    variables = {f"WATTPLAN_CLIENT_{name.upper()}": value for name, value in given.items()}
    listed = run("runs", "list", WATTPLAN_SERVER=guarded.address, **variables)
    assert listed.returncode == 0, listed.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--token", TOKEN], "Use --token-file"),
        (["--token-file", TOKEN], "not its content"),
        (["--tls-ca", ""], "--tls-ca is empty"),
    ],
)
def test_a_command_explains_bad_credentials_without_showing_them(guarded, flags, message):
    done = run("runs", "list", "--server", guarded.address, *flags)
    assert done.returncode == 2
    assert message in done.stderr
    assert MARK not in done.stderr


def test_a_server_with_a_bad_file_does_not_start():
    ended = run_to_end(variables={"WATTPLAN_TOKEN_FILE": TOKEN})
    assert ended.returncode == 2
    assert json.loads(ended.stderr)["event"] == "cannot use the credentials"
    assert MARK not in ended.stderr


def test_bad_tls_files_are_explained(files):
    locked = str(files.folder / "locked.key")
    lock = ["openssl", "pkey", "-in", files.server.key, "-aes128", "-passout", "pass:word", "-out", locked]
    subprocess.run(lock, check=True)
    for tls, message in [
        (Tls(cert_file=files.server.cert), "go together"),
        (Tls(files.server.key), "no whole PEM certificate"),
        (Tls(None, files.server.key, files.server.cert), "no whole PEM certificate"),
        (Tls(None, files.server.cert, files.stranger.key), "not a usable PEM key"),
        (Tls(None, files.server.cert, locked), "is encrypted"),
        (Tls(None, files.server.cert, Path(files.server.key).read_text()), "not its content"),
    ]:
        with pytest.raises(InputError, match=message) as raised:
            tls.read()
        assert "PRIVATE KEY" not in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_token_file_may_come_from_any_editor(tmp_path, encoding, end):
    text = end.join(["# für das MES", f" {TOKEN}\t", "", NEXT_TOKEN])
    (tmp_path / "tokens").write_bytes(text.encode(encoding))
    assert read_tokens(tmp_path / "tokens") == [TOKEN, NEXT_TOKEN]


@pytest.mark.parametrize("text", ["", "# none\n", MARK, f"Bearer {TOKEN}", f"{TOKEN}ü", f"{TOKEN}\0"])
def test_a_bad_token_is_refused_and_not_shown(tmp_path, text):
    (tmp_path / "tokens").write_text(text)
    for use in lambda: read_tokens(tmp_path / "tokens"), lambda: Client("127.0.0.1:1", token=text):
        with pytest.raises(InputError) as raised:
            use()
        assert MARK not in str(raised.value).replace(str(tmp_path), "")


TLS_FLAGS = ["--tls-cert", "a", "--tls-key", "b"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--listen", "0.0.0.0:1"], "beyond loopback"),
        (["--listen", "[::]:1"], "beyond loopback"),
        (["--listen", "127.example:1"], "beyond loopback"),
        (["--listen", "0.0.0.0:1", *TLS_FLAGS], "beyond loopback"),
        (["--http-listen", "0.0.0.0:1"], "--http-listen 0.0.0.0:1 is beyond loopback"),
        (["--tls-client-file", "a"], "Add --tls-client-ca"),
        (["--tls-cert", "a"], "go together"),
        (["--tls-client-ca", "a"], "needs TLS"),
        (["--token-file", ""], "--token-file is empty"),
        (["--token", TOKEN], "unrecognized arguments: --token ***"),
        ([f"--tokens={TOKEN}"], "unrecognized arguments: --tokens=***"),
    ],
)
def test_unsafe_settings_are_refused(flags, message, capsys):
    with pytest.raises(SystemExit) as ended:
        read_settings(flags, {})
    error = capsys.readouterr().err
    assert ended.value.code == 2
    assert message in error
    assert MARK not in error


@pytest.mark.parametrize(
    "flags", [["--insecure"], ["--token-file", "a"], [*TLS_FLAGS, "--tls-client-ca", "c"]]
)
def test_settings_that_may_listen_beyond_loopback(flags):
    assert not read_settings(["--listen", "0.0.0.0:1", *flags], {}).listen.is_loopback
