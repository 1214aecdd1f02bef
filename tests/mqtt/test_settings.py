import socket
import ssl

import pytest

from tests.certificates import issue
from tests.mqtt.broker import Broker
from wattplan_service.settings import read_settings

BROKER = ["--mqtt", "mqtt://127.0.0.1"]


@pytest.mark.parametrize(
    ("given", "url"),
    [
        ("mqtt://localhost", "mqtt://localhost:1883"),
        ("mqtts://localhost/", "mqtts://localhost:8883"),
        (" MQTT://[::1]:7 ", "mqtt://[::1]:7"),
    ],
)
def test_a_broker_comes_from_a_flag_or_a_variable(given, url):
    assert read_settings(["--mqtt", given], {}).mqtt.url == url
    assert read_settings([], {"WATTPLAN_MQTT": given}).mqtt.url == url
    assert read_settings(["--mqtt", "off"], {"WATTPLAN_MQTT": given}).mqtt is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_credentials_come_from_files_or_variables(tmp_path, encoding):
    (tmp_path / "user").write_text("planner\n", encoding)
    (tmp_path / "password").write_text(" sécret \r\n", encoding)
    files = ["--mqtt-user-file", f"{tmp_path}/user", "--mqtt-password-file", f"{tmp_path}/password"]
    variables = {"WATTPLAN_MQTT_USER": "planner", "WATTPLAN_MQTT_PASSWORD": " sécret "}
    for settings in read_settings(BROKER + files, {}), read_settings(BROKER, variables):
        assert settings.mqtt.credentials() == ("planner", " sécret ")
        assert "sécret" not in repr(settings)


@pytest.mark.parametrize(
    ("flags", "variables", "message"),
    [
        (["--mqtt", "mqtt://me:secret@localhost"], {}, "--mqtt must not hold a user or password"),
        ([], {"WATTPLAN_MQTT": "mqtt://localhost?password=secret"}, "WATTPLAN_MQTT must be off, mqtt://"),
        (["--mqtt", "mqtt://me:secret"], {}, "--mqtt must be off"),
        (["--mqtt", "mqtt://localhost:0"], {}, "a port from 1 to 65535"),
        ([*BROKER, "--mqtt-password", "secret"], {}, "would show in the list of processes"),
        ([*BROKER, "--mqtt-pass", "secret"], {}, "unrecognized arguments: --mqtt-pass"),
        (["--mqt=mqtt://me:secret@localhost"], {}, "unrecognized arguments: --mqt"),
        (
            [*BROKER, "--mqtt-password-file", "secret"],
            {},
            "--mqtt-password-file cannot be read: No such file",
        ),
        ([*BROKER, "--mqtt-password-file", __file__], {}, "must hold one line"),
        (BROKER, {"WATTPLAN_MQTT_PASSWORD": "secret"}, "has no user"),
        ([*BROKER, "--mqtt-user", "me"], {"WATTPLAN_MQTT_PASSWORD": "secret\udcff"}, "printable UTF-8"),
        ([*BROKER, "--mqtt-password-file", "x"], {"WATTPLAN_MQTT_PASSWORD": "secret"}, "both set"),
        ([*BROKER, "--mqtt-ca-file", "ca.pem"], {}, "Use mqtts://"),
        (["--mqtt", "mqtts://localhost", "--mqtt-ca-file", __file__], {}, "PEM certificates"),
        (["--mqtt-user", "me"], {}, "--mqtt-user has no effect without a broker"),
        ([*BROKER, "--database", "off"], {}, "--mqtt needs a database"),
    ],
)
def test_a_bad_setting_is_explained_without_the_password(flags, variables, message, capsys):
    with pytest.raises(SystemExit) as ended:
        read_settings(flags, variables)
    error = capsys.readouterr().err
    assert ended.value.code == 2 and message in error and "secret" not in error


def test_a_plain_openssl_authority_is_trusted_also_with_the_defaults_of_python_3_13(tmp_path, monkeypatch):
    def strict_context(create=ssl.create_default_context, **keywords):
        context = create(**keywords)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def shake_hands(context, name="broker"):
        context.wrap_socket(
            socket.create_connection(("127.0.0.1", broker.port)), server_hostname=name
        ).close()

    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    authority = issue(tmp_path, "authority")
    pair = issue(tmp_path, "broker", authority)
    with Broker(tmp_path, f"certfile {pair.cert}", f"keyfile {pair.key}") as broker:
        with pytest.raises(ssl.SSLCertVerificationError, match="key usage"):
            shake_hands(strict_context(cafile=authority.cert))
        settings = read_settings(["--mqtt", "mqtts://127.0.0.1", "--mqtt-ca-file", authority.cert], {}).mqtt
        shake_hands(settings.tls_context())
        with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
            shake_hands(settings.tls_context(), "another")
