"""The sheets and columns of a plant's workbook and of a dispatch list, for both reading and writing."""

from typing import NamedTuple

from wattplan.files.tables.amounts import KW, KWH, MINUTES, PLAIN, Measure
from wattplan.files.tables.names import heading_key


class Column(NamedTuple):
    name: str
    aliases: str = ""  # Other headings, as `heading_key` gives them.
    measure: Measure = PLAIN

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.measure.unit})" if self.measure.unit else self.name

    @property
    def keys(self) -> list[str]:
        names = [heading_key(self.name), *self.aliases.split()]
        units = ("min", "minutes") if self.measure is MINUTES else (self.measure.unit.lower(),)
        return list(dict.fromkeys(name + unit for name in names for unit in ("", *units)))


class Schema(NamedTuple):
    name: str
    needed: tuple[Column, ...]
    optional: tuple[Column, ...] = ()
    aliases: str = ""

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.needed + self.optional


JOB = Column("Job", "jobs jobid order orderid workorder")
STAGE = Column("Stage", "stageid")
MACHINE = Column("Machine", "machineid")
START = Column("Start", "starttime from")
END = Column("End", "endtime to until")
NOTE = Column("Note", "notes comment comments remark remarks reason")

PLANT_ID = Column("Plant", "plantid")
TIME_ZONE = Column("Time zone")

PROCESS_POWER = Column("Process power", "processingpower power", KW)
SETUP_POWER = Column("Setup power", "changeoverpower", KW)
IDLE_POWER = Column("Idle power", "standbypower", KW)
CALENDAR = Column("Calendar", "calendarid")
CHANGEOVER = Column("Changeover table", "changeover changeovers setupmatrix setupmatrixid")
CURRENT_FAMILY = Column("Current family")
ALWAYS_ON = Column("Always on")
RESTART = Column("Restart", "restartenergy", KWH)
MIN_OFF = Column("Shortest off", "minoff", MINUTES)
TRANSFER = Column("Transfer", "transfertime", MINUTES)
SETUP_NEEDS_JOB = Column("Setup needs job")
PAUSABLE = Column("Pausable")

FAMILY = Column("Family", "productfamily")
RELEASE = Column("Release", "releasetime releasedate")
DUE = Column("Due", "duetime duedate deadline")
WEIGHT = Column("Weight")

DURATION = Column("Duration", "time minutes processingtime", MINUTES)
POWER = Column("Power", "processpower", KW)
STATUS = Column("Status", "state")
REMAINING = Column("Remaining", "", MINUTES)
FROM_FAMILY = Column("From", "fromfamily fromto")
DEFAULT = Column("Default", "", MINUTES)
DAYS = Column("Days", "weekdays day")
PRICE = Column("Price", "priceperkwh")
CARBON = Column("CO2", "carbon co2gperkwh carbonintensity")

SETUP_START = Column("Setup start", "setupstarttime")
SETUP_END = Column("Setup end", "setupendtime")
PLANNED_SETUP = Column("Planned setup start")
PLANNED_END = Column("Planned end")

PLANT = Schema("Plant", (), (PLANT_ID, START, TIME_ZONE), "settings")
MACHINES = Schema(
    "Machines",
    (STAGE, MACHINE),
    (
        *(PROCESS_POWER, SETUP_POWER, IDLE_POWER, CALENDAR, CHANGEOVER, CURRENT_FAMILY),
        *(ALWAYS_ON, RESTART, MIN_OFF, TRANSFER, SETUP_NEEDS_JOB, PAUSABLE),
    ),
)
JOBS = Schema("Jobs", (JOB,), (FAMILY, RELEASE, DUE, WEIGHT), "order")
TIMES = Schema("Times", (JOB,), (), "processingtime duration operation")
TIME_LIST = Schema("Times", (JOB, DURATION), (STAGE, MACHINE, POWER))
CHANGEOVERS = Schema("Changeovers", (FROM_FAMILY,), (CHANGEOVER, DEFAULT), "setup setuptime changeovertime")
SHIFTS = Schema("Shifts", (CALENDAR, START, END), (DAYS,), "calendar")
DOWNTIME = Schema("Downtime", (MACHINE, START, END))
PROGRESS = Schema("Progress", (JOB, STAGE, STATUS), (MACHINE, START, END, REMAINING))
TARIFF = Schema("Tariff", (START,), (END, PRICE, CARBON), "price")
HELP = Schema("Help", ())
PLANT_SHEETS = (HELP, PLANT, MACHINES, JOBS, TIMES, CHANGEOVERS, SHIFTS, DOWNTIME, PROGRESS, TARIFF)

DISPATCH = Schema(
    "Dispatch list", (MACHINE, JOB, STAGE, START), (END, SETUP_START, SETUP_END, PLANNED_SETUP, PLANNED_END)
)
