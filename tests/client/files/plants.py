"""A small plant as sheets of text, to be written in other ways."""

import csv
import io

import openpyxl

CARTONS = {
    "Plant": "Start,2027-05-03 06:00\nTime zone,Europe/Berlin\n",
    "Machines": "Stage,Machine,Process power,Idle power,Calendar\n"
    "Print,P1,95,14,two\nPrint,P2,70,10,two\nCut,C1,28,4,two\n",
    "Jobs": "Job,Family,Due\nA1,red,2027-05-04 14:00\nA2,blue,2027-05-05 14:30\n",
    "Times": "Job,P1,P2,C1\nA1,60,90,45\nA2,30,,120\n",
    "Shifts": "Calendar,Days,Start,End\ntwo,Mon-Fri,06:00,22:00\n",
}


def as_workbook(sheets):
    """With numbers as numbers."""
    book = openpyxl.Workbook()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in csv.reader(io.StringIO(text)):
            sheet.append(
                [float(cell) if cell.replace(".", "", 1).isdecimal() else cell or None for cell in row]
            )
    return book
