"""The manual's commands and programs run, and the flags that it names exist."""

import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pytest

from tests.server import Server
from wattplan.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Benchmarks take minutes. The others need further programs: see tests/http, mqtt, deploy and slow.
RUN_ELSEWHERE = {"benchmarks.md", "http.md", "mqtt.md", "operations.md"}
# Installing, benchmarks, and starting the server, for which the fixture stands in.
NOT_RUN = re.compile(r"pip |make |\S*python -m benchmarks|wattplan-server$|export WATTPLAN_SERVER=")
SITE_LOAD = "time,kW\n2027-01-04T00:00Z,30\n2027-01-04T12:00Z,40\n2027-01-05T00:00Z,30\n"


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server("--database", f"sqlite:///{tmp_path_factory.mktemp('manual')}/runs.db") as started:
        yield started


def run_line(line):
    """`wattplan` runs in this process and searches briefly, which saves most of the time."""
    words, output = shlex.split(line, comments=True), "output.txt"
    if words[-2:-1] == [">"]:
        *words, _, output = words
    program, *arguments = words
    with open(output, "w") as file, redirect_stdout(file):
        if program == "python":
            return subprocess.run([sys.executable, *arguments], stdout=file).returncode
        assert program == "wattplan", f"{line}: teach this test to run it, or mark its block as text"
        return main([*arguments, *["--max-evaluations", "2000"] * (arguments[0] == "solve")])


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page) and page.name not in RUN_ELSEWHERE],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_a_page_can_be_followed_from_top_to_bottom(page, server, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "site.csv").write_text(SITE_LOAD)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WATTPLAN_SERVER", server.address)
    monkeypatch.setattr("signal.signal", lambda *_: None)  # The command's handler would outlive it.
    for language, text in blocks(page):
        if language == "python":
            exec(text.replace("127.0.0.1:50051", server.address), {})
            continue
        for line in text.splitlines():
            assert NOT_RUN.match(line) or run_line(line) == 0, line


def test_every_flag_that_the_manual_names_exists(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    for command in ("solve", "evaluate", "report", "template", "replan", "runs create", "runs choose"):
        with pytest.raises(SystemExit):
            main([*command.split(), "--help"])
    server_help = subprocess.check_output(
        [sys.executable, "-m", "wattplan_service.main", "--help"], text=True
    )
    flag = re.compile(r"--[a-z][a-z-]*")
    known = set(flag.findall(capsys.readouterr().out + server_help))
    # These also name the flags of benchmarks and of Docker.
    pages = (page for page in PAGES if page.name not in {"benchmarks.md", "paper.md", "operations.md"})
    spans = (span for page in pages for span in re.findall(r"`((?:--|wattplan)[^`\n]*)`", page.read_text()))
    assert {name for span in spans for name in flag.findall(span)} - known == set()
