"""Excel and OpenDocument workbooks."""

import io
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.tables.grid import Grid, as_cell
from epimigrate.scenarios.tables.report import MOST_CELLS, MOST_WORKBOOK_MEMORY, MOST_WORKBOOK_SECONDS, Report

_ERROR = re.compile(rb'<c ([^<>]*\bt="e"[^<>]*)>(?:<f[^<>]*/>|<f[^<>]*>[^<]*</f>)?<v>([^<]*)')
_NEVER_RUN = re.compile(rb"<c ([^<>]*)>(?:<f[^<>]*/>|<f[^<>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>")
_PLACE = re.compile(rb'\br="([A-Z]{1,3})([1-9][0-9]{0,6})"')


def cells_without_value(data: bytes, sheet: str) -> dict[tuple[int, int], str]:
    """Map each such cell's row and column, from 0, to a text that is not a number."""
    xml = _sheet_xml(data, sheet)
    found = [(cell[1], cell[2].decode()) for cell in _ERROR.finditer(xml)]
    found += [(cell[1], "#NOT CALCULATED") for cell in _NEVER_RUN.finditer(xml) if b't="str"' not in cell[1]]
    places = ((_PLACE.search(attributes), text) for attributes, text in found)
    return {(int(place[2]) - 1, _column(place[1])): text for place, text in places if place}


def _sheet_xml(data: bytes, sheet: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return b""
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
        link = next(value for name, value in entry.items() if name.endswith("}id"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _column(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1


_UNREADABLE = (
    "cannot read this as a workbook: it is damaged, locked by a password, or has a cell far outside "
    "the table. Save the table as CSV, or unpack the file if it is a zip archive."
)


def read_workbook(data: bytes, sheet: str | int | None, report: Report) -> Grid:
    zipped = data.startswith(b"PK")
    if zipped:
        report.check_unpacked(_unpacked_size(data, report))
    answer = _ask_worker(data, sheet, report)
    report.check_cells(answer.get("cells", 0))
    if "rows" not in answer:
        raise report.error(_which_sheet(sheet, answer["sheets"]))
    rows = [[as_cell(value) for value in row] for row in answer["rows"]]
    if zipped:
        _mark_failed_formulas(rows, data, answer["sheet"], report)
    return Grid(rows, range(1, len(rows) + 1), report)


def _unpacked_size(data: bytes, report: Report) -> int:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return sum(member.file_size for member in archive.infolist())
    except Exception:  # a damaged archive fails in too many ways to list
        raise report.error(_UNREADABLE) from None


def _ask_worker(data: bytes, sheet: str | int | None, report: Report) -> Any:
    worker = Path(__file__).with_name("workbook_worker.py")
    request = {"sheet": sheet, "cells": MOST_CELLS, "memory": MOST_WORKBOOK_MEMORY, "path": sys.path}
    command = [sys.executable, "-P", str(worker), json.dumps(request, default=str)]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=MOST_WORKBOOK_SECONDS, check=True)
        return json.loads(done.stdout)
    except subprocess.TimeoutExpired:
        raise report.error(f"reading took over {MOST_WORKBOOK_SECONDS} seconds. Save the table as CSV.") from None
    except (subprocess.CalledProcessError, OSError, ValueError) as error:
        missing = b"ModuleNotFoundError" in getattr(error, "stderr", b"")
        raise report.error("run: pip install python-calamine" if missing else _UNREADABLE) from None


def _which_sheet(sheet: str | int | None, names: list[str]) -> str:
    if sheet is not None:
        return f"there is no sheet {sheet!r}. {suggest(sheet, names)}"
    if not names:
        return "no visible sheet holds anything. Give one a header and at least one row."
    return f'several sheets hold data. Name one, as in sheet = "{names[0]}". {suggest("", names)}'


def _mark_failed_formulas(rows: list[list[str]], data: bytes, sheet: str, report: Report) -> None:
    try:
        failed = cells_without_value(data, sheet)
    except Exception:
        raise report.error(_UNREADABLE) from None
    if failed:
        height = max(len(rows), *(row + 1 for row, _ in failed))
        width = max(*(column + 1 for _, column in failed), len(rows[0]) if rows else 0)
        report.check_cells(height * width)
        rows.extend([] for _ in range(height - len(rows)))
        for cells in rows:
            cells.extend([""] * (width - len(cells)))
    for (row, column), text in failed.items():
        rows[row][column] = text
