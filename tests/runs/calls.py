"""Servers with a database, and short ways to call RunService."""

import sys
import time

import grpc
from google.rpc.error_details_pb2 import ErrorInfo
from grpc_status import rpc_status

import wattplan
from tests.server import COMMAND, Server
from wattplan.channel import open_channel
from wattplan.generator import generate
from wattplan.v1 import runs_pb2 as pb
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.runs_pb2_grpc import RunServiceStub

PATIENCE_SECONDS = 60
START_SECONDS = int(time.time()) + 86_400  # A stored snapshot must be neither stale nor far ahead.


def plant(plant_id="", start_seconds=START_SECONDS):
    """Too large to be solved to the end, so that a run takes all of its time."""
    snapshot = generate("20-3-8")
    snapshot.plant_id = plant_id
    snapshot.start_time.FromSeconds(start_seconds)
    return snapshot


def short():
    return SolveOptions(max_evaluations=300, max_plans=3)


def endless():
    return SolveOptions(time_limit_seconds=3600)


def with_fault(statements):
    program = f"import os\nfrom wattplan_service import main, solve\n{statements}\nmain.main()"
    return sys.executable, "-c", program


def eventually(find):
    """The first true value that `find` returns."""
    give_up = time.monotonic() + PATIENCE_SECONDS
    while not (found := find()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.05)
    return found


def refusal(call, *arguments, **keywords):
    """Its code, reason and message."""
    try:
        call(*arguments, **keywords)
    except grpc.RpcError as error:
        info = ErrorInfo()
        assert any(detail.Unpack(info) for detail in rpc_status.from_call(error).details)
        return error.code().name, info.reason, error.details()
    raise AssertionError("the call was not refused")


class RunServer(Server):
    def __init__(self, url, *flags, command=COMMAND):
        super().__init__(
            *("--database", url, "--heartbeat-seconds", "0.3", "--threads", "1", *flags), command=command
        )
        self._channel = open_channel(self.address)
        self.stub = RunServiceStub(self._channel)

    def wait_for_exit(self):
        try:
            return super().wait_for_exit()
        finally:
            self._channel.close()

    def client(self):
        return wattplan.Client(self.address)

    def create(self, options=None, **fields):
        if "plant_id" not in fields:
            fields.setdefault("snapshot", plant())
        return self.stub.CreateRun(pb.CreateRunRequest(options=options or short(), **fields)).run

    def get(self, run_id):
        return self.stub.GetRun(pb.GetRunRequest(run_id=run_id)).run

    def list(self, **fields):
        return self.stub.ListRuns(pb.ListRunsRequest(**fields))

    def watch(self, run_id):
        stream = self.stub.WatchRun(pb.WatchRunRequest(run_id=run_id), timeout=PATIENCE_SECONDS)
        return (message.run for message in stream)

    def ended(self, run_id):
        *_, last = self.watch(run_id)
        return last

    def searched(self, run_id, seconds=0.0):
        """The run once it has searched for that long."""
        return next(run for run in self.watch(run_id) if run.progress.stats.elapsed_seconds > seconds)

    def stop(self, run_id):
        return self.stub.StopRun(pb.StopRunRequest(run_id=run_id)).run

    def delete(self, run_id):
        self.stub.DeleteRun(pb.DeleteRunRequest(run_id=run_id))

    def choose(self, run_id, **fields):
        return self.stub.ChoosePlan(pb.ChoosePlanRequest(run_id=run_id, **fields)).plan

    def put(self, snapshot, **fields):
        return self.stub.PutSnapshot(pb.PutSnapshotRequest(snapshot=snapshot, **fields)).notices

    def planned(self, run_id):
        return self.stub.GetRun(pb.GetRunRequest(run_id=run_id, include_snapshot=True)).snapshot


def codes(findings):
    return [finding.code for finding in findings]
