import os

Q: dict[str, float] = {}


def tune(text: str) -> None:
    Q.clear()
    Q.update({k: float(v) for k, v in (kv.split("=") for kv in filter(None, text.split(",")))})


def q(k: str, d: float) -> float:
    return Q.get(k, d)


tune(os.environ.get("TUNE", ""))
