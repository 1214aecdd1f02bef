from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_status import rpc_status

from tests.rpc.calls import SERVICE, connect, details, refusal
from wattplan_service.api.status import Refusal
from wattplan_service.shop.errors import Violation


@pytest.mark.parametrize("letter", ["x", "%", "ü", "🏭"])
@pytest.mark.parametrize("length", [1, 40, 700, 50_000])
def test_any_refusal_fits_the_metadata_cap(letter, length):
    text = f"Here: {letter * length}. Try this."
    sent = Refusal(grpc.StatusCode.INVALID_ARGUMENT, "BAD", text, [Violation(text, "BAD", text)] * 500, 7)
    handler = grpc.unary_unary_rpc_method_handler(
        lambda _, context: context.abort_with_status(rpc_status.to_status(sent.status()))
    )
    server = grpc.server(
        ThreadPoolExecutor(1), [grpc.method_handlers_generic_handler(SERVICE, {"Solve": handler})]
    )
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with connect(f"127.0.0.1:{port}") as channel:
            error = refusal(channel, "Solve", b"")
    finally:
        server.stop(None)

    assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
    bad_request, info = details(error)
    for received in error.details(), bad_request.field_violations[0].description:
        assert received.startswith("Here: ")
        assert received.endswith("Try this.")
    assert len(bad_request.field_violations) + int(info.metadata["omitted_count"]) == 507
