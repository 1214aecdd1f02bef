from datetime import timedelta
from itertools import pairwise


def summary(tariff):
    """The start in UTC, each period's minutes, and the prices per MWh."""
    times = [time.ToDatetime() for time in (*(p.start_time for p in tariff.periods), tariff.end_time)]
    minutes = [(end - start) // timedelta(minutes=1) for start, end in pairwise(times)]
    return f"{times[0]:%F %H:%M}", minutes, [round(1000 * p.price_per_kwh, 9) for p in tariff.periods]
