"""The manifests on a real API server and controllers, by docs/operations.md. `make test-cluster` runs these.

There is no node, so pods are admitted and never start.
"""

import contextlib
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.certificates import issue
from tests.deploy.manifests import DEPLOY, ROOT
from tests.programs import free_port, wait_for_port
from tests.runs.calls import eventually

PROGRAMS = ROOT / ".venv/kubernetes/bin"  # by scripts/conda.sh
CONTROLLERS = "deployment,replicaset,statefulset,job,cronjob,disruption,serviceaccount"
BLOCKS = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL)
# The Prometheus Operator's kinds, without their schemas.
STAND_INS = [
    {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{kind.lower()}s.monitoring.coreos.com"},
        "spec": {
            "group": "monitoring.coreos.com",
            "scope": "Namespaced",
            "names": {"kind": kind, "plural": f"{kind.lower()}s"},
            "versions": [
                {"name": "v1", "served": True, "storage": True}
                | {
                    "schema": {
                        "openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}
                    }
                }
            ],
        },
    }
    for kind in ("PodMonitor", "PrometheusRule")
]


class Cluster:
    def __init__(self, folder: Path):
        self.folder = folder
        self.variables = {
            "PATH": f"{PROGRAMS}:{os.environ['PATH']}",
            "HOME": str(folder),
            "KUBECONFIG": f"{folder}/config",
        }

    def shell(self, script, text=None, check=True):
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", script],
            input=text,
            cwd=self.folder,
            env=self.variables,
            capture_output=True,
            text=True,
        )
        assert not (check and done.returncode), done.stderr
        return done.stdout

    def get(self, namespace, kind):
        return json.loads(self.shell(f"kubectl -n {namespace} get {kind} -o json"))["items"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """With every port on loopback."""
    cluster = Cluster(folder := tmp_path_factory.mktemp("cluster"))
    store, peers, port = (free_port() for _ in range(3))
    authority = issue(folder, "authority")
    pair = issue(folder, "api", authority, names="IP:127.0.0.1")
    (folder / "users").write_text("a-token-for-this-test,admin,admin,system:masters")
    with contextlib.ExitStack() as stack:

        def start(program, *flags):
            log = stack.enter_context((folder / f"{program}.log").open("w"))
            process = subprocess.Popen(
                [program, *flags], cwd=folder, env=cluster.variables, stdout=log, stderr=log
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        store_url, peers_url = f"http://127.0.0.1:{store}", f"http://127.0.0.1:{peers}"
        flags = (
            f"--listen-client-urls={store_url}",
            f"--advertise-client-urls={store_url}",
            f"--listen-peer-urls={peers_url}",
        )
        wait_for_port(
            store,
            start(
                "etcd",
                *flags,
                f"--initial-advertise-peer-urls={peers_url}",
                f"--initial-cluster=default={peers_url}",
            ),
        )
        api = start(
            "kube-apiserver",
            *(f"--etcd-servers={store_url}", f"--secure-port={port}", "--bind-address=127.0.0.1"),
            *("--advertise-address=127.0.0.1", "--endpoint-reconciler-type=none", "--token-auth-file=users"),
            *(f"--tls-cert-file={pair.cert}", f"--tls-private-key-file={pair.key}"),
            *(f"--service-account-key-file={pair.cert}", f"--service-account-signing-key-file={pair.key}"),
            *("--service-account-issuer=test", "--service-cluster-ip-range=10.0.0.0/24"),
        )
        wait_for_port(port, api)
        cluster.shell(
            f"kubectl config set-cluster test --server=https://127.0.0.1:{port} "
            f"--certificate-authority={authority.cert}\n"
            "kubectl config set-credentials admin --token=a-token-for-this-test\n"
            "kubectl config set-context test --cluster=test --user=admin; kubectl config use-context test"
        )
        eventually(lambda: cluster.shell("kubectl get --raw /readyz", check=False) == "ok")
        start(
            "kube-controller-manager",
            "--kubeconfig=config",
            "--secure-port=0",
            "--leader-elect=false",
            f"--controllers={CONTROLLERS}",
        )
        cluster.shell(
            "kubectl apply -f -", json.dumps({"apiVersion": "v1", "kind": "List", "items": STAND_INS})
        )
        cluster.shell("kubectl wait --for=condition=established crd --all")
        yield cluster


def needs(pod):
    """Each secret and config map that it names, with the key if it names one."""
    for volume in pod["spec"]["volumes"]:
        if secret := volume.get("secret"):
            yield from (
                ("Secret", secret["secretName"], each.get("key")) for each in secret.get("items", [{}])
            )
        if "configMap" in volume:
            yield "ConfigMap", volume["configMap"]["name"], None
    (container,) = pod["spec"]["containers"]
    yield from (("ConfigMap", each["configMapRef"]["name"], None) for each in container.get("envFrom", []))
    for each in container.get("env", []):
        if secret := each.get("valueFrom", {}).get("secretKeyRef"):
            yield "Secret", secret["name"], secret["key"]


@pytest.mark.parametrize(
    ("overlay", "owners"),
    [
        ("base", ["wattplan"]),
        ("production", ["wattplan", "wattplan-bridge"]),
        ("trial", ["wattplan", "wattplan-mosquitto", "wattplan-postgres"]),
    ],
)
def test_it_applies_twice_and_its_pods_are_admitted_as_restricted(cluster, overlay, owners):
    site = shutil.copytree(DEPLOY, cluster.folder / "deploy", dirs_exist_ok=True) / "site/kustomization.yaml"
    site.write_text(
        site.read_text()
        .replace("- ../production", f"- ../{overlay}")
        .replace("namespace: wattplan", f"namespace: {overlay}")
    )
    secrets = "".join(block for block in BLOCKS if re.search(r"^secret ", block, re.MULTILINE))
    cluster.shell("for file in database-url mqtt-password broker-ca.crt; do echo text > $file; done")
    cluster.shell(re.sub(r"(-n|namespace) wattplan\b", rf"\1 {overlay}", secrets))
    cluster.shell(f"kubectl label namespace {overlay} pod-security.kubernetes.io/{{enforce,warn}}=restricted")
    cluster.shell("kubectl apply -k deploy/site --validate=strict --warnings-as-errors")
    cluster.shell("kubectl diff -k deploy/site")
    cluster.shell(f"kubectl -n {overlay} create job first-night --from=cronjob/wattplan-replan")

    eventually(lambda: len(cluster.get(overlay, "pods")) == len(owners) + 1)
    assert (
        sorted(each["metadata"]["name"] for each in cluster.get(overlay, "deployments,statefulsets"))
        == owners
    )
    there = {
        (item["kind"], item["metadata"]["name"], key)
        for item in cluster.get(overlay, "secrets,configmaps")
        for key in (None, *item["data"])
    }
    wanted = {need for pod in cluster.get(overlay, "pods") for need in needs(pod)}
    assert wanted and wanted <= there
    if overlay == "production":
        eventually(lambda: cluster.get(overlay, "poddisruptionbudgets")[0]["status"]["expectedPods"] == 1)

    # An upgrade changes no field that cannot be changed.
    site.write_text(site.read_text().replace("newTag: ", "newTag: next-").replace("DAYS=30", "DAYS=31"))
    assert "deployment.apps/wattplan configured" in cluster.shell(
        "kubectl apply -k deploy/site --warnings-as-errors"
    )
