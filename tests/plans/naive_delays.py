"""Random queues, and their delays found by asking every minute."""

from collections import Counter

import numpy as np

from tests.plans.small_shop import at, job, period, row, shop


class Queues:
    """A random plan on two machines that share one thing, kept as arrays by minute."""

    LENGTH = 1500

    def __init__(self, shared, rng):
        self.shared, self.pausable = shared, shared != "nothing" or rng.random() < 0.3
        self.needs_job = rng.random() < 0.3
        self.open = {name: np.ones(self.LENGTH, bool) for name in ("saw", "laser")}
        downtime = [(begin, begin + rng.randint(1, 20)) for begin in rng.sample(range(200), 5)]
        for begin, end in downtime:
            for is_open in self.open.values():
                is_open[begin:end] = False
        self.takes_in_setup = shared == "tool" or rng.random() < 0.7
        self.taken_by = np.full(self.LENGTH, -1)
        self.work, free_at = [], dict.fromkeys(self.open, 0)
        for index in range(8):
            machine, release = rng.choice(list(self.open)), rng.choice([0, 0, rng.randint(1, 80)])
            work = {"index": index, "machine": machine, "release": release, "free_at": free_at[machine]}
            work |= {"setup_minutes": rng.choice([0, rng.randint(1, 9)]), "minutes": rng.randint(1, 20)}
            # Tools stay mounted, so with a tool nothing lies between a setup and its processing.
            waits = [rng.choice([0, 0, rng.randint(1, 30)]) for _ in range(2)]
            if shared == "tool":
                begin = max(free_at[machine], release) + waits[0]
                both = self.slot(work, begin, work["setup_minutes"] + work["minutes"], takes=True)
                work["setup"], work["process"] = both[: work["setup_minutes"]], both[work["setup_minutes"] :]
            else:
                work["setup"], work["process"] = self.earliest(work, waits)
            self.taken_by[work["process"] + work["setup"] * self.takes_in_setup] = index
            free_at[machine] = work["process"][-1] + 1
            self.work.append(work)
        self.snapshot = self._snapshot(downtime)

    def slot(self, work, begin, count, takes):
        """The first minutes in which work fits beside all other work."""
        open_minutes = [each for each in np.flatnonzero(self.open[work["machine"]]).tolist() if each >= begin]
        for first in range(len(open_minutes)):
            minutes = open_minutes[first : first + count]
            is_taken = (
                takes and self.shared != "nothing" and set(self.taken_by[minutes]) - {-1, work["index"]}
            )
            if not count or (not is_taken and (self.pausable or minutes[-1] - minutes[0] == count - 1)):
                return minutes
        raise AssertionError("no slot")

    def earliest(self, work, waits=(0, 0)):
        begin = max(work["free_at"], work["release"] * self.needs_job) + waits[0]
        setup = self.slot(work, begin, work["setup_minutes"], self.takes_in_setup)
        begin = max(setup[-1] + 1 if setup else work["free_at"], work["release"]) + waits[1]
        return setup, self.slot(work, begin, work["minutes"], takes=True)

    def rows(self):
        for work in self.work:
            setup = {"setup_start_time": at(work["setup"][0])} if work["setup"] else {}
            yield row(str(work["index"]), work["machine"], work["process"][0], **setup)

    def delays(self, work):
        machine = work["machine"]
        queue = [each for each in self.work if each["machine"] == machine]
        earliest = {each["index"]: self.earliest(each)[1][0] for each in queue}
        blocked = {"nothing": f"CLOSED {machine}", "limit": "POWER_LIMIT"}.get(self.shared, "RESOURCE shared")

        def cause(minute):
            if minute < work["release"]:
                return "RELEASE"
            if not self.open[machine][minute]:
                return f"CLOSED {machine}"
            head = next(each for each in queue if minute <= each["process"][-1])
            if minute in head["setup"] + head["process"] and head is work:
                return f"SETUP {machine}" if minute in head["setup"] else "work"
            if minute in head["setup"] + head["process"] or minute < head["release"]:
                return f"QUEUE {machine}"
            lead = head["setup_minutes"] * (minute < (head["setup"] or [0])[0])
            if self.open[machine][minute : earliest[head["index"]]].sum() <= lead:
                return f"HELD_BACK {machine}"
            return f"QUEUE {machine}" if self.shared == "tool" and head is not work else blocked

        counts = Counter(map(cause, range(work["process"][-1] + 1)))
        del counts["work"]
        return counts

    def _snapshot(self, downtime):
        machine, need = {"downtime": [period(*span) for span in downtime]}, [{"resource_id": "shared"}]
        fields = {"resources": [{"id": "shared", "capacities": [{"amount": 1}]}]}
        if self.shared == "crew":
            machine |= {"process_needs": need, "setup_needs": need * self.takes_in_setup}
        if self.shared == "limit":
            machine |= {"process_power_kw": 10, "setup_power_kw": 10 * self.takes_in_setup}
            fields["meter"] = {"limits": [{"power_kw": 15}]}
        jobs = [
            job(
                str(work["index"]),
                work["minutes"],
                due=0,
                release_time=at(work["release"]),
                operation={"setup_minutes": work["setup_minutes"], "tools": need * (self.shared == "tool")},
            )
            for work in self.work
        ]
        stage = {"pausable": self.pausable, "setup_needs_job": self.needs_job}
        for_both = {
            "saw": machine | {"current_family": "none"},
            "laser": machine | {"current_family": "none"},
        }
        return shop(*jobs, stage=stage, **for_both, **fields)
