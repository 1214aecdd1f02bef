"""wattplan template"""

import argparse
import os
import shlex
from pathlib import Path

from wattplan.cli.output.terminal import printable
from wattplan.errors import InputError
from wattplan.files.safe_write import safe_write
from wattplan.files.sheets.template import FORMS, template_sheets
from wattplan.files.workbooks.writer import format_csv, format_xlsx


def register(commands: "argparse._SubParsersAction") -> None:
    parser = commands.add_parser(
        "template",
        help="write a workbook to fill in",
        description="Write a made-up plant as a workbook or as CSV files, to put your own in its place.",
    )
    parser.add_argument("path", metavar="OUT", help="such as plant.xlsx, or a folder for CSV files")
    parser.add_argument(
        "--form",
        choices=FORMS,
        default=FORMS[0],
        help="orders with routings by product (default), or each job's times on each machine",
    )
    parser.add_argument("--force", action="store_true", help="replace files that exist")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    path, sheets = Path(arguments.path), template_sheets(arguments.form)
    is_folder = path.is_dir() or not path.suffix
    if is_folder:
        files = {path / f"{name.lower()}.csv": format_csv(rows) for name, rows in sheets.items()}
    elif path.suffix.lower() == ".xlsx":
        files = {path: format_xlsx(sheets)}
    else:
        raise InputError(f"{path} is neither a workbook nor a folder. Name it like plant.xlsx, or plant.")
    for file in files:
        if os.path.lexists(file) and not arguments.force:
            raise InputError(f"{file} exists. Choose another name, or replace it with --force.")
    if is_folder:
        try:
            path.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {path}: {error.strerror}. Name another.") from error
    for file, content in files.items():
        safe_write(file, content)
    print(printable(f"Wrote {path}. Plan it with: wattplan solve {shlex.quote(str(path))}"))
