import time
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from wattplan_service import priority
from wattplan_service.time_box import Slowness, TimeBox


def test_a_small_answer_leaves_the_whole_limit_to_the_search():
    box = TimeBox(arrived=100, limit_seconds=10, deadline=170, rows_per_plan=320)
    assert box.search_until(20) == 110
    assert not box.shortened


def test_time_is_kept_back_in_proportion_to_the_answer():
    box = TimeBox(arrived=0, limit_seconds=5, deadline=None, rows_per_plan=20_000)
    few, more, most = (box.search_until(count) for count in (10, 15, 20))
    assert few - more == pytest.approx(more - most)
    assert most < more < few < 5


def test_the_search_keeps_a_share_however_many_plans_are_wanted():
    box = TimeBox(arrived=0, limit_seconds=5, deadline=None, rows_per_plan=20_000)
    assert box.search_until(1000) > 2
    assert 3 <= box.affordable_plans < 1000


@pytest.mark.parametrize("seconds", [0.1, 1, 9.9, 10])
def test_a_near_deadline_shortens_the_search(seconds):
    box = TimeBox(arrived=100, limit_seconds=10, deadline=100 + seconds, rows_per_plan=100)
    assert box.shortened
    assert seconds / 4 < box.search_until(20) - 100 < seconds - 0.04


def test_one_plan_is_sent_even_with_no_time():
    assert TimeBox(arrived=5, limit_seconds=0.01, deadline=4, rows_per_plan=50_000).affordable_plans == 1


def test_a_slow_server_ends_the_search_sooner_but_still_searches():
    box = TimeBox(arrived=0, limit_seconds=1, deadline=None, rows_per_plan=320)
    assert box.search_until(20, 3) + 3 * box.ending_seconds(20) < 1.25
    assert 0.25 < box.search_until(20, 20) < box.search_until(20, 3) < box.search_until(20) == 1


def test_slowness_follows_the_worst_ending_and_fades():
    slowness = Slowness()
    slowness.note(8, now=100)
    slowness.note(2, now=110)
    assert [slowness.at(now) for now in (110, 120, 200)] == [4, 2, 1]
    with slowness.searching(), slowness.searching(), slowness.searching():
        assert slowness.at(200) == 3
    assert slowness.at(200) == 1


def test_a_search_waits_for_a_call_that_is_nearly_due_and_for_no_other(monkeypatch):
    monkeypatch.setattr(priority, "_NEAR_SECONDS", 3600)
    turns, now = priority.Priority(), time.monotonic()
    with ThreadPoolExecutor(1) as search:
        with turns.claim(now - 1), turns.claim(now + 7200):
            assert not search.submit(turns.give_way, now + 120).result(60)
        with turns.claim(now + 120):
            assert search.submit(turns.give_way, now + 0.01).result(60)
            waiting = search.submit(turns.give_way, now + 120)
            assert not wait([waiting], 0.05).done
        waiting.result(60)
