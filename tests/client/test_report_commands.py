import pytest

from tests.client.commands import QUICK, run, run_of


def test_a_solve_a_saved_result_and_a_run_give_the_same_report(command, shop, save, tmp_path):
    file, pages = save(shop), [tmp_path / f"{name}.html" for name in ("solve", "saved", "run")]
    solved = command("solve", file, *QUICK, "--json", "--report", pages[0])
    assert run("report", file, "-", "--out", pages[1], stdin=solved.stdout).returncode == 0
    made = run_of(command("runs", "create", file, *QUICK, "--wait", "--json"))
    assert command("report", "--run", made.id, "--out", pages[2]).returncode == 0
    assert len({page.read_bytes() for page in pages}) == 1
    assert '"makespan":3600' in pages[0].read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("solve", "FILE", "--report", "out.pdf"), "ends in .html"),
        (("solve", "FILE", "--report", "no/such/out.html"), "a folder that exists"),
        (("solve", "FILE", "--report", "OUT", "--validate-only"), "Leave out --report"),
        (("report", "FILE", "--out", "OUT"), "Give FILE and RESULT, or --run"),
        (("report", "FILE", "FILE", "--out", "OUT"), "holds no result"),
        (("report", "FILE", "--run", "a", "--out", "OUT"), "either --run or files"),
    ],
)
def test_a_refusal_says_what_to_do_and_keeps_the_old_report(shop, save, arguments, advice):
    paths = {"FILE": save(shop), "OUT": save(b"old", "out.html")}
    done = run(*(paths.get(argument, argument) for argument in arguments))
    assert (done.returncode, paths["OUT"].read_bytes()) == (2, b"old")
    assert advice in done.stderr


def test_a_bare_grids_report_says_that_its_powers_are_made_up(command, save, tmp_path):
    grid, out = save(b",M1,M2\nJ1,1,2\nJ2,3,4\n", "grid.csv"), tmp_path / "out.html"
    solved = command("solve", grid, *QUICK, "--json", "--start", "2020-01-06 06:00", "--report", out)
    page = out.read_text("utf-8")
    assert "No powers are given, so every machine draws 10 kW" in page
    assert '"grid.csv is read as 2 jobs' in page
    assert run("report", grid, "-", "--out", out, stdin=solved.stdout).returncode == 0
    assert out.read_text("utf-8") == page


def test_a_result_with_an_impossible_makespan_is_refused(shop, save, tmp_path):
    plan = '{"rank": 1, "makespan_minutes": 1e18, "operations": [{"end_time": "2027-01-04T07:00:00Z"}]}'
    done = run("report", save(shop), "-", "--out", tmp_path / "out.html", stdin=f'{{"plans": [{plan}]}}')
    assert done.returncode == 2
    assert "plan 1 has a makespan_minutes of 1e+18" in done.stderr


def test_a_weekly_tariff_is_laid_out_from_the_saved_results_start(command, save, tmp_path):
    grid, out = save(b",M1,M2\nJ1,1,2\nJ2,3,4\n", "grid.csv"), tmp_path / "out.html"
    tariff = save(b"from,to,price (EUR/kWh)\n00:00,06:00,0.1\n06:00,24:00,0.3\n", "tariff.csv")
    flags = "--tariff", tariff, "--time-zone", "UTC"
    solved = command("solve", grid, *QUICK, *flags, "--json", "--start", "2020-01-06 06:00")
    done = run("report", grid, "-", *flags, "--out", out, stdin=solved.stdout)
    assert done.returncode == 0, done.stderr
    assert '"cost":{"starts":[0],"values":[0.3]}' in out.read_text("utf-8")
