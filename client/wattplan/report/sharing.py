"""A plan's readings and its use of resources, as the page takes them from the result."""

from typing import Any

from wattplan.v1.plan_pb2 import Curve, Plan


def sharing_data(plan: Plan) -> dict[str, Any]:
    resources = [
        {
            "id": each.resource_id,
            "load": each.load,
            "used": _steps(each.used),
            "capacity": _steps(each.capacity),
        }
        for each in plan.resources
    ]
    return {"meter": _meter(plan), "resources": resources, "unlistedResources": plan.unlisted_resource_count}


def _meter(plan: Plan) -> dict[str, Any] | None:
    if not plan.HasField("meter"):
        return None
    meter = plan.meter
    return {
        "peak": plan.metered_peak_kw,
        "end": meter.end_seconds,
        "readings": _steps(meter.readings_kw),
        "limit": _steps(meter.limit_kw),
        "charges": [
            {
                "peak": each.peak_kw,
                "at": each.peak_seconds,
                "cost": each.cost,
                "paid": _steps(each.paid_peak_kw),
            }
            for each in meter.billed_peaks
        ],
    }


def _steps(curve: Curve) -> dict[str, Any] | None:
    return {"starts": list(curve.start_seconds), "values": list(curve.values)} if curve.values else None
