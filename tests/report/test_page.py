"""The report as a planner meets it, in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.client.commands import PLANT
from tests.report.browser import find_chromium, opened
from wattplan import Client, read_request
from wattplan.report import write_report
from wattplan.v1.plan_pb2 import TIME_GOAL_TARDINESS, SolveOptions

pytestmark = pytest.mark.skipif(not find_chromium(), reason="needs Chromium: run scripts/chromium.sh")


@pytest.fixture
def report(server, browser, tmp_path):
    def show(snapshot):
        options = SolveOptions(max_evaluations=3000, time_goal=TIME_GOAL_TARDINESS, energy_weight=0)
        with Client(server.address) as client:
            write_report(tmp_path / "out.html", snapshot, client.solve(snapshot, options), options)
        return opened(browser, tmp_path / "out.html", timezone_id="Asia/Tokyo")

    return show


def middle_of(locator):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def shown_range(page, chart="gantt"):
    return page.evaluate("id => document.getElementById(id).layout.xaxis.range", chart)


def test_choosing_a_point_shows_that_plan_and_what_it_saves(report, shop):
    with report(shop) as page:
        expect(page.locator("#plan-name")).to_have_text("Plan 1 (recommended, fastest)")
        expect(page.locator("#front-key span")).to_contain_text(
            ["Plans", "Recommended", "Reference", "Shown"]
        )
        page.mouse.click(*middle_of(page.locator("#front .trace .point").nth(1)))
        expect(page.locator("#figures dd")).to_have_text(
            ["Mon 4 Jan 08:00", "1 of 1", "5.0 kW", "5.0 kWh", "1.00 EUR"]
        )
        expect(page.locator("#against-fastest .saves span")).to_have_text(
            ["5.0 kWh of energy (50.0%)", "1.00 EUR of electricity (50.0%)", "15.0 kW of peak power (75.0%)"]
        )
        expect(page.locator("#against-reference .costs span")).to_have_text(
            ["30 min more time (100.0%)", "30 min more lateness"]
        )
        expect(page.locator("#late td")).to_contain_text(["door", "Mon 4 Jan 07:20", "40 min", "Too long"])
        page.locator("#late summary").click()
        expect(page.locator("#late li")).to_have_text(
            [
                "30 minof work and transfers",
                "+ 30 minmore than the fastest way, on thrifty",
                "\N{MINUS SIGN} 20 minfrom the plan's start until it is due",
            ]
        )
        assert shown_range(page) == [0, 3600]


def test_hovering_tells_a_bar_and_the_power_and_dragging_zooms_both_charts(report, shop):
    with report(shop) as page:
        x, y = middle_of(page.locator("#gantt .textpoint"))
        page.mouse.move(x, y)
        expect(page.locator("#details p")).to_have_text(
            [
                "door",
                "fast, stage cut",
                "Mon 4 Jan 07:00 to Mon 4 Jan 07:30",
                "30 min at 20.0 kW: 10.0 kWh",
                "Due Mon 4 Jan 07:20, late by 10 min",
            ]
        )
        page.mouse.down()
        page.mouse.move(x + 200, y, steps=4)
        page.mouse.up()
        page.wait_for_function("() => document.getElementById('power').layout.xaxis.range[0] > 0")
        assert shown_range(page) == shown_range(page, "power")
        assert shown_range(page)[0] == pytest.approx(900, abs=20)
        page.mouse.move(*middle_of(page.locator("#power")))
        expect(page.locator("#details")).to_contain_text("Power 20.0 kWPrice 0.2000 EUR/kWh")


def test_the_keyboard_alone_chooses_reads_and_zooms(report, shop):
    def tab_to(name):
        for _ in range(30):
            page.keyboard.press("Tab")
            if page.evaluate("() => document.activeElement.id") == name:
                return
        pytest.fail(f"Tab never reaches {name}")

    with report(shop) as page:
        tab_to("front")
        page.keyboard.press("ArrowRight")
        expect(page.locator("#plan-name")).to_have_text("Plan 2")
        tab_to("gantt")
        page.keyboard.press("ArrowRight")
        expect(page.locator("#details")).to_contain_text("thrifty, stage cut")
        page.keyboard.press("+")
        assert shown_range(page) == [900, 2700]


def test_a_bar_keeps_its_length_when_the_clocks_go_forward(report, shop):
    shop.start_time.FromJsonString("2027-03-28T00:45:00Z")
    with report(shop) as page:
        page.locator("#gantt").press("ArrowRight")
        expect(page.locator("#details")).to_contain_text(
            "Sun 28 Mar 01:45 CET to Sun 28 Mar 03:15 CEST30 min"
        )


def test_ids_stay_text(report, shop):
    text = "</script><b>&lt;$data<!--"
    shop.plant_id = shop.jobs[0].id = shop.jobs[0].family = text
    shop.stages[0].machines[0].id = shop.jobs[0].operations[0].machines[0].machine_id = "<i>%{x}</i>"
    shop.tariff.currency = "<b>"
    with report(shop) as page:
        expect(page.locator("h1")).to_have_text(f"Plans for {text}")
        expect(page.locator("#late td").first).to_have_text(text)
        expect(page.locator("#gantt .textpoint")).to_have_text(f"! {text}")
        for chart in "gantt", "by-machine":
            expect(page.locator(f"#{chart} .ytick").first).to_have_text("<i>%{x}</i>")
        expect(page.locator("#power .y2title")).to_have_text("<b>/kWh")


def test_the_example_plant_shows_its_floor_and_prints_without_controls(report):
    with report(read_request(PLANT).snapshot) as page:
        legend = set(page.locator("#gantt-key span").all_text_contents())
        assert legend >= {"Setup", "Idle", "Closed"}
        expect(page.locator("#gantt .ytick")).to_have_count(12)
        expect(page.locator("#by-machine .trace.bars")).to_have_count(3)
        assert "scattermap" not in page.evaluate("() => Object.keys(Plotly.PlotSchema.get().traces)")
        expect(page.locator("#power-name")).to_have_text("Power against price")
        assert 1 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 3
        page.emulate_media(media="print")
        expect(page.locator("#zoom-in")).to_be_hidden()
        expect(page.locator("#gantt")).to_be_visible()


def test_a_bare_grid_names_each_station_once_and_has_no_list_of_late_jobs(report, tmp_path):
    (tmp_path / "grid.csv").write_text(",M1,M2\nOrder-1,1,900\nOrder-2,40,900\nrush,1,1\n")
    with report(read_request(tmp_path / "grid.csv").snapshot) as page:
        expect(page.locator("#gantt .ytick")).to_have_text(["M1", "M2"])
        expect(page.locator("#gantt .annotation")).to_have_count(0)
        expect(page.locator("#gantt .textpoint").first).to_have_text("2")
        expect(page.locator("#late-jobs")).to_be_hidden()
