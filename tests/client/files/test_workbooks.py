"""What only a workbook has: merged cells, number formats and formulas, in each file format.

LibreOffice wrote the files in workbooks/ from `formatted_plant` and `faulty_plant`, saved as .xlsx:
soffice --headless --convert-to xls plant.xlsx
"""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pytest

from tests.client.files.plants import CARTONS, as_workbook
from tests.client.files.tariffs import summary
from wattplan import InputError, SheetOptions, read_request

SAVED = Path(__file__).with_name("workbooks")
MEANT = {
    "Jobs": "Job,Family,Due\n0042,red,2027-05-04 14:00\nA2,blue,2027-05-06 00:00\n",
    "Times": "Job,P1,P2,C1\n0042,60,60,45\nA2,30,,1800\n",
}


def formatted_plant():
    book = as_workbook(
        CARTONS
        | {
            "Plant": "Start,,2027-05-03 06:00\nTime zone,,Europe/Berlin\n",
            "Machines": "Our machines\nStage,Machine,Power (kW),,Calendar\n,,Process,Idle\n"
            "Print,P1,95000,14,two\n,P2,70,10\nCut,C1,28,4\n",
            "Jobs": "Job,Family,Due,Weight\n42,red,,1250\nA2,blue\n",
            "Times": "Job,Print,,Cut\n,P1,P2,C1\n42,1,,45\nA2\nMeasured in April\n",
        }
    )
    for name, ranges in {
        "Plant": "A1:B1 A2:B2",
        "Machines": "A1:E1 A2:A3 B2:B3 C2:D2 E2:E3 A4:A5 E4:E6",
        "Times": "A1:A2 B1:C1 B3:C3 A5:D5",
    }.items():
        for cells in ranges.split():
            book[name].merge_cells(cells)
    for name, cell, value, number_format in [
        ("Machines", "C4", 95000, '0.0," kW"'),
        ("Jobs", "A2", 42, "0000"),
        ("Jobs", "C2", datetime(2027, 5, 4, 14), "dd.mm.yyyy hh:mm"),
        ("Jobs", "C3", date(2027, 5, 5), "dd.mm.yyyy"),
        ("Jobs", "D2", 1250, '#,##0 "kg"'),
        ("Times", "B3", 1, r"0.0\ \h"),
        ("Times", "B4", time(0, 30), "h:mm"),
        ("Times", "D4", timedelta(hours=30), "[h]:mm"),
        ("Shifts", "C2", time(6), "hh:mm"),
    ]:
        book[name][cell], book[name][cell].number_format = value, number_format
    return book


def faulty_plant():
    return as_workbook(CARTONS | {"Times": 'Job,P1,P2,C1\nA1,=NA(),=45*2,45\nA2,30,"=IF(1,"""",2)",120\n'})


def content_of(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def edited(content, edit):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            target.writestr(name, edit(source.read(name)))
    return file.getvalue()


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_merged_cells_and_formats_count(cartons, save, ending):
    path = save(content_of(formatted_plant()), "a.xlsx") if ending == "xlsx" else SAVED / f"plant.{ending}"
    assert read_request(path, options=SheetOptions(end_of_day="24:00")).snapshot == cartons(**MEANT)
    notices = []
    assert read_request(path, on_notice=notices.append).snapshot.jobs[1].due_time.ToDatetime().day == 4
    assert any('"Jobs", cell C3' in notice and "--end-of-day" in notice for notice in notices)


@pytest.mark.parametrize("ending", ["xls", "ods"])
def test_a_formulas_error_is_no_empty_cell(ending):
    with pytest.raises(InputError) as caught:
        read_request(SAVED / f"faulty.{ending}")
    (violation,) = caught.value.violations
    assert re.search('cell B2: "#N/A" is a formula\'s error', str(violation))


@pytest.mark.parametrize("is_flagged", [True, False])
def test_zeros_that_were_never_calculated_are_refused(save, is_flagged):
    """XlsxWriter saves them with a flag, and LibreOffice keeps them without it."""
    book = as_workbook(CARTONS | {"Times": "Job,P1,P2,C1\nA1,=30*2,=45*2,45\nA2,=15*2,,120\n"})
    book.calculation.fullCalcOnLoad = is_flagged
    content = edited(content_of(book), lambda part: re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>", part))
    with pytest.raises(InputError, match=r'cell B2: "=30\*2" is a formula with no saved result'):
        read_request(save(content, "a.xlsx"))


def test_a_zero_among_other_results_is_one(save, cartons):
    book = as_workbook(CARTONS | {"Times": "Job,P1,P2,C1\nA1,=60,=90,45\nA2,30,=0,120\n"})
    content = edited(
        content_of(book), lambda part: re.sub(rb"(\d+)</f><v ?(/>|></v>)", rb"\1</f><v>\1</v>", part)
    )
    assert read_request(save(content, "a.xlsx")).snapshot == cartons()


def test_a_time_in_a_format_of_something_else_is_refused(save):
    book = as_workbook(CARTONS)
    book["Times"]["B2"].number_format = '0 "pcs/h"'
    with pytest.raises(InputError, match='cell B2: "60" is formatted as "pcs/h"'):
        read_request(save(content_of(book), "a.xlsx"))


def test_cells_that_repeat_without_end_are_refused(save):
    def repeat(part):
        return re.sub(
            rb"<table:table-row [^>]*>", b'<table:table-row table:number-rows-repeated="9000000">', part
        )

    with pytest.raises(InputError, match="more than 3,000,000 cells"):
        read_request(save(edited((SAVED / "faulty.ods").read_bytes(), repeat), "a.ods"))


def test_a_tariff_in_a_workbook(read):
    book = as_workbook({"About": "Made up\n", "Spot": "Date,Hour (UTC),Price\n,0,1.234\n,1,80\n"})
    sheet = book["Spot"]
    sheet["A2"] = date(2027, 1, 4)
    sheet.merge_cells("A2:A3")
    sheet["C2"].number_format = sheet["C3"].number_format = '0.00 "€/MWh"'
    assert summary(read(content_of(book))) == ("2027-01-04 00:00", [60, 60], [1.234, 80])
    book.copy_worksheet(sheet).title = "Forecast"
    book["Forecast"]["C3"] = 90
    with pytest.raises(InputError, match=r"Spot.*Forecast.*--column"):
        read(content_of(book))
    assert summary(read(content_of(book), columns=["forecast"]))[2] == [1.234, 90]
