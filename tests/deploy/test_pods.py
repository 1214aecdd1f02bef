"""Real servers and the nightly job, with the manifests' own arguments, variables and mounted files."""

import contextlib
import getpass
import json
import re
import subprocess
import tempfile
import urllib.request
from types import SimpleNamespace

import pytest
import yaml

from tests.deploy.manifests import DEPLOY, ROOT, Pod, find, tool
from tests.entrances import Http
from tests.mqtt.broker import Broker, mosquitto_environment
from tests.mqtt.mes import START, Mes
from tests.postgres import PASSWORD, Postgres
from tests.programs import free_port, wait_for_port
from tests.server import HTTP, Server, environment
from wattplan import Tls
from wattplan.v1.runs_pb2 import ListRunsRequest
from wattplan_service.settings import read_settings

TOKEN = {"wattplan-token": {"tokens": "# new\na-token-for-these-tests\nthe-token-before-that-one\n"}}


def start(pod):
    """On free loopback ports, once it is clear that the server would accept the pod's own."""
    program, *flags = pod.command_line()
    settings = read_settings(flags, pod.variables)
    assert settings.listen == ("0.0.0.0", pod.port("grpc"))
    assert settings.http_listen == ("0.0.0.0", pod.port("http"))
    assert settings.metrics_listen == ("0.0.0.0", pod.port("metrics"))
    _, pause = pod.container["lifecycle"]["preStop"]["exec"]["command"]
    assert (
        int(pause) + int(pod.variables["WATTPLAN_GRACE_SECONDS"]) < pod.spec["terminationGracePeriodSeconds"]
    )
    database = ("--database", pod.variables["WATTPLAN_DATABASE"])
    return Server(*HTTP, *database, *flags, variables=pod.variables, command=[tool(program)])


def fetch(server, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{server.metrics_address}{path}", timeout=30) as page:
        return page.read().decode()


def assert_probes_pass(pod, server):
    for kind in "startupProbe", "livenessProbe", "readinessProbe":
        probe = pod.container[kind]["httpGet"]
        assert (probe["port"], fetch(server, probe["path"])) == ("metrics", "ok\n")


def ports_of(folder, service):
    return {
        each.get("targetPort"): each["port"] for each in find(folder, "Service", service)["spec"]["ports"]
    }


def point_at(job, folder, server):
    name, port = job.variables["WATTPLAN_SERVER"].split(":")
    assert ports_of(folder, name) == {"grpc": int(port), "http": 8080}
    job.variables |= {"WATTPLAN_SERVER": server.address, "TIME_LIMIT_SECONDS": "0.2"}
    if "WATTPLAN_CLIENT_TLS_CA" in job.variables:
        job.variables["WATTPLAN_CLIENT_TLS_SERVER_NAME"] = name


def run(job, program, *arguments, **variables):
    return subprocess.run(
        [tool(program), *arguments],
        env=environment(job.variables | variables),
        capture_output=True,
        text=True,
        timeout=120,
    )


def replan(job):
    floor = json.loads((ROOT / "examples/morning.json").read_text()) | {"start_time": START}
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        print(json.dumps(floor), file=file, flush=True)
        put = run(job, "wattplan", "snapshot", "put", file.name, "--plant", job.variables["PLANT"])
    assert put.returncode == 0, put.stderr
    done = run(job, *job.command_line())
    assert done.returncode == 0, done.stderr


def test_the_base_replans_and_wants_its_token(tmp_path):
    pod = Pod("base", "Deployment", "wattplan", tmp_path, TOKEN)
    job = Pod("base", "CronJob", "wattplan-replan", tmp_path, TOKEN)
    with start(pod) as server:
        assert_probes_pass(pod, server)
        point_at(job, "base", server)
        template = find("base", "CronJob", "wattplan-replan")["spec"]["jobTemplate"]
        (rule,) = template["spec"]["podFailurePolicy"]["rules"]
        assert run(job, *job.command_line()).returncode in rule["onExitCodes"]["values"], "no snapshot yet"
        replan(job)
        assert server.metric("wattplan_runs_total", outcome="succeeded") == 1
        refused = run(job, *job.command_line(), WATTPLAN_CLIENT_TOKEN_FILE="")
        assert refused.returncode != 0
        assert "token" in refused.stderr
    assert (tmp_path / "wattplan/data/wattplan.db").exists()


def test_the_trial_plans_with_its_own_broker_and_database(tmp_path):
    """The broker has its pod's script and settings. PostgreSQL's are for its image, which is not run."""
    secrets = TOKEN | {"wattplan-trial": {"database-password": PASSWORD, "mqtt-password": "0f%s3a"}}
    pod = Pod("trial", "Deployment", "wattplan", tmp_path, secrets)
    job = Pod("trial", "CronJob", "wattplan-replan", tmp_path, secrets)
    mosquitto, database = (
        Pod("trial", "StatefulSet", f"wattplan-{name}", tmp_path, secrets)
        for name in ("mosquitto", "postgres")
    )
    user, (port,) = database.variables["POSTGRES_USER"], ports_of("trial", "wattplan-postgres").values()
    assert pod.variables["WATTPLAN_DATABASE"] == f"postgresql://{user}@wattplan-postgres:{port}/{user}"
    assert pod.variables["PGPASSWORD"] == database.variables["POSTGRES_PASSWORD"]
    (port,) = ports_of("trial", "wattplan-mosquitto").values()
    assert pod.variables["WATTPLAN_MQTT"] == f"mqtt://wattplan-mosquitto:{port}"

    def moved(text):
        text = re.sub(r"(?<= )/(tmp|mosquitto)/", rf"{tmp_path}/wattplan-mosquitto/\1/", text)
        return text.replace(f"listener {port}", f"user {getpass.getuser()}\nlistener {broker.port} 127.0.0.1")

    broker, settings = (
        SimpleNamespace(port=free_port()),
        tmp_path / "wattplan-mosquitto/mosquitto/config/mosquitto.conf",
    )
    settings.write_text(moved(settings.read_text()))
    with contextlib.ExitStack() as stack:
        postgres = stack.enter_context(Postgres())
        variables = mosquitto_environment() | mosquitto.variables
        process = stack.enter_context(subprocess.Popen(map(moved, mosquitto.command_line()), env=variables))
        stack.callback(process.kill)
        wait_for_port(broker.port, process)
        pod.variables["WATTPLAN_DATABASE"] = postgres.url.replace(f":{PASSWORD}", "")
        pod.variables["WATTPLAN_MQTT"] = f"mqtt://127.0.0.1:{broker.port}"
        point_at(job, "trial", stack.enter_context(start(pod)))
        replan(job)
        with Mes(broker, login=("mes", "0f%s3a")) as mes:
            assert mes.plan(job.variables["PLANT"])["state"] == "RUN_STATE_SUCCEEDED"


@pytest.fixture(scope="module")
def production(tmp_path_factory):
    """The site's worker and bridge, after the first night."""
    folder = tmp_path_factory.mktemp("production")
    certificate, key = folder / "tls.crt", folder / "tls.key"
    new_key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", key]
    names = ["-subj", "/CN=wattplan", "-addext", "subjectAltName=DNS:wattplan,DNS:localhost,IP:127.0.0.1"]
    subprocess.run(["openssl", "req", "-x509", *new_key, *names, "-out", certificate], check=True)
    pem = certificate.read_text()
    with contextlib.ExitStack() as stack:
        postgres = stack.enter_context(Postgres())
        broker = Broker(folder, f"certfile {certificate}", f"keyfile {key}", users={"plan": "p", "mes": "m"})
        stack.enter_context(broker)
        mqtt = {"url": f"mqtts://127.0.0.1:{broker.port}", "user": "plan", "password": "p", "ca.crt": pem}
        secrets = TOKEN | {
            "wattplan-tls": {"tls.crt": pem, "tls.key": key.read_text(), "ca.crt": pem},
            "wattplan-database": {"url": postgres.url},
            "wattplan-mqtt": mqtt,
        }
        pods = [Pod("site", "Deployment", name, folder, secrets) for name in ("wattplan", "wattplan-bridge")]
        servers = [start(pod) for pod in pods]
        for server in servers:
            stack.enter_context(server)
        job = Pod("site", "CronJob", "wattplan-replan", folder, secrets)
        point_at(job, "site", servers[0])
        replan(job)
        mes = stack.enter_context(Mes(broker, login=("mes", "m"), ca_file=str(certificate)))
        yield list(zip(pods, servers, strict=True)), job, mes


def test_the_nightly_plan_reaches_the_broker(production):
    _, job, mes = production
    plant = job.variables["PLANT"]
    plan = mes.plan(plant)
    assert (plan["id"], plan["state"]) == (f"replan-{plant}-1", "RUN_STATE_SUCCEEDED")


def test_http_has_the_same_tls_and_token(production):
    ((_, worker), _), job, _ = production
    tls = Tls(job.variables["WATTPLAN_CLIENT_TLS_CA"])
    assert Http(worker, "a-token-for-these-tests", tls).call("ListRuns", ListRunsRequest()).answer.runs
    assert Http(worker, None, tls).call("ListRuns", ListRunsRequest()).code == "UNAUTHENTICATED"


def test_probes_need_neither_tls_nor_a_token(production):
    for pod, server in production[0]:
        assert_probes_pass(pod, server)


def test_every_variable_is_a_setting(production):
    usage = subprocess.check_output([tool("wattplan-server"), "--help"], text=True)
    known = {"WATTPLAN_" + flag.upper().replace("-", "_") for flag in re.findall(r"--([a-z-]+)", usage)}
    for pod, _ in production[0]:
        assert set(pod.variables) <= known


def test_rules_and_dashboard_name_only_exported_metrics(production):
    (group,) = yaml.safe_load((DEPLOY / "monitoring/alerts.yaml").read_text())["spec"]["groups"]
    dashboard = json.loads((DEPLOY / "monitoring/dashboard.json").read_text())
    queries = [rule["expr"] for rule in group["rules"]]
    queries += [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    queries += [variable["query"] for variable in dashboard["templating"]["list"]]
    # Of PromQL's own words with an underscore, each is a function and so comes before a bracket.
    named = set(re.findall(r"\b[a-z]+_\w+\b(?!\()", " ".join(queries)))
    pages = "".join(fetch(server, "/metrics") for _, server in production[0])
    assert "wattplan_time_box_missed_total" in named
    assert named - set(re.findall(r"^\w+", pages, re.MULTILINE)) == {"kube_deployment_spec_replicas"}


def test_the_node_client_gets_through_tls_and_token(production):
    _, job, _ = production
    if not (ROOT / "examples/node/node_modules").exists():
        pytest.skip("The Node example's packages are missing. Run npm ci in examples/node.")
    solve = ["node", ROOT / "examples/node/solve.js", ROOT / "examples/morning.json", "0.5"]
    # A TLS handshake names a host, never an IP address.
    address = job.variables["WATTPLAN_SERVER"].replace("127.0.0.1", "localhost")
    done = run(job, *solve, WATTPLAN_SERVER=address)
    assert done.returncode == 0, done.stderr
    assert re.match(r"rank 1: \d+\.\d min, \d+\.\d kWh\n", done.stdout)
    steps = [line.split("\t") for line in done.stdout.split("Rank 1:\n")[1].splitlines()]
    snapshot = json.loads((ROOT / "examples/morning.json").read_text())
    wanted = [[order["id"], step["stage_id"]] for order in snapshot["jobs"] for step in order["operations"]]
    assert sorted(step[1:3] for step in steps) == sorted(wanted)
    assert min(step[3] for step in steps) == "2027-01-04T05:00:00.000Z"

    refused = run(job, *solve, WATTPLAN_SERVER=address, WATTPLAN_CLIENT_TOKEN_FILE="")
    assert refused.returncode == 1
    assert "UNAUTHENTICATED: " in refused.stderr
