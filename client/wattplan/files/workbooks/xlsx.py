"""From the bytes of an .xlsx workbook to its sheets."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time
from typing import Any

from wattplan.errors import InputError
from wattplan.files.workbooks.cells import CellError, Sheet, Value, make_row

_MAX_UNPACKED_MIB = 40
_MAX_ROW_COUNT = 2**20  # Excel's own limit.
_MAX_CELL_COUNT = 3_000_000  # With the empty ones to the left of a filled one.
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F|FFF[EF])_")
_NOT_CALCULATED = "is a formula with no saved result. Open the file in a spreadsheet program and save it."


def read_xlsx(content: bytes, name: str) -> list[Sheet]:
    try:
        _check_archive(content, name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions, which play no part here.
            return _read(content, name)
    except InputError:
        raise
    except Exception as error:  # Damage surfaces as nearly any error of zipfile, zlib, XML or openpyxl.
        raise InputError(
            f"{name} is damaged, or is no workbook ({str(error)[:80] or type(error).__name__}). "
            "Open it in a spreadsheet program, and save it as .xlsx."
        ) from error


def _check_archive(content: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {part.filename: part.file_size for part in archive.infolist()}
    if "content.xml" in parts or "xl/workbook.bin" in parts:
        raise InputError(f"{name} is an .ods or .xlsb workbook. Save it as .xlsx.")
    if "[Content_Types].xml" not in parts:
        raise InputError(f"{name} is a zip archive, not a workbook. Unpack it, and give the folder or file.")
    # zipfile unpacks no more than a part declares. Pictures are never unpacked.
    if sum(size for part, size in parts.items() if "/media/" not in part) > _MAX_UNPACKED_MIB * 2**20:
        raise _too_large(name, f"unpacks to more than {_MAX_UNPACKED_MIB} MiB")


def _read(content: bytes, name: str) -> list[Sheet]:
    values: dict[str, dict[int, dict[int, Value]]] = {}
    blanks = set()
    for title, cell in _cells(content, name, formulas=False):
        if cell.value is not None:
            values.setdefault(title, {}).setdefault(cell.row, {})[cell.column] = _value(cell)
        elif cell.data_type != "str":  # That is a formula whose result is "".
            blanks.add((title, cell.row, cell.column))
    # A formula that was never calculated looks like an empty cell.
    for title, cell in _cells(content, name, formulas=True) if blanks else ():
        if cell.data_type == "f" and (title, cell.row, cell.column) in blanks:
            formula = CellError(str(getattr(cell.value, "text", cell.value)), _NOT_CALCULATED)
            values.setdefault(title, {}).setdefault(cell.row, {})[cell.column] = formula
    sheets = []
    for title, found in values.items():
        place = f'{name}, sheet "{title}"'
        rows = (make_row(place, number, dict(sorted(found[number].items()))) for number in sorted(found))
        sheets.append(Sheet(title, place, [row for row in rows if row.cells]))
    return sheets


def _cells(content: bytes, name: str, *, formulas: bool) -> Iterator[tuple[str, Any]]:
    # Imported here, since it would slow the start of every command.
    from openpyxl import load_workbook
    from openpyxl.cell.read_only import EMPTY_CELL

    book: Any = load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas, keep_links=False)
    cell_count = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Programs declare too few rows, or a million.
        for number, row in enumerate(sheet.iter_rows(), 1):
            cell_count += len(row)
            if number > _MAX_ROW_COUNT or cell_count > _MAX_CELL_COUNT:
                raise _too_large(name, f"spans more than {_MAX_CELL_COUNT:,} cells or 2^20 rows")
            yield from ((sheet.title, cell) for cell in row if cell is not EMPTY_CELL)


def _value(cell: Any) -> Value:
    value = cell.value
    if cell.data_type == "e":
        return CellError(str(value), "is a formula's error. Mend the formula, or type the value.")
    if isinstance(value, str):
        return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), value)
    if type(value) is date:
        return datetime.combine(value, time())
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # An id that is shown as 0042.
    return value


def _too_large(name: str, reason: str) -> InputError:
    return InputError(f"{name} {reason}. Copy what one plan needs into a new workbook.")
