"""Made-up orders and routings, for the machines of the example plant."""

from datetime import date, datetime

from wattplan.files.workbooks.writer import Rows, Scalar

HELP: Rows = [
    [None, "Only Orders, Routings and Work centres are needed. An ERP's exports may take their place."],
    ["Orders", "A row for each order. A Due with no time is that day's end. Priority 1 is the most urgent."],
    [None, "Family decides its setups (empty: the product). After lists the orders that must end first."],
    ["Routings", "A row for each product, step and work centre. Rows of one step are alternatives."],
    [None, "Give either a rate, or a run time for the base quantity."],
    [None, "Setup is needed unless the work centre is set up for the family. Empty: Changeovers decides."],
    [None, "A step may have its own Family. Mode names a speed. Longest wait counts from the step before."],
    ["Work centres", "A row for each machine. Work centres that stand in for each other share a Stage."],
]  # fmt: skip
COLUMNS_HELP: Rows = [["Columns", "What a heading of your own means, such as Due or Setup (h), or: ignore."]]

_PRODUCTS = {"LK-200": "Locker", "SH-900": "Shelf", "WB-400": "Wall box", "DR-200": "Locker door"}
# Order, product, quantity, day due, priority and family.
_ORDERS = (
    ("WO-5001", "SH-900", 120, 4, 2, "steel-white"),
    ("WO-5002", "WB-400", 24, 4, 1, "steel-grey"),
    ("WO-5003", "DR-200", 20, 5, 2, "steel-red"),
    ("WO-5004", "LK-200", 20, 5, 2, "steel-grey"),
    ("WO-5005", "SH-900", 80, 5, 3, "steel-black"),
    ("WO-5006", "WB-400", 40, 5, 2, "alu-white"),
    ("WO-5007", "LK-200", 32, 6, 1, "steel-white"),
    ("WO-5008", "SH-900", 200, 6, 2, "steel-grey"),
    ("WO-5009", "WB-400", 60, 6, 3, "alu-grey"),
    ("WO-5010", "SH-900", 160, 7, 2, "steel-white"),
    ("WO-5011", "LK-200", 12, 7, 3, "steel-black"),
    ("WO-5012", "WB-400", 36, 8, 2, "steel-red"),
)
_AFTER = {"WO-5004": "WO-5003"}
# By product and step: the pieces per hour on each work centre.
_RATES: dict[str, dict[str, dict[str, int]]] = {
    "LK-200": {
        "Cut": {"laser-8kw": 25, "laser-3kw": 13, "punch": 11},
        "Bend": {"brake-hydraulic": 28},
        "Weld": {"weld-robot": 30, "weld-bench": 16},
        "Coat": {"coat-line": 33, "coat-booth-1": 14, "coat-booth-2": 15},
    },
    "DR-200": {
        "Cut": {"laser-8kw": 90, "punch": 45},
        "Bend": {"brake-electric": 60},
        "Coat": {"coat-line": 80, "coat-booth-1": 35},
    },
    "SH-900": {
        "Cut": {"laser-8kw": 170, "laser-3kw": 90, "punch": 75},
        "Bend": {"brake-hydraulic": 190, "brake-electric": 135},
        "Coat": {"coat-line": 200, "coat-booth-1": 85, "coat-booth-2": 90},
    },
    "WB-400": {
        "Cut": {"laser-8kw": 60, "laser-3kw": 31},
        "Bend": {"brake-hydraulic": 85, "brake-electric": 60},
        "Weld": {"weld-robot": 55, "weld-bench": 29},
        "Coat": {"coat-line": 85, "coat-booth-2": 39},
    },
}
_ASSEMBLY_MINUTES = {"LK-200": 25, "WB-400": 12}  # For ten pieces.

PROGRESS: Rows = [
    ["Order", "Step", "Status", "Machine", "Start", "End", "Remaining (min)"],
    ["WO-5001", 10, "done", None, None, datetime(2027, 1, 4, 6, 50), None],
    ["WO-5002", 10, "running", "laser-8kw", None, None, 15],
]
COLUMNS: Rows = [["Heading", "Read as", "Sheet"]]


def orders() -> Rows:
    rows: list[list[Scalar]] = [
        ["Order", "Product", "Description", "Quantity", "Due", "Priority", "Release", "Family", "After"]
    ]
    for order, product, quantity, day, priority, family in _ORDERS:
        due = date(2027, 1, day)
        rows.append(
            [order, product, _PRODUCTS[product], quantity, due, priority, None, family, _AFTER.get(order)]
        )
    return rows


def routings() -> Rows:
    header = "Product,Step,Operation,Work centre,Setup (min),Pieces per hour,Run time (min),Base quantity"
    rows: list[list[Scalar]] = [[*header.split(","), "Family", "Mode", "Longest wait (min)"]]
    for product, steps in _RATES.items():
        for number, (name, rates) in enumerate(steps.items(), 1):
            rows += ([product, 10 * number, name, centre, None, rate] for centre, rate in rates.items())
        if minutes := _ASSEMBLY_MINUTES.get(product):
            rows.append(
                [product, 10 * len(steps) + 10, "Assemble", "assemble", 10, None, minutes, 10, product]
            )
    return rows
