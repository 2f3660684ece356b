"""Decide whether a matrix's rows are its origins. They are, unless the file gives cause for doubt."""

import re
from collections.abc import Sequence

from .header import Header
from .report import shown
from .source import TableSource

_FROM = r"(?:from|orig\w*|source|von|herkunft\w*|quelle|previous|o)"
_TO = r"(?:to|into|dest\w*|target|nach|ziel\w*|current|d)"
_ROWS = r"(?:rows?|zeilen?|↓)"
_COLUMNS = r"(?:col(?:umn)?s?|spalten?|→)"
_LINK = r"(?:\W|\b(?:are|is|in|as|the|by|show|give|sind)\b){0,12}"


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<!\w)(?:{pattern})(?!\w)", re.IGNORECASE)


_ORIGIN, _DESTINATION = _words(_FROM), _words(_TO)
# The alternatives are tried from the left, so "rows: from, columns: to" pairs each word with its own axis.
_STATEMENT = _words(
    rf"(?P<reversed>{_ROWS}{_LINK}{_TO}|{_COLUMNS}{_LINK}{_FROM}|{_TO}{_LINK}{_ROWS}|{_FROM}{_LINK}{_COLUMNS})"
    rf"|{_ROWS}{_LINK}{_FROM}|{_COLUMNS}{_LINK}{_TO}|{_FROM}{_LINK}{_ROWS}|{_TO}{_LINK}{_COLUMNS}"
)


def origins_are_rows(header: Header, labels: int, rows: Sequence[int], source: TableSource, *, square: bool) -> bool:
    if source.origins:
        return source.origins == "rows"
    corner = _spaced(header.cells[labels])
    if hint := _hint_of_reversal(header, labels, rows, corner):
        doubt = f"{shown(hint)} suggests that the rows are destinations"
    elif not square and not _ORIGIN.search(corner):
        doubt = "the rows and the columns name different cities, and nothing says which are the origins"
    else:
        return True
    raise header.error(f'{doubt}. Set origins = "rows" or origins = "columns".')


def _spaced(cell: str) -> str:
    return cell[:1000].replace("_", " ")


def _hint_of_reversal(header: Header, labels: int, rows: Sequence[int], corner: str) -> str | None:
    grid = header.grid
    if _corner_is_reversed(corner):
        return corner
    if _ORIGIN.search(_spaced(grid.columns_title)):
        return grid.columns_title
    for row in [*grid.rows[: header.index], *grid.rows[header.index + 1 : rows[0]]]:
        for column, cell in enumerate(row):
            # A short label beside the header names the axis that it stands over.
            own, opposite = (_ORIGIN, _DESTINATION) if column > labels else (_DESTINATION, _ORIGIN)
            if own.match(_spaced(cell).strip()) and not opposite.search(_spaced(cell)):
                return cell
    captions = (" ".join(row) for row in [*grid.rows[: header.index], *grid.rows[rows[-1] + 1 :]])
    return next((caption for caption in captions if _states_reversal(_spaced(caption))), None)


def _states_reversal(text: str) -> bool:
    statement = _STATEMENT.search(text)
    return statement is not None and statement["reversed"] is not None


def _corner_is_reversed(corner: str) -> bool:
    if _STATEMENT.search(corner) and not re.fullmatch(r"\w+ ?→ ?\w+", corner.strip()):
        return _states_reversal(corner)
    origin, destination = _ORIGIN.search(corner), _DESTINATION.search(corner)
    return destination is not None and (origin is None or destination.start() < origin.start())
