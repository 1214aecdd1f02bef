"""Rows of values as a workbook or as CSV, in which text stays text."""

import csv
import io
import re
import tempfile
from collections.abc import Mapping, Sequence
from datetime import date, datetime

from wattplan.errors import InputError

Scalar = str | float | date | None
Rows = Sequence[Sequence[Scalar]]  # The first is the header.

_MAX_COLUMN_WIDTH = 100
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_RUNS_AS_FORMULA = re.compile(r"\s*[=+@'-]|[\t\r]")


def format_xlsx(sheets: Mapping[str, Rows], hidden: str = "") -> bytes:
    """`hidden` is the heading of a column that people need not see."""
    # Imported here, since it would slow the start of every command.
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.properties import PageSetupProperties

    book = Workbook()
    book.remove(book.worksheets[0])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        time_format = "yyyy-mm-dd hh:mm:ss" if _has_seconds(rows) else "yyyy-mm-dd hh:mm"
        widths: dict[int, int] = {}
        for number, row in enumerate(rows, 1):
            for column, entry in enumerate(row, 1):
                if entry is None or entry == "":
                    continue
                cell = sheet.cell(number, column)
                if isinstance(entry, str):
                    cell.value = _NOT_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", entry)
                    cell.data_type = "s"  # Not the formula or error that it may look like.
                    cell.quotePrefix = bool(_RUNS_AS_FORMULA.match(entry))  # Nor after editing it.
                    if len(entry) > _MAX_COLUMN_WIDTH:
                        cell.alignment = Alignment(wrap_text=True)
                else:
                    cell.value = entry
                    if isinstance(entry, datetime):
                        cell.number_format = time_format
                widths[column] = max(widths.get(column, 6), min(len(str(entry)), _MAX_COLUMN_WIDTH))
        for cell in sheet[1]:
            cell.font = Font(name="Calibri", size=11, bold=True, color="FFFFFF")
            cell.fill = PatternFill("solid", fgColor="1F4E79")
        for column, width in widths.items():
            sheet.column_dimensions[get_column_letter(column)].width = width + 3
        if hidden in rows[0] and hidden:
            sheet.column_dimensions[get_column_letter(rows[0].index(hidden) + 1)].hidden = True
        sheet.freeze_panes = "B2"
        sheet.print_title_rows = "1:1"
        sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    content = io.BytesIO()
    try:
        book.save(content)
    except OSError as error:  # openpyxl drafts each sheet in a temporary file.
        raise InputError(
            f"cannot draft the workbook in {tempfile.tempdir or 'a temporary folder'}: "
            f"{error.strerror or error}. Make room there, or set TMPDIR to another folder."
        ) from None
    return content.getvalue()


def format_csv(rows: Rows) -> bytes:
    """With the byte order mark by which Excel knows UTF-8."""
    precision = "seconds" if _has_seconds(rows) else "minutes"

    def show(entry: Scalar) -> str:
        if isinstance(entry, datetime):
            return entry.isoformat(" ", precision)
        if isinstance(entry, date):
            return entry.isoformat()
        if isinstance(entry, str):
            return f"'{entry}" if _RUNS_AS_FORMULA.match(entry) else entry
        return "" if entry is None else f"{entry:.15g}"

    shown = [[show(entry) for entry in row] for row in rows]
    # A reader that guesses the delimiter must not find one inside a name.
    is_risky = any(re.search(r"[;\t|]", text) for row in shown for text in row)
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL if is_risky else csv.QUOTE_MINIMAL).writerows(shown)
    return text.getvalue().encode("utf-8-sig")


def _has_seconds(rows: Rows) -> bool:
    return any(isinstance(entry, datetime) and entry.second for row in rows for entry in row)
