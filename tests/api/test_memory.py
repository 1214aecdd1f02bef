import pytest

from wattplan_service.api.memory import MemoryBudget, Reservation
from wattplan_service.api.status import Refusal
from wattplan_service.shop.limits import Limits

MEBIBYTE = 1 << 20


def test_the_largest_request_leaves_room_for_usual_ones_and_small_ones_always_pass():
    budget = MemoryBudget(Limits())
    with Reservation(budget) as largest, Reservation(budget) as second:
        largest.grow_to(1000 * MEBIBYTE)
        with pytest.raises(Refusal) as refused:
            second.grow_to(97 * MEBIBYTE)
        assert (refused.value.reason, refused.value.retry_seconds) == ("SERVER_FULL", 1)
        second.grow_to(96 * MEBIBYTE)
        Reservation(budget).grow_to(1000)
        largest.release()
        second.grow_to(1000 * MEBIBYTE)
    assert budget.used == 0
