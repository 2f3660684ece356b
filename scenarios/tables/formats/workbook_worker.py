"""A script that reads a workbook from standard input and prints one sheet as JSON.

The reader allocates a sheet's whole rectangle at once, and aborts its process if it cannot. One stray
cell in a far corner is enough, so it runs in a process of its own, under a memory cap.
"""

import io
import json
import sys
from contextlib import suppress
from typing import Any


def _cap_memory(most: int) -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # a lower cap is in force, or the system has none
            resource.setrlimit(resource.RLIMIT_AS, (most, most))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _named(sheet: str | int, names: list[str]) -> list[str]:
    matches = [name for name in names if name.strip().casefold() == str(sheet).strip().casefold()]
    return matches or (names[sheet - 1 : sheet] if isinstance(sheet, int) else [])


def _read(data: bytes, sheet: str | int | None, most_cells: int) -> dict[str, Any]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if sheet is None:
        visible = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
        names = [name for name in visible if book.get_sheet_by_name(name).end is not None]
    else:
        names = _named(sheet, book.sheet_names)
    if len(names) != 1:
        return {"sheets": names if sheet is None else book.sheet_names}
    chosen = book.get_sheet_by_name(names[0])
    last_row, last_column = chosen.end or (0, 0)
    cells = (last_row + 1) * (last_column + 1)
    if cells > most_cells:
        return {"cells": cells}
    return {"cells": cells, "sheet": names[0], "rows": chosen.to_python(skip_empty_area=False)}


if __name__ == "__main__":
    request = json.loads(sys.argv[1])
    sys.path[:] = request["path"]
    _cap_memory(request["memory"])
    print(json.dumps(_read(sys.stdin.buffer.read(), request["sheet"], request["cells"]), default=str))
