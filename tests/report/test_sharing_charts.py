"""The meter's chart and that of crews and tools, in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.report.browser import chromium, find_chromium, opened
from wattplan import Client
from wattplan.report import write_report
from wattplan.v1.plan_pb2 import ENERGY_GOAL_COST, SolveOptions

pytestmark = pytest.mark.skipif(not find_chromium(), reason="needs Chromium: run scripts/chromium.sh")

CREW = "<b>fitters</b>"


def test_readings_and_resources_are_drawn_from_the_result_alone(server, shop, tmp_path):
    shop.jobs[0].ClearField("due_time")
    metered = type(shop)()
    metered.CopyFrom(shop)
    metered.meter.interval_minutes = 60
    metered.meter.other_loads.add(start_time=shop.start_time, power_kw=3)
    metered.meter.limits.add(power_kw=25)
    metered.meter.demand_charges.add(price_per_kw=2, paid_peak_kw=9)
    metered.resources.add(id=CREW, capacities=[{"amount": 2}])
    metered.stages[0].machines[1].process_needs.add(resource_id=CREW, amount=0.5)
    with Client(server.address) as client:
        options = SolveOptions(
            max_evaluations=3000, energy_goal=ENERGY_GOAL_COST, energy_weight=0, max_plans=2
        )
        write_report(tmp_path / "out.html", shop, client.solve(metered, options))

    with chromium() as browser, opened(browser, tmp_path / "out.html") as page:
        expect(page.locator("#energy-goal")).to_have_value("cost")
        expect(page.locator("#meter-summary")).to_have_text(
            "The highest reading is 13.0 kW. Demand charge: 8.00 EUR, for 13.0 kW from Mon 4 Jan 07:00, "
            "4.0 kW above the paid peak of 9.0 kW."
        )
        expect(page.locator("#meter-key span")).to_have_text(
            ["Reading", "━Paid peak", "━Limit", "◆Billed peak"]
        )
        page.locator("#meter").press("ArrowRight")
        expect(page.locator("#details p")).to_have_text(
            ["Mon 4 Jan 07:00", "Reading 13.0 kW", "Limit 25.0 kW", "Paid peak 9.0 kW"]
        )
        expect(page.locator("#resources-section")).to_be_hidden()

        page.locator("#plan").select_option(index=1)
        expect(page.locator("#meter-summary")).to_contain_text("within the paid peak")
        expect(page.locator("#resources .annotation-text")).to_contain_text(CREW)
        page.locator("#resources").press("ArrowRight")
        expect(page.locator("#details p").last).to_contain_text(f"{CREW}: ")
