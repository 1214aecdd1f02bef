import threading
from concurrent.futures import ThreadPoolExecutor
from time import monotonic

import grpc

from tests.rpc.calls import SERVICE, connect
from wattplan_service.rpc.calls import ArrivalClock, Call


class Doorbell(grpc.ServerInterceptor):
    def __init__(self):
        self.rings = threading.Semaphore(0)

    def intercept_service(self, continuation, handler_call_details):
        self.rings.release()
        return continuation(handler_call_details)


def test_a_call_arrives_before_it_gets_a_thread():
    calls: list[Call] = []

    def note(payload, context):
        calls.append(Call("Solve", context))
        return payload

    thread, release = ThreadPoolExecutor(1), threading.Event()
    thread.submit(release.wait)
    handlers = {"Solve": grpc.unary_unary_rpc_method_handler(note)}
    doorbell = Doorbell()
    server = grpc.server(
        thread, [grpc.method_handlers_generic_handler(SERVICE, handlers)], [ArrivalClock(), doorbell]
    )
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with connect(f"127.0.0.1:{port}") as channel:
            send = channel.unary_unary(f"/{SERVICE}/Solve")
            waiting = [send.future(b""), send.future(b"", timeout=100)]
            latest_deadline = monotonic() + 100
            assert all(doorbell.rings.acquire(timeout=30) for _ in waiting)
            released = monotonic()
            release.set()
            for call in waiting:
                call.result()
    finally:
        release.set()
        server.stop(None)

    assert [call.arrived < released for call in calls] == [True, True]
    (deadline,) = (call.deadline for call in calls if call.deadline is not None)
    assert latest_deadline - 10 < deadline < latest_deadline
