"""Keep totals from being read as cities."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.tables.grid import Grid, tidy
from epimigrate.scenarios.tables.header import Header
from epimigrate.scenarios.tables.report import Report, on_lines, shown, toml_value
from epimigrate.scenarios.tables.source import TableSource
from epimigrate.scenarios.tables.subtotals import NEAR, SURE, Sums, find_subtotals

_WORDS = (
    "(?:grand |sub-?)?totals?|total général|total general|totale|totaal|totalt|sum|summe|zwischensumme|suma"
    "|gesamt(?:summe|ergebnis)?|insgesamt|zusammen|ensemble|razem|ogółem|celkem|toplam|итого|всего"
    "|合计|总计|小计|合計|總計|総計|総数|합계|총계"
)
_TOTAL = re.compile(rf"\W*(?:{_WORDS})\W*", re.IGNORECASE)
_PARTLY_TOTAL = re.compile(rf"^(?:{_WORDS})[\s,:(]|[\s,(](?:{_WORDS})\W*$|^(?:average|mean|median)$", re.IGNORECASE)
_NEAR_ENOUGH_TO_REFUSE = 0.01
_MOST_LINES_IN_A_CURE = 60
_MOST_COLUMNS = 30


def is_total(cell: str) -> bool:
    return len(cell) < 100 and _TOTAL.fullmatch(cell) is not None


def without_totals(grid: Grid, rows: Sequence[int], names: Sequence[int]) -> Sequence[int]:
    """Drop the rows that call themselves a total: in a name, or anywhere if a name is blank."""
    totals: set[int] = set()
    for column in names:
        for row, cell in zip(rows, grid.column(column, rows), strict=True):
            if is_total(cell) or (not cell.strip() and any(map(is_total, grid.rows[row]))):
                totals.add(row)
    grid.leave_out("totals", sorted(totals))
    return [row for row in rows if row not in totals]


def other_totals(
    header: Header, source: TableSource, rows: Sequence[int], names: Sequence[str], people: NDArray[np.float64] | None
) -> Sequence[int]:
    """Refuse the rows that look like sums of others. If asked to skip them, give their positions instead."""
    grid, report = header.grid, header.grid.report
    named = [position for position, name in enumerate(names) if _PARTLY_TOTAL.search(name)]
    columns = [
        [cell.strip() for cell in grid.column(column, rows)] for column in range(min(len(header.cells), _MOST_COLUMNS))
    ]
    sums = Sums(1.0, []) if people is None else _sums(people, [names, *columns])
    found = sorted({*named, *(sums.rows if sums.chance <= SURE else ())})
    if doubtful := sorted(set(sums.rows).difference(found)):
        lines = grid.lines_of([rows[position] for position in doubtful])
        report.note(
            f"read {_quoted(names, doubtful)} as data ({on_lines(lines)}), though {_each(doubtful)} looks like a "
            f"total of other rows. If so, {_skip(report, lines)}."
        )
    if source.find_totals == "skip" or not found:
        grid.leave_out("totals", [rows[position] for position in found])
        return found
    lines = grid.lines_of([rows[position] for position in found])
    if named:
        cause = "looks like a summary of other rows"
    elif len(found) == 1 and people is not None and _miss(people) <= NEAR:
        cause = f"is {'nearly ' * (_miss(people) > 1e-6)}the sum of all the other rows, so it looks like a total"
    else:
        cause = "is the sum of other rows, or nearly, so it looks like a subtotal"
    cure = _where(header, source, columns, found) or _skip(report, lines)
    subject = _quoted(names, found) if len(found) == 1 else f"each of {_quoted(names, found)} ({on_lines(lines)})"
    raise report.error(
        f"{subject} {cause}, and its people would be counted twice. To leave {'it' if len(found) == 1 else 'them'} "
        f"out, {cure}. If every row is data, set find_totals = false.",
        lines[0],
    )


def _sums(people: NDArray[np.float64], columns: Sequence[Sequence[str]]) -> Sums:
    if not 0 <= people.min() <= people.max() < 1e18:
        return Sums(1.0, [])
    parts = find_subtotals(people, columns)
    rest = people.copy()
    rest[list(parts.rows) if parts.chance <= SURE else []] = 0
    whole = _sum_of_all(rest)
    if parts.chance <= SURE:
        return Sums(0.0, [*parts.rows, *(whole.rows if whole.chance <= SURE else ())])
    return whole if whole.chance <= SURE else Sums(1.0, [*parts.rows, *whole.rows])


def _miss(people: NDArray[np.float64]) -> float:
    return float(abs(people.sum() / people.max() - 2))


def _sum_of_all(people: NDArray[np.float64]) -> Sums:
    """Find a row such as a country's. It may come from another source than its regions, and so be a little out."""
    others = int(np.count_nonzero(people)) - 1
    if others < 2 or (miss := _miss(people)) > NEAR:
        return Sums(1.0, [])
    # A few round numbers, such as 100, 200 and 300, add up by chance, and so does a series that doubles.
    is_round = len(f"{people.max():.0f}".rstrip("0")) < 3
    if miss <= 1e-6:
        sure = others >= 4 or not is_round
    else:
        sure = others >= 4 and not is_round and miss <= _NEAR_ENOUGH_TO_REFUSE and people.max() / 2 not in people
    return Sums(0.0 if sure else 1.0, [int(people.argmax())])


def _where(header: Header, source: TableSource, columns: Sequence[Sequence[str]], found: Sequence[int]) -> str | None:
    """Give the `where` that keeps exactly the other rows, if some column tells them apart."""
    totals = set(found)
    for column, cells in enumerate(columns):
        kept = sorted({cell for position, cell in enumerate(cells) if position not in totals})
        name = tidy(header.cells[column])
        is_level = len(kept) <= 5 and 2 * len(kept) <= len(cells) - len(totals)
        tells_apart = {cell.casefold() for cell in kept}.isdisjoint(cells[position].casefold() for position in found)
        if is_level and tells_apart and name and header.matches(name) == [column]:
            wanted = [int(cell) if re.fullmatch("[1-9][0-9]{0,8}", cell) else cell for cell in kept]
            return f"set where = {toml_value(source.where | {name: wanted if len(wanted) > 1 else wanted[0]})}"
    return None


def _skip(report: Report, lines: Sequence[int]) -> str:
    return report.skipping(lines) if len(lines) <= _MOST_LINES_IN_A_CURE else 'set find_totals = "skip"'


def _quoted(names: Sequence[str], positions: Sequence[int]) -> str:
    return listing(shown(names[position]) for position in positions)


def _each(positions: Sequence[int]) -> str:
    return "it" if len(positions) == 1 else "each"
