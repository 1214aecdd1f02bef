import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.deploy.manifests import DEPLOY, tool

CASES = sorted(Path(__file__).parent.glob("alerts_*.yaml"))


def promtool(*arguments, folder):
    line = [tool("promtool", "Run scripts/promtool.sh."), *arguments]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def rule_file() -> str:
    """As docs/operations.md makes it."""
    return subprocess.check_output(["sed", "1,/^spec:/d", DEPLOY / "monitoring/alerts.yaml"], text=True)


@pytest.mark.parametrize("cases", CASES, ids=lambda path: path.stem)
def test_alerts_fire_when_they_should(cases, tmp_path):
    (tmp_path / "rules.yaml").write_text(rule_file())
    promtool("test", "rules", shutil.copy(cases, tmp_path), folder=tmp_path)


def test_every_alert_has_a_case():
    tested = {name for path in CASES for name in re.findall(r'alertname="(\w+)"', path.read_text())}
    assert set(re.findall(r"alert: (\w+)", rule_file())) == tested


def test_the_dashboards_queries_parse(tmp_path):
    text = (DEPLOY / "monitoring/dashboard.json").read_text().replace("$__rate_interval", "5m")
    queries = [target["expr"] for panel in json.loads(text)["panels"] for target in panel["targets"]]
    rules = [{"record": f"query_{number}", "expr": query} for number, query in enumerate(queries)]
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump({"groups": [{"name": "dashboard", "rules": rules}]}))
    promtool("check", "rules", "rules.yaml", folder=tmp_path)
