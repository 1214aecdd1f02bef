"""The sheets and columns of a plant's workbook, for both reading and writing."""

import re

from wattplan.files.sheets import unsupported
from wattplan.files.tables.schema import DATE, UNIT_ALONE, Column, Schema
from wattplan.files.values.calendar_names import WEEKDAYS, parse_weekdays
from wattplan.files.values.units import GRAMS, KW, KWH, MINUTES

_WORK_CENTRE = "workcentre workcenter arbeitsplatz"  # The machine, or beside one the stage.
_SETUP_WORD = re.compile(r"set.?up|changeover|rüst", re.I)
_NO_SETUP_TIME = re.compile(
    r"labou?r|person|operator|crew|cost|kosten|rate|satz|kw|power|leistung|group|gruppe|famil|code|key|type|unit"
    r"|einheit|scrap|ausschuss|abrüst|matri|table|start|end|beginn|[$€£%]",
    re.I,
)

JOB = Column(
    "Job",
    "jobs jobid order orderid workorder",
    synonyms="auftrag jobmachine ordermachine auftragmaschine",
    is_id=True,
)
STAGE = Column(
    "Stage",
    "stageid",
    synonyms="stufe department dept abteilung machinegroup maschinengruppe process area bereich "
    f"section {_WORK_CENTRE}",
    is_id=True,
)
MACHINE = Column("Machine", "machineid", synonyms=f"maschine resource equipment {_WORK_CENTRE}", is_id=True)
START = Column("Start", "starttime from", synonyms="startdate fromdate begin beginn von anfang", is_time=True)
END = Column("End", "endtime to until", synonyms="enddate todate finish ende bis", is_time=True)

PLANT_ID = Column("Plant", "plantid", synonyms="werk")
TIME_ZONE = Column("Time zone", synonyms="zeitzone")
END_OF_DAY = Column("End of day", synonyms="tagesende")
DUE_MARGIN = Column("Due margin", measure=MINUTES)
MAX_CHANGED_SHARE = Column("Max changed share")
SKIP_INVALID_JOBS = Column("Skip invalid jobs")
SOLVE_SETTINGS = DUE_MARGIN, MAX_CHANGED_SHARE, SKIP_INVALID_JOBS

PROCESS_POWER = Column(
    "Process power",
    "processingpower power",
    KW,
    "runpower runningpower leistung",
    f"process processing run running betrieb {UNIT_ALONE}",
)
SETUP_POWER = Column("Setup power", "changeoverpower", KW, "rüstleistung", "setup changeover rüsten")
IDLE_POWER = Column("Idle power", "standbypower", KW, "leerlaufleistung", "idle standby leerlauf")
CALENDAR = Column(
    "Calendar", "calendarid", synonyms="kalender shiftpattern shiftmodel shiftcalendar schichtmodell"
)
CHANGEOVER = Column("Changeover table", "changeover changeovers setupmatrix setupmatrixid")
CURRENT_FAMILY = Column("Current family")
ALWAYS_ON = Column("Always on")
RESTART = Column("Restart", "restartenergy", KWH)
MIN_OFF = Column("Shortest off", "minoff", MINUTES)
TRANSFER = Column("Transfer", "transfertime", MINUTES, "transport transporttime transportzeit")
SETUP_NEEDS_JOB = Column("Setup needs job")
PAUSABLE = Column("Pausable")
SEQUENCE = Column("Sequence", synonyms="seq step flow floworder stageorder stageno reihenfolge")

FAMILY = Column("Family", "productfamily", synonyms="familie produktfamilie rüstfamilie")
RELEASE = Column("Release", "releasetime releasedate", synonyms="earlieststart freigabe", is_time=True)
DUE = Column(
    "Due",
    "duetime duedate deadline",
    synonyms="dueby deliverydate deliverytime termin liefertermin fällig fälligkeit",
    is_time=True,
)
WEIGHT = Column("Weight", never_in=GRAMS)
AFTER = Column(
    "After",
    synonyms="afterjob afterjobs afterorder afterorders predecessor predecessors predecessororder dependson "
    "waitsfor vorgänger vorgängerauftrag",
)

DURATION = Column(
    "Duration",
    "time minutes processingtime",
    MINUTES,
    "runtime processtime dauer zeit bearbeitungszeit laufzeit",
    f"run process processing machine {UNIT_ALONE}",
)
POWER = Column("Power", "processpower", KW, "leistung", UNIT_ALONE)
STEP = Column(
    "Step",
    synonyms="routingstep seq sequence op opseq operationsequence pass vorgang arbeitsgang schritt "
    "arbeitsfolge avo position operation activity",
)
SETUP = Column(
    "Setup",
    "",
    MINUTES,
    "setuptime setupduration changeover changeovertime makeready makereadytime rüsten rüstzeit rüstdauer "
    "ruestzeit einrichtzeit einrichtungszeit tr rüstzeittr",
    is_heading=lambda text: _SETUP_WORD.search(text) and not _NO_SETUP_TIME.search(text),
    is_number=True,
)
STEP_FAMILY = Column(FAMILY.name, synonyms="setupfamily setupgroup familie rüstfamilie rüstgruppe")
MODE = Column("Mode", synonyms="modus betriebsart")
MAX_WAIT = Column("Longest wait", "maxwait", MINUTES, "maximumwait maxwaittime maxwartezeit maxliegezeit")
STEP_RULES = (SETUP, STEP_FAMILY, MODE, MAX_WAIT)
STEP_NUMBER = Column(STEP.name, synonyms="op vorgang arbeitsgang schritt operation activity", is_number=True)
STATUS = Column("Status", "state")
REMAINING = Column("Remaining", "", MINUTES, "remainingtime rest restzeit")

FROM_FAMILY = Column("From", "fromfamily fromto", synonyms="before previous von vonnach vorher", is_id=True)
TO_FAMILY = Column("To", "tofamily", synonyms="after next nach auf nachher", is_id=True)
CHANGEOVER_TIME = Column(
    "Duration",
    "time minutes",
    MINUTES,
    "setup setuptime changeover changeovertime dauer zeit rüstzeit",
    UNIT_ALONE,
)
LISTED_TABLE = Column(CHANGEOVER.name, "setupmatrix setupmatrixid")  # In a list, "Changeover" is the time.
DEFAULT = Column("Default", "", MINUTES)

DAYS = Column(
    "Days",
    "weekdays day",
    synonyms="weekday tage tag wochentage wochentag",
    is_content=lambda text: not text.isdecimal() and parse_weekdays(text),
)
SHIFT_START = Column("Start", "starttime from", synonyms="begin beginn von anfang")
SHIFT_END = Column("End", "endtime to until", synonyms="finish ende bis")
ON_WEEKDAY = tuple(
    Column(name, synonyms=f"{name[:3]} {name[:2]} {german} {german[:2]}".lower())
    for name, german in zip(
        WEEKDAYS,
        ("Montag", "Dienstag", "Mittwoch", "Donnerstag", "Freitag", "Samstag", "Sonntag"),
        strict=True,
    )
)

PRICE = Column("Price", "priceperkwh", synonyms="preis")
CARBON = Column("CO2", "carbon co2gperkwh carbonintensity")
PRICE_UNIT = Column("Unit", synonyms="priceunit einheit")

PLANT = Schema("Plant", (), (PLANT_ID, START, TIME_ZONE, END_OF_DAY), "settings", "werk einstellungen")
MACHINES = Schema(
    "Machines",
    (STAGE, MACHINE),
    (
        *(PROCESS_POWER, SETUP_POWER, IDLE_POWER, CALENDAR, CHANGEOVER, CURRENT_FAMILY),
        *(ALWAYS_ON, RESTART, MIN_OFF, TRANSFER, SETUP_NEEDS_JOB, PAUSABLE),
    ),
    synonyms="maschinen",
    rare=(SEQUENCE,),
    unsupported=unsupported.IN_MACHINES,
)
JOBS = Schema(
    "Jobs", (JOB,), (FAMILY, RELEASE, DUE, WEIGHT), "order", "aufträge", (AFTER,), unsupported.IN_JOBS
)
TIMES = Schema(
    "Times",
    (JOB,),
    aliases="processingtime duration operation",
    synonyms="zeiten bearbeitungszeiten",
    unsupported=unsupported.IN_TIMES,
)
TIME_LIST = Schema(
    "Times",
    (JOB, DURATION),
    (STAGE, MACHINE, POWER),
    rare=(STEP, *STEP_RULES),
    unsupported=unsupported.IN_TIMES,
)
CHANGEOVERS = Schema(
    "Changeovers", (FROM_FAMILY,), (CHANGEOVER, DEFAULT), "setup setuptime changeovertime", "rüstzeiten"
)
CHANGEOVER_LIST = Schema(
    "Changeovers", (FROM_FAMILY, TO_FAMILY, CHANGEOVER_TIME), (LISTED_TABLE, DEFAULT), rare=(MACHINE, STAGE)
)
SHIFTS = Schema(
    "Shifts",
    (CALENDAR, SHIFT_START, SHIFT_END),
    (DAYS,),
    "calendar",
    "schichten kalender",
    (DATE, *ON_WEEKDAY),
    unsupported.IN_SHIFTS,
)
DOWNTIME = Schema(
    "Downtime",
    (MACHINE,),
    (START, END),
    synonyms="stillstand stillstände",
    rare=(DATE,),
    unsupported=unsupported.IN_DOWNTIME,
)
PROGRESS = Schema(
    "Progress",
    (JOB,),
    (STAGE, STATUS, MACHINE, START, END, REMAINING),
    synonyms="fortschritt",
    rare=(DATE, STEP_NUMBER, MODE),
    one_of=((STAGE, STEP_NUMBER, MACHINE), (STATUS,)),
)
TARIFF = Schema(
    "Tariff", (START,), (END, PRICE, CARBON), "price", "tarif", (DATE, PRICE_UNIT), unsupported.IN_TARIFF
)
HELP = Schema("Help", ())
PLANT_SHEETS = (HELP, PLANT, MACHINES, JOBS, TIMES, CHANGEOVERS, SHIFTS, DOWNTIME, PROGRESS, TARIFF)

# For the server's messages about a workbook.
API_TERMS = {
    "the matrix's default_minutes": "the table's Default",
    "setup matrix": "changeover table",
    "the snapshot": "the plant",
    "setup_matrix_id": CHANGEOVER.name,
    "calendar_id": CALENDAR.name,
    "current_family": CURRENT_FAMILY.name,
    "process_power_kw": PROCESS_POWER.name,
    "setup_power_kw": SETUP_POWER.name,
    "idle_power_kw": IDLE_POWER.name,
    "power_kw": POWER.name,
    "always_on": ALWAYS_ON.name,
    "switch_off": f"{RESTART.name} or {MIN_OFF.name}",
    "restart_kwh": RESTART.name,
    "min_off_minutes": MIN_OFF.name,
    "transfer_minutes": TRANSFER.name,
    "setup_needs_job": SETUP_NEEDS_JOB.name,
    "duration_minutes": DURATION.name,
    "remaining_minutes": REMAINING.name,
    "default_minutes": DEFAULT.name,
    "setup_minutes": SETUP.name,
    "max_wait_minutes": MAX_WAIT.name,
    "after_job_ids": AFTER.name,
    "release_time": RELEASE.name,
    "due_time": DUE.name,
    "start_time": START.name,
    "end_time": END.name,
    "time_zone": TIME_ZONE.name,
    "price_per_kwh": PRICE.name,
    "co2_g_per_kwh": CARBON.name,
    "job_id": JOB.name,
    "stage_id": STAGE.name,
    "machine_id": MACHINE.name,
    "ENERGY_GOAL_COST": "--energy-goal cost",
    "ENERGY_GOAL_CARBON": "--energy-goal carbon",
    "previous_plan": "--previous-plan",
    "freeze_minutes": "--freeze",
    "due_margin_minutes": DUE_MARGIN.name,
    "max_changed_share": MAX_CHANGED_SHARE.name,
}
