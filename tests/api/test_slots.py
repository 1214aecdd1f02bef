import threading

from wattplan_service.api.slots import Slots
from wattplan_service.metrics import Metrics


def test_a_crowd_is_asked_to_wait_longer():
    slots = Slots(1, closing=threading.Event(), metrics=Metrics())
    with slots.take("call"):
        pauses = [slots.refusal().retry_seconds for _ in range(100)]
    assert (pauses[0], max(pauses)) == (0.2, 2)
    assert slots.refusal() is None
