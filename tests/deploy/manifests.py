"""What Kustomize makes of deploy/, and what a kubelet would then give a container."""

import os
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def _which(name: str) -> str | None:
    folders = [Path(sys.executable).parent, ROOT / ".venv/bin", os.environ["PATH"]]
    return shutil.which(name, path=os.pathsep.join(map(str, folders)))


def tool(name: str, remedy: str = "Run make setup.") -> str:
    """Skips the test where the program is missing."""
    return _which(name) or pytest.skip(f"{name} is missing. {remedy}")


@cache
def render(folder: str) -> list[dict]:
    if _which("kubectl") and not _which("kustomize"):
        build = [tool("kubectl"), "kustomize"]
    else:
        build = [tool("kustomize", "Run scripts/kustomize.sh."), "build"]
    text = subprocess.check_output([*build, DEPLOY / folder])
    return list(yaml.safe_load_all(text))


def find(folder: str, kind: str, name: str) -> dict:
    (found,) = (item for item in render(folder) if (item["kind"], item["metadata"]["name"]) == (kind, name))
    return found


class Pod:
    """A workload's one container, with its volumes as folders under `root`."""

    def __init__(self, folder: str, kind: str, name: str, root: Path, secrets: dict[str, dict[str, str]]):
        spec = find(folder, kind, name)["spec"]
        self.spec = spec.get("jobTemplate", {"spec": spec})["spec"]["template"]["spec"]
        (self.container,) = self.spec["containers"]
        self.variables: dict[str, str] = {}
        for source in self.container.get("envFrom", []):
            self.variables |= find(folder, "ConfigMap", source["configMapRef"]["name"])["data"]
        for entry in self.container.get("env", []):
            secret = entry.get("valueFrom", {}).get("secretKeyRef")
            self.variables[entry["name"]] = (
                secrets[secret["name"]][secret["key"]] if secret else entry["value"]
            )

        volumes = {volume["name"]: volume for volume in self.spec["volumes"]}
        for mount in self.container["volumeMounts"]:
            place = root / name / mount["mountPath"].lstrip("/")
            place.mkdir(parents=True)
            volume = volumes.get(mount["name"], {})  # or else a StatefulSet's claim
            if "configMap" in volume:
                for key, text in find(folder, "ConfigMap", volume["configMap"]["name"])["data"].items():
                    (place / key).write_text(text)
            if secret := volume.get("secret"):
                data = secrets[secret["secretName"]]
                for item in secret.get("items") or [{"key": key, "path": key} for key in data]:
                    (place / item["path"]).write_text(data[item["key"]])

        mounted = "|".join(mount["mountPath"] for mount in self.container["volumeMounts"])
        for variable, value in self.variables.items():
            if match := re.fullmatch(f"(sqlite:///|)(({mounted})/.*)", value):
                self.variables[variable] = f"{match[1]}{root / name}{match[2]}"

    def command_line(self) -> list[str]:
        words = self.container.get("command", []) + self.container["args"]
        return [re.sub(r"\$\((\w+)\)", lambda match: self.variables[match[1]], word) for word in words]

    def port(self, name: str) -> int:
        (port,) = (port["containerPort"] for port in self.container["ports"] if port["name"] == name)
        return port
