"""Tell the data rows from titles, blank rows, repeated headers and footnotes.

A row that might be data is never dropped. It stays, and is refused if it cannot be read.
"""

import re
from collections.abc import Sequence

from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.tables.formats.numerals import is_number, parse
from epimigrate.scenarios.tables.grid import Row, as_cell, filled, is_blank, tidy
from epimigrate.scenarios.tables.header import Header
from epimigrate.scenarios.tables.report import on_lines, shown
from epimigrate.scenarios.tables.source import TableSource


def apply_where(header: Header, source: TableSource, rows: Sequence[int]) -> Sequence[int]:
    grid, kept = header.grid, rows
    for name in source.where:
        column = header.find(name, lambda _: "Check the keys of where.")
        distinct = set(grid.column(column, rows))
        wanted = {cell for value in source.wanted(name) for cell in _matching(value, distinct, name, header)}
        cells = list(zip(kept, grid.column(column, kept), strict=True))
        kept = [row for row, cell in cells if cell in wanted]
        # Merged cells leave all but a group's first row blank.
        if blank := [row for row, cell in cells if not cell.strip() and cell not in wanted]:
            grid.report.note(f"left out rows with nothing under {shown(name)} ({on_lines(grid.lines_of(blank))}).")
    if not kept:
        raise grid.report.error("no row meets all the conditions of where. Loosen one.")
    if len(kept) < len(rows):
        grid.report.note(f"where keeps {len(kept):,} of {len(rows):,} rows.")
    return kept


def _matching(value: object, cells: set[str], name: str, header: Header) -> list[str]:
    text = tidy(as_cell(value))
    found = [cell for cell in cells if tidy(cell).casefold() == text.casefold()]
    if isinstance(value, int | float) and not isinstance(value, bool):
        found += [cell for cell in cells if parse(cell, ".") == value]
    if not found:
        choices = [shown(cell)[1:-1] for cell in sorted(cells)[:5000] if cell.strip()]
        raise header.grid.report.error(
            f"where asks for {shown(text)} under {shown(name)}, which no row has. {suggest(text, choices)}"
        )
    return found


_CREDIT = re.compile(
    r"©|#\s|(data )?(sources?|notes?|footnotes?|quellen?|anmerkung(en)?|hinweis|stand|fuentes?|fontes?|notas?"
    r"|bron|资料来源|数据来源|注|出典|출처)\s*[:：]",
    re.IGNORECASE,
)
_MARKER = re.compile(r"[*†‡#¹²³⁴]|[(\[]?(\d{1,2}|[a-z])[)\]]|.*(: |https?://)|\(\d+ rows?\b")
_LEGEND = re.compile(
    r"(key( to \w+)?|legende?|légende|leyenda|(explanation of )?symbols?( legend)?|special values?"
    r"|(available |observation )?flags|(foot)?notes|zeichenerklärung|fußnoten)\s*[:：]?",
    re.IGNORECASE,
)
_FEWEST_WORDS_OF_PROSE = 8
_FEWEST_NUMBERED_COLUMNS = 5
_MOST_SUBHEADERS = 5


def data_rows(header: Header, source: TableSource, names: Sequence[int], numbers: Sequence[int]) -> Sequence[int]:
    """The grid rows that hold data. `names` and `numbers` are the columns that will be read."""
    grid = header.grid
    grid.leave_out("what is above the header", [row for row in range(header.top) if filled(grid.rows[row])])
    rows = [row for row in range(header.index + 1, len(grid.rows)) if not is_blank(grid.rows[row])]
    rows = _without_repeated_headers(header, rows)
    if source.header_line != 0:
        rows = _without_subheaders(header, rows, names, numbers)
    rows = _without_footnotes(header, rows, names, numbers)
    if not rows:
        raise header.error("there is no data under this header. Add rows, or check header_line.")
    _refuse_dated_footnote(header, rows)
    _check_widths(header, rows, max([*names, *numbers], default=0))
    return _without_headings(header, apply_where(header, source, rows), [*names, *numbers])


def _drop(header: Header, what: str, rows: Sequence[int], dropped: Sequence[int]) -> Sequence[int]:
    header.grid.leave_out(what, dropped)
    gone = set(dropped)
    return [row for row in rows if row not in gone] if gone else rows


def _without_repeated_headers(header: Header, rows: list[int]) -> list[int]:
    cells = header.grid.rows
    own = cells[max(header.top, 0) : header.index + 1]
    repeats = [row for row in rows if cells[row] in own]
    return list(_drop(header, "a repeat of the header", rows, repeats))


def _without_subheaders(header: Header, rows: list[int], names: Sequence[int], numbers: Sequence[int]) -> list[int]:
    """Drop what continues the header: units, a rule of dashes, a line that numbers the columns."""
    grid, count = header.grid, 0
    for position, row in enumerate(rows[:_MOST_SUBHEADERS]):
        cells = filled(grid.rows[row])
        if _numbers_the_columns(cells) or not "".join(cells).strip("-=:+| "):
            count = position + 1
        elif any(is_number(grid.cell(row, column)) for column in numbers):
            break
        elif count == position and names and not any(grid.cell(row, column).strip() for column in names):
            count += 1
    grid.leave_out("the header's further lines", rows[:count])
    return rows[count:]


def _numbers_the_columns(cells: Row) -> bool:
    counting = [str(number + 1) for number in range(len(cells))]
    return len(cells) >= _FEWEST_NUMBERED_COLUMNS and [cell.strip("()") for cell in cells] == counting


def _without_footnotes(header: Header, rows: list[int], names: Sequence[int], numbers: Sequence[int]) -> list[int]:
    """Drop the lines from the first footnote on, provided that no number to read comes after it."""
    grid, end = header.grid, len(rows)
    for position in reversed(range(len(rows))):
        row = rows[position]
        cells = filled(grid.rows[row])
        # A remark in a column of its own does not make its row a footnote.
        named = any(grid.cell(row, column).strip() not in ("", cells[0]) for column in names[:1])
        if _CREDIT.match(cells[0]) and not named:
            end = position
        elif len(cells) > 1 and any(_has_figure(grid.cell(row, column)) for column in numbers):
            break
        elif (
            _CREDIT.match(cells[0])
            or (_reads_as_remark(cells[0]) and not any(map(is_number, cells)))
            or (len(cells) == 1 and _opens_legend(cells[0], set_apart=is_blank(grid.rows[row - 1])))
        ):
            end = position
    if end < len(rows):
        lines = range(grid.lines[rows[end]], grid.lines[rows[-1]] + 1)
        grid.report.left_out("footnotes", lines, " ".join(grid.rows[rows[end]]))
    return rows[:end]


def _has_figure(cell: str) -> bool:
    """A footnote's sentence may start with a year."""
    return re.match(r"\W*\d", cell) is not None and len(re.findall(r"[^\W\d]{2,}", cell)) < 3


def _opens_legend(cell: str, *, set_apart: bool) -> bool:
    ends_in_colon = cell.endswith((":", "："))
    return (set_apart and ends_in_colon) or (bool(_LEGEND.fullmatch(cell)) and (set_apart or ends_in_colon))


def _reads_as_remark(cell: str) -> bool:
    return _MARKER.match(cell) is not None or len(cell.split()) >= _FEWEST_WORDS_OF_PROSE


def _refuse_dated_footnote(header: Header, rows: Sequence[int]) -> None:
    """An unquoted "Counted on 3 May, 2020" has the shape of a city of 2,020 people."""
    grid, last = header.grid, rows[-1]
    cells = filled(grid.rows[last])
    if grid.delimiter != "," or len(cells) < 2 or not re.fullmatch(r"(19|20)\d\d\.?", cells[-1]):
        return
    set_apart = is_blank(grid.rows[last - 1]) or len(grid.rows[last]) < len(header.cells)
    if _MARKER.match(cells[0]) or len(cells[0].split()) >= (2 if set_apart else 4):
        line = grid.lines[last]
        raise grid.report.error(
            f"{shown(', '.join(cells))} may be data or a footnote. If it is a footnote, "
            f"{grid.report.skipping([line])}. If it is data, move it above another row.",
            line,
        )


def _without_headings(header: Header, rows: Sequence[int], columns: Sequence[int]) -> Sequence[int]:
    grid, empty = header.grid, rows
    for column in columns:
        empty = [row for row, cell in zip(empty, grid.column(column, empty), strict=True) if not cell.strip()]
    if len(empty) == len(rows):
        raise header.error("the columns to read are empty. Check columns.")
    rows = _drop(header, "rows with nothing in the columns that are read", rows, empty)
    comments = [row for row in rows if grid.rows[row][0].startswith("# ")]
    return _drop(header, "comments", rows, comments)


def _check_widths(header: Header, rows: Sequence[int], last_read: int) -> None:
    """In a text file, an unquoted delimiter or a forgotten one shifts the cells after it."""
    grid = header.grid
    if grid.delimiter is None:
        return
    width = len(header.cells or grid.rows[rows[0]])
    named = max((column for column, cell in enumerate(header.cells) if cell.strip()), default=width - 1)
    further = [
        column for cells in grid.rows[header.index + 1 : rows[0]] for column, cell in enumerate(cells) if cell.strip()
    ]
    used = max(named, last_read, *further) + 1
    for row in rows:
        cells = grid.rows[row]
        if (
            len(cells) > used
            and not cells[0].startswith("# ")
            and (extra := _overflow(cells, used, width, grid.delimiter))
        ):
            raise grid.report.error(
                f"the cell {shown(extra)} has no header. Put quotes around any name or number that holds "
                f"{grid.delimiter!r}, or give the column a header. If the row is not data, "
                f"{grid.report.skipping([grid.lines[row]])}.",
                grid.lines[row],
            )
    if short := [grid.lines[row] for row in rows if len(grid.rows[row]) <= named]:
        grid.report.note(f"some rows have fewer cells than the header ({on_lines(short)}). Check that none is shifted.")


def _overflow(cells: Row, used: int, width: int, delimiter: str) -> str | None:
    past_header = filled(cells[max(used, width) :])
    split_number = delimiter == "," and cells[used].strip().isdigit()
    return cells[used] if split_number else next(iter(past_header), None)
