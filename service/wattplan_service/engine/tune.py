import os

from wattplan_service.engine.jit.arrays import new_record, record

D = dict(
    per_machine=20,
    least=120,
    family=50,
    swap=45,
    back=50,
    tries=2,
    passes=2,
    job=8,
    shift=15,
    hope=0.05,
    drag=80,
    patience=1.0,
    other=20,
    dreach=6,
    over=0.1,
    pull=0.0,
    tol=0.2,
    skip=80,
    **{f"i{k}": 0 for k in range(6)},
    **{f"f{k}": 0.0 for k in range(6)},
)
D["f2"] = 10.0
P = new_record(record(**{k: "f8" if isinstance(v, float) else "i8" for k, v in D.items()}))
for k, v in D.items():
    P[k] = v
Q: dict[str, float] = {}


def tune(text: str) -> None:
    Q.clear()
    for k, v in D.items():
        P[k] = v
    for kv in filter(None, text.split(",")):
        k, value = kv.split("=")
        if k in D:
            P[k] = float(value)
        else:
            Q[k] = float(value)


def q(k: str, d: float) -> float:
    return Q.get(k, d)


tune(os.environ.get("TUNE", ""))
