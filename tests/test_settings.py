import os
from dataclasses import replace
from pathlib import Path

import pytest

from wattplan_service.settings import Address, Settings, read_settings
from wattplan_service.settings.cpus import usable_cpu_count


def test_defaults_stay_on_loopback():
    assert read_settings([], {}) == Settings(
        listen=Address("127.0.0.1", 50051),
        metrics_listen=Address("127.0.0.1", 9464),
        threads=usable_cpu_count(),
        exit_with_stdin=False,
        database="sqlite:///wattplan.db",
        concurrent_runs=2,
        keep_runs_days=30,
        heartbeat_seconds=5,
        concurrent_solves=min(2 * usable_cpu_count(), 8),
        grace_seconds=25,
        max_connection_age_seconds=300,
    )


def test_every_flag_is_a_variable():
    flags = ["--listen", "[::1]:7", "--metrics-listen", "off", "--threads", "3", "--exit-with-stdin"]
    variables = {
        "WATTPLAN_LISTEN": "[::1]:7",
        "WATTPLAN_METRICS_LISTEN": "off",
        "WATTPLAN_THREADS": "3",
        "WATTPLAN_EXIT_WITH_STDIN": "true",
    }
    expected = replace(
        read_settings([], {}),
        listen=Address("::1", 7),
        metrics_listen=None,
        threads=3,
        exit_with_stdin=True,
        concurrent_solves=6,
    )
    assert read_settings(flags, {}) == read_settings([], variables) == expected


def test_a_flag_wins_over_its_variable():
    assert read_settings(["--threads", "5"], {"WATTPLAN_THREADS": "many"}).threads == 5


def test_an_empty_variable_is_unset():
    assert read_settings([], {"WATTPLAN_LISTEN": ""}) == read_settings([], {})


@pytest.mark.parametrize("text", ["localhost:0", "127.0.0.1:65535", "[::1]:80"])
def test_an_address_prints_as_it_was_given(text):
    assert str(read_settings(["--listen", text], {}).listen) == text


@pytest.mark.parametrize(
    ("flags", "variables", "message"),
    [
        (["--listen", "50051"], {}, "--listen is '50051', but must be HOST:PORT"),
        (["--listen", ":50051"], {}, "--listen is ':50051', but must be HOST:PORT"),
        (["--listen", "localhost:65536"], {}, "a port from 0 to 65535"),
        (["--listen", "::1:80"], {}, "[::1]:8000"),
        (["--listen", "off"], {}, "--listen is 'off'"),
        (["--listen", ""], {}, "--listen is ''"),
        (["--metrics-listen", "no"], {}, "--metrics-listen is 'no', but must be off, or HOST:PORT"),
        (["--threads", "0"], {}, "--threads is '0', but must be auto, or a whole number from 1 to 1024"),
        (["--threads", "1025"], {}, "--threads is '1025'"),
        (["--thread", "2"], {}, "unrecognized arguments: --thread"),
        ([], {"WATTPLAN_THREADS": "1.5"}, "WATTPLAN_THREADS is '1.5'"),
        ([], {"WATTPLAN_LISTEN": "\x1b[2J"}, r"WATTPLAN_LISTEN is '\x1b[2J'"),
        ([], {"WATTPLAN_EXIT_WITH_STDIN": "maybe"}, "is 'maybe', but must be true, false, 1 or 0"),
    ],
)
def test_a_bad_value_names_its_source_and_the_fix(flags, variables, message, capsys):
    with pytest.raises(SystemExit) as ended:
        read_settings(flags, variables)
    assert ended.value.code == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("", {}, 8),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "6400000 100000"}, 8),
        ("0::/pod/app", {"pod/cpu.max": "200000 100000", "pod/app/cpu.max": "400000 100000"}, 2),
        ("2:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
        # A container sees its own group at the top, under whatever name the host has for it.
        ("2:cpu,cpuacct:/docker/a", {"cpu/cpu.cfs_quota_us": "150000", "cpu/cpu.cfs_period_us": "50000"}, 3),
    ],
)
def test_threads_follow_quota_and_affinity(membership, files, expected, tmp_path: Path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {**files, "proc/self/cgroup": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cpu_count(tmp_path) == expected
