import grpc
import pytest
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from tests.rpc.calls import SERVICE, details, health, refusal, solve_request, stream_request
from wattplan.v1 import plan_pb2
from wattplan.v1.scheduler_pb2 import EvaluateRequest, SolveRequest, StreamSolveRequest
from wattplan_service.shop.limits import Limits

METHODS = pytest.mark.parametrize("method", ["Solve", "StreamSolve", "Evaluate"])


def test_a_stream_gives_progress_and_then_the_plans_of_solve(stub):
    request = stream_request(max_evaluations=3000, time_limit_seconds=60)
    request.snapshot.start_time.seconds = 1_800_000_000
    *earlier, last = stub.StreamSolve(request)
    result = stub.Solve(SolveRequest(snapshot=request.snapshot, options=request.options)).result
    assert {message.WhichOneof("event") for message in earlier} == {"progress"}
    assert result.plans
    assert last.result.plans == result.plans


def test_a_stream_request_is_a_solve_request_without_validate_only():
    def fields(message):
        return [(field.number, field.name, field.message_type) for field in message.DESCRIPTOR.fields]

    assert [*fields(StreamSolveRequest), (3, "validate_only", None)] == fields(SolveRequest)


def test_field_3_of_a_stream_request_is_unknown_and_not_validate_only(stub):
    payload = solve_request(max_evaluations=100).SerializeToString() + b"\x18\x01"
    assert SolveRequest.FromString(payload).validate_only
    *_, last = stub.StreamSolve(StreamSolveRequest.FromString(payload))
    assert last.result.plans
    (notice,) = last.result.notices
    assert notice.code == "UNKNOWN_FIELDS"
    assert "number 3 in the request" in notice.message


def test_validate_only_is_counted_as_a_call_and_not_as_a_front(server, stub):
    def read():
        calls = server.metric("wattplan_calls_total", method="Solve", code="OK")
        return calls, server.metric("wattplan_front_size_count")

    request = solve_request(seed=7105)
    request.validate_only = True
    calls, fronts = read()
    assert not stub.Solve(request).result.plans
    assert read() == (calls + 1, fronts)
    assert server.wait_for("solve", seed=7105)["validate_only"]


def test_evaluate_answers_a_broken_plan_and_is_counted_and_logged(server, stub):
    request = solve_request(max_evaluations=100)
    request.snapshot.start_time.seconds = 1_800_000_000
    plan = stub.Solve(request).result.plans[0]
    before, since = server.metric("wattplan_calls_total", method="Evaluate", code="OK"), len(server.log)
    whole, partial = (
        stub.Evaluate(EvaluateRequest(snapshot=request.snapshot, operations=operations))
        for operations in (plan.operations, plan.operations[1:])
    )
    assert (whole.plan.operations, list(whole.violations)) == (plan.operations, [])
    assert "OPERATION_MISSING" in server.wait_for("evaluate", since=since, operation_count=59)["violations"]
    assert plan.operations[0].job_id in {job for each in partial.violations for job in each.job_ids}
    assert server.metric("wattplan_calls_total", method="Evaluate", code="OK") == before + 2


def test_a_nearer_deadline_still_gets_an_answer(stub):
    result = stub.Solve(solve_request(time_limit_seconds=600), timeout=3).result
    assert result.plans
    assert result.stats.stop_reason == plan_pb2.STOP_REASON_TIME_LIMIT


def test_cancelling_a_stream_ends_its_solve(server, stub):
    before = server.metric("wattplan_calls_total", method="StreamSolve", code="CANCELLED")
    stream = stub.StreamSolve(stream_request(time_limit_seconds=60, seed=7101))
    next(stream)
    stream.cancel()
    assert server.wait_for("solve", seed=7101)["code"] == "CANCELLED"
    assert server.metric("wattplan_calls_total", method="StreamSolve", code="CANCELLED") > before


def test_cancelling_a_call_ends_its_solve(server, stub):
    call = stub.Solve.future(solve_request(time_limit_seconds=60, seed=7102))
    stub.Solve(solve_request(time_limit_seconds=0.5))  # by its end, the first call is being solved
    call.cancel()
    assert server.wait_for("solve", seed=7102)["code"] == "CANCELLED"


def test_a_solve_is_measured_and_logged_once(server, stub):
    names = [
        "wattplan_solve_duration_seconds_count",
        "wattplan_evaluations_total",
        "wattplan_front_size_sum",
        "wattplan_front_hypervolume_sum",
        "wattplan_front_spacing_sum",
    ]

    def read():
        ratio = server.metric("wattplan_reference_ratio_sum", figure="energy")
        return [
            *map(server.metric, names),
            ratio,
            server.metric("wattplan_calls_total", method="Solve", code="OK"),
        ]

    before = read()
    result = stub.Solve(solve_request(max_evaluations=2000, seed=7103)).result
    quality, evaluation_count = result.quality, result.stats.evaluation_count
    ratio = result.plans[0].energy_kwh.total / result.reference.energy_kwh.total
    assert [new - old for new, old in zip(read(), before, strict=True)] == pytest.approx(
        [1, evaluation_count, quality.front_size, quality.hypervolume, quality.spacing, ratio, 1]
    )
    stub.Solve(solve_request(max_evaluations=100, seed=7104))
    server.wait_for("solve", seed=7104)
    (line,) = (line for line in server.log if line.get("seed") == 7103)
    assert (line["code"], line["job_count"], line["evaluation_count"]) == ("OK", 20, evaluation_count)


def test_reflection_describes_the_service(channel):
    database = ProtoReflectionDescriptorDatabase(channel)
    assert {SERVICE, "grpc.health.v1.Health"} <= set(database.get_services())
    assert {"Solve", "StreamSolve", "Evaluate"} <= set(
        DescriptorPool(database).FindServiceByName(SERVICE).methods_by_name
    )


@METHODS
def test_bad_input_names_the_field_and_the_id(channel, method):
    request = SolveRequest(snapshot=solve_request().snapshot)  # the same bytes for each method
    request.snapshot.jobs[3].operations[1].stage_id = "paint"
    error = refusal(channel, method, request.SerializeToString())
    bad_request, info = details(error)
    (violation,) = bad_request.field_violations
    assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert violation.field == "snapshot.jobs[3].operations[1].stage_id"
    assert '"paint"' in error.details()
    assert (info.domain, info.reason) == ("wattplan", violation.reason)
    assert health(channel) == "SERVING"


@pytest.mark.parametrize("letter", ["x", "%", "ü", "塗", "🏭", "\n"])
def test_many_faults_with_long_ids_still_reach_the_client(channel, letter):
    request = solve_request()
    for number in range(300):
        job = request.snapshot.jobs.add(id=f"{letter * 60}{number}")
        job.operations.add(stage_id=letter * 60, duration_minutes=1)
    error = refusal(channel, "Solve", request.SerializeToString())
    bad_request, info = details(error)
    assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert bad_request.field_violations
    assert len(bad_request.field_violations) + int(info.metadata["omitted_count"]) >= 300


@METHODS
@pytest.mark.parametrize("payload", [b'{"snapshot": {}}', b"\x0a\x7f", b"\x0a\x05\x22\x03\x0a\x01\xff"])
def test_undecodable_bytes_are_the_callers_fault(channel, method, payload):
    error = refusal(channel, method, payload)
    assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert f"wattplan.v1.{method}Request" in error.details()
    assert details(error)[0].field_violations[0].reason == "UNDECODABLE_REQUEST"


@METHODS
def test_an_empty_request_is_refused(channel, method):
    assert refusal(channel, method, b"").code() == grpc.StatusCode.INVALID_ARGUMENT


def test_a_request_past_a_limit_is_resource_exhausted(channel):
    request = solve_request()
    for number in range(Limits().max_jobs):
        request.snapshot.jobs.add(id=f"extra-{number}")
    error = refusal(channel, "Solve", request.SerializeToString())
    assert error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
    assert details(error)[0].field_violations[0].field == "snapshot.jobs"


def test_an_over_size_request_names_the_limit(channel):
    error = refusal(channel, "Solve", bytes(Limits().max_request_bytes + 1))
    assert error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
    assert "64 MiB" in error.details()
    assert details(error)[0].field_violations[0].reason == "LIMIT_EXCEEDED"


def test_a_request_past_the_usual_4_mib_is_solved(stub):
    request = solve_request(max_evaluations=100)
    families = [f"family-{number}" for number in range(800)]
    request.snapshot.setup_matrices.add(id="large", families=families, minutes=[1] * 800**2)
    assert request.ByteSize() > 4 << 20
    assert stub.Solve(request).result.plans
