"""From a path to its sheets: a workbook, a CSV file, or a folder of CSV files."""

import io
import os
import re
import zipfile
from pathlib import Path
from typing import NamedTuple

from wattplan.errors import InputError
from wattplan.files.source import load_bytes
from wattplan.files.text import Notify, decode_text, quote
from wattplan.files.workbooks.cells import Sheet, make_row
from wattplan.files.workbooks.delimited import parse_delimited
from wattplan.files.workbooks.saved_sheets import SavedWorkbook, to_sheets, too_large

MAX_FILE_COUNT = 50  # In a folder.

_TEXT_ENDINGS = (".csv", ".tsv")
_ENDINGS = (*_TEXT_ENDINGS, ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MANIFEST = "META-INF/manifest.xml"
_MAX_TEXT_MIB = 16
_MAX_UNPACKED_MIB = 40
_MAX_CELL_COUNT = 1_000_000
_SAVE_AGAIN = "Open it in a spreadsheet program, and save it as .xlsx."
# As the CSV writer guards text that a spreadsheet would run.
_GUARD = re.compile(r"^'(?=['=+@-])")


class Workbook(NamedTuple):
    name: str
    sheets: list[Sheet]  # Without the empty ones.
    unopened: tuple[Path, ...] = ()  # Of a folder: the workbooks and text files beside its CSV files.


def is_spreadsheet(path: str | os.PathLike[str]) -> bool:
    """By its path alone."""
    return path != "-" and (os.path.isdir(path) or Path(path).suffix.lower() in _ENDINGS)


def load(path: str | os.PathLike[str], encoding: str | None, notify: Notify) -> Workbook | tuple[bytes, str]:
    """The sheets; or else the content, which should be JSON, and what errors call it."""
    if path != "-" and os.path.isdir(path):
        return _read_folder(path, encoding, notify)
    content, name = load_bytes(path, "a JSON file, a workbook or a CSV file")
    ending = Path(path).suffix.lower()
    if ending != ".json" and (is_workbook(content) or ending in (".xlsx", ".xlsm", ".ods")):
        return read_workbook(content, name, notify)
    start = content[:4096].translate(None, b"\0\xef\xbb\xbf\xff\xfe").lstrip()
    if ending == ".xls" and start.startswith((b"<", b"MIME-")):
        raise InputError(f"{name} is a web page or XML under the name of a workbook. {_SAVE_AGAIN}")
    is_table = re.match(rb"[^{\[/#].*\n", start) and re.search(rb"[,;\t].*\n.*[,;\t]", start)
    if ending in _ENDINGS or (ending != ".json" and is_table):
        return _filled(name, [_read_csv(content, name, encoding, notify)])
    return _recode(content, name, encoding), name


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def read_workbook(content: bytes, name: str, notify: Notify) -> Workbook:
    try:
        saved = _read_saved(content, name)
    except InputError:
        raise
    except Exception as error:  # Damage surfaces as nearly any error of zipfile, zlib, XML or the readers.
        if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in content:
            raise _has_password(name) from error
        cause = str(error).partition(":")[0][:80] or type(error).__name__
        raise InputError(f"{name} is damaged, or is no workbook ({cause}). {_SAVE_AGAIN}") from error
    return _filled(name, to_sheets(saved, name, notify))


def _read_saved(content: bytes, name: str) -> SavedWorkbook:
    # Imported here, since their libraries would slow the start of every command.
    from wattplan.files.workbooks import ods, xls, xlsx

    if content.startswith(_OLD_OFFICE):
        if len(content) > _MAX_UNPACKED_MIB * 2**20:
            raise too_large(name, f"has more than {_MAX_UNPACKED_MIB} MiB")
        return xls.read_xls(content, name)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {part.filename: part.file_size for part in archive.infolist()}
        if "xl/workbook.bin" in parts:
            raise InputError(f"{name} is an .xlsb workbook. {_SAVE_AGAIN}")
        if not parts.keys() & {"content.xml", "[Content_Types].xml"}:
            raise InputError(
                f"{name} is a zip archive, not a workbook. Unpack it, and give the folder or file."
            )
        if _MANIFEST in parts and b"encryption-data" in archive.open(_MANIFEST).read(2**16):
            raise _has_password(name)
        # zipfile unpacks no more than a part declares. Pictures are never unpacked.
        size = sum(size for part, size in parts.items() if not re.search("/media/|^Pictures/", part))
        if size > _MAX_UNPACKED_MIB * 2**20:
            raise too_large(name, f"unpacks to more than {_MAX_UNPACKED_MIB} MiB")
        return (
            ods.read_ods(archive, name) if "content.xml" in parts else xlsx.read_xlsx(content, archive, name)
        )


def _has_password(name: str) -> InputError:
    return InputError(f"{name} has a password. Save a copy with none.")


def _filled(name: str, sheets: list[Sheet]) -> Workbook:
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{name} is empty. `wattplan template plant.xlsx` writes a workbook to start from.")
    return Workbook(name, [sheet for sheet in sheets if sheet.rows])


def _read_folder(folder: str | os.PathLike[str], encoding: str | None, notify: Notify) -> Workbook:
    name = os.fspath(folder)
    files = [path for path in sorted(Path(folder).glob("*")) if not path.name.startswith((".", "~$"))]
    paths = [path for path in files if path.suffix.lower() in _TEXT_ENDINGS]
    others = tuple(path for path in files if path.suffix.lower() in (*_ENDINGS, ".txt") and path not in paths)
    if not paths and not others:
        raise InputError(f"cannot read {name}: it has no CSV files. Give the path of the plant's file.")
    if len(paths) > MAX_FILE_COUNT:
        raise InputError(f"{name} holds {len(paths):,} CSV files. Give a folder with those of one plant.")
    sheets = [_read_csv(*load_bytes(path, "a CSV file"), encoding, notify) for path in paths]
    return (
        Workbook(name, [sheet for sheet in sheets if sheet.rows], others) if others else _filled(name, sheets)
    )


def _read_csv(content: bytes, name: str, encoding: str | None, notify: Notify) -> Sheet:
    if len(content) > _MAX_TEXT_MIB * 2**20 or max(map(content.count, b",;\t|\n")) > _MAX_CELL_COUNT:
        raise InputError(
            f"{name} has more than {_MAX_TEXT_MIB} MiB or {_MAX_CELL_COUNT:,} cells. "
            "Cut it to what one plan needs."
        )
    text = decode_text(_recode(content, name, encoding), name)
    if text.guessed and (word := re.search(r"\w{0,20}[^\0-\x7f]+\w{0,20}", text.content)):
        notify(
            f"{name} is not UTF-8, and is read as Windows-1252. If {quote(word[0])} looks wrong, "
            "name the code page, as in --encoding cp1250."
        )
    rows = [
        make_row(name, row.line, {column: _GUARD.sub("", cell) for column, cell in enumerate(row.cells, 1)})
        for row in parse_delimited(text.content, name).rows
    ]
    return Sheet(Path(name).stem, name, [row for row in rows if row.cells])


def _recode(content: bytes, name: str, encoding: str | None) -> bytes:
    """As UTF-8, where a code page is named and the file is not Unicode already."""
    if encoding is None or content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content
    try:
        b"a".decode(encoding, errors="ignore")
        is_utf8 = content.decode(errors="ignore").encode() == content
        return content if is_utf8 else content.decode(encoding).encode()
    except LookupError:
        raise InputError(f"--encoding {quote(encoding)} is not known. Use a name like cp1250.") from None
    except UnicodeError as error:
        raise InputError(f"{name} is not in {encoding}. Save it as UTF-8.") from error
