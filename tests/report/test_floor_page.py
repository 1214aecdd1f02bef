"""What the report tells the floor: routes, families, loads, changes and each machine's list."""

import pytest
from playwright.sync_api import expect

from tests.client.files.test_released_files import RELEASED
from tests.plans.small_shop import evaluated, job, row, shop
from tests.report.browser import find_chromium, opened
from tests.report.floor import planned_floor
from wattplan import read_request
from wattplan.report import write_report
from wattplan.report.saved import read_result
from wattplan.v1.plan_pb2 import Result

pytestmark = pytest.mark.skipif(not find_chromium(), reason="needs Chromium: run scripts/chromium.sh")
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


@pytest.fixture
def show(browser, tmp_path):
    def show(*planned, **context):
        write_report(tmp_path / "out.html", *planned)
        return opened(browser, tmp_path / "out.html", **context)

    return show


def minutes_of(page, name):
    """Where a trace of the Gantt chart has its points."""
    times = page.evaluate("name => byId('gantt').data.find((trace) => trace.name === name).x", name)
    return sorted({time // 60 for time in times if time is not None})


def rows_of(table):
    return [each.locator("td").all_text_contents() for each in table.locator("tbody tr").all()]


def test_the_schedule_shows_routes_and_timing_rules(show):
    with show(*planned_floor()) as page:
        assert minutes_of(page, "Holiday or downtime") == [360, 420]
        assert minutes_of(page, "Extra hours") == [480, 600]
        assert minutes_of(page, "Closed") == [600, 1440]
        assert minutes_of(page, "Set up ahead") == [530, 1440]
        assert minutes_of(page, "Pinned") == [1560]
        page.select_option("#job", label="frame")
        assert minutes_of(page, "Route of the marked job") == [180, 240, 1440]
        assert minutes_of(page, "Part to assembly") == [90, 120]
        page.locator("#gantt").press("ArrowRight")
        expect(page.locator("#details p")).to_have_text(
            [
                "frame",
                "4711 Frame, tall, 1,500 PC",
                "saw, stage cut, step 10, mode eco",
                "Thu 1 Jan 02:00 to Thu 1 Jan 03:00",
                "1 h at 3.0 kW: 3.0 kWh",
                "After leg",
                "Family steel",
                "Due Fri 2 Jan 24:00, on time",
                "30 min later",
            ]
        )

        expect(page.locator("#families button")).to_have_text(["brass", "paint", "steel"])
        colours = "() => byId('gantt').data.filter(({ name, x }) => name === 'Processing' && x.length).length"
        assert page.evaluate(colours) == 3
        page.select_option("#colour", "lateness")
        assert page.evaluate(colours) == 1

        expect(page.locator("#late summary")).to_have_text("26 h until a fixed start on laser")
        assert rows_of(page.locator("#loads"))[0] == ["saw", "", "29%", "4%", "12.0 h"]
        expect(page.locator("#bottleneck")).to_contain_text("stage cut: work takes 18%")
        assert [(name, change) for name, _, _, change in rows_of(page.locator("#changes"))] == [
            ("leg", "Moved from saw"),
            ("frame", "30 min later"),
            ("rush", "New"),
        ]


def test_each_machine_has_a_list_that_prints_on_its_own_page(show):
    with show(*planned_floor()) as page:
        page.click("#to-lists")
        saw, laser = page.locator("#sheets section").nth(0), page.locator("#sheets section").nth(1)
        expect(saw.locator("h2")).to_have_text("saw")
        frame = ["4711 Frame, tall", "1,500 PC"]
        assert [cells[:-3] for cells in rows_of(saw)] == [
            ["Thu 1 Jan 02:00", "03:00", "", "frame", "10", *frame],
            ["Fri 2 Jan 00:00", "02:00", "Thu 1 Jan 08:20", "frame", "30", *frame],
        ]
        assert [cells[-2:] for cells in rows_of(laser)] == [
            ["Thu 1 Jan 24:00", "Moved from saw"],
            ["Fri 2 Jan 24:00", "No wait before it. After leg"],
            ["Thu 1 Jan 10:00", "Pinned. Late"],
        ]
        assert page.pdf(format="A4").count(b"/Type /Page\n") == 2
        page.select_option("#list-span", label="within 24 hours")
        page.select_option("#list-machine", label="laser")
        expect(page.locator("#sheets [data-heading=Job]")).to_have_text(["leg", "frame"])
        page.click("#to-plans")
        expect(page.locator("#gantt")).to_be_visible()


def test_a_thousand_orders_are_readable_on_a_phone(show):
    jobs = [job(f"order-{at}", 30, 12_000, family=f"family-{at % 25}") for at in range(1000)]
    rows = [row(f"order-{at}", ("saw", "laser")[at % 2], at // 2 * 30) for at in range(1000)]
    response = evaluated(shop(*jobs), *rows)
    response.plan.rank = 1
    with show(shop(*jobs), Result(plans=[response.plan], timeline=response.timeline), **PHONE) as page:
        assert page.evaluate("() => document.documentElement.scrollWidth") == 360
        expect(page.locator("#span")).to_contain_text("Showing Thu 1 Jan 00:00 to Thu 1 Jan")
        expect(page.locator("#late tbody tr")).to_have_count(10)
        expect(page.locator("#late caption")).to_contain_text("The first 10 of 200")
        page.locator("#late td button").first.tap()
        expect(page.locator("#span")).to_contain_text("to Sun 11 Jan 10:00")
        key, chart, families = (
            page.locator(name).bounding_box() for name in ("#gantt-key", "#gantt", "#families")
        )
        assert key["y"] + key["height"] <= chart["y"] <= families["y"] - chart["height"]
        page.touchscreen.tap(chart["x"] + chart["width"] / 2, chart["y"] + 20)
        expect(page.locator("#details")).to_contain_text("saw, stage cut")
        expect(page.locator("#span")).to_contain_text("Showing")
        page.tap("#to-lists")
        expect(page.locator("#sheets tbody tr")).to_have_count(2 * 48)
        assert page.evaluate("() => document.documentElement.scrollWidth") == 360


def test_a_result_that_the_first_release_saved_still_opens(show):
    with show(read_request(RELEASED / "plant.json").snapshot, read_result(RELEASED / "result.json")) as page:
        expect(page.locator("#against-reference h3")).to_have_text("Against the baseline")
        expect(page.locator("#gantt-key")).to_contain_text("Closed")
        expect(page.locator("#loads tbody tr")).to_have_count(12)
        expect(page.locator("#changed")).to_be_hidden()
