"""Read clean tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .source import TableSource


@dataclass(frozen=True)
class Table:
    text: dict[str, list[str]]
    numbers: dict[str, NDArray[np.float64]]
    lines: Sequence[int]
    label: str
    notes: list[str]


@dataclass(frozen=True)
class Pairs:
    origin: NDArray[np.int64]
    destination: NDArray[np.int64]
    value: NDArray[np.float64]
    notes: list[str]


def read_text(path: Path, *, key: str, most_bytes: int) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise InputError(f"{key}: cannot read {path}: {error}") from None


def _frame(source: TableSource, base: Path, key: str) -> Any:
    import pandas as pd

    frame = source.file
    if isinstance(frame, str | Path):
        path = base / frame
        if not path.is_file():
            raise InputError(f"{key}: there is no file {path}.")
        parquet = path.suffix == ".parquet"
        frame = pd.read_parquet(path) if parquet else pd.read_csv(path, dtype=str, keep_default_na=False)
    for header in source.where:
        frame = frame[frame[header].astype(str).isin([str(value) for value in source.wanted(header)])]
    return frame


def read_table(
    source: TableSource,
    *,
    base: Path,
    key: str,
    text: Sequence[str],
    numbers: Sequence[str],
    required: Sequence[str],
) -> Table:
    frame = _frame(source, base, key)
    found = {
        ours: frame[source.parts(ours)[0]] for ours in (*text, *numbers) if source.parts(ours)[0] in frame
    }
    for ours in set(required) - set(found):
        raise InputError(f"{key}: no column '{ours}'.")
    return Table(
        {ours: [str(cell) for cell in found[ours]] for ours in text if ours in found},
        {
            ours: np.array([np.nan if c == "" else float(c) for c in found[ours]])
            for ours in numbers
            if ours in found
        },
        range(2, len(frame) + 2),
        str(source.file) if isinstance(source.file, str | Path) else "the DataFrame",
        [],
    )


def read_pairs(source: TableSource, cities: Sequence[str], *, base: Path, key: str) -> Pairs:
    index = {city: number for number, city in enumerate(cities)}
    frame = _frame(source, base, key)
    if source.parts("destination")[0] in frame:
        rows = list(
            zip(*(frame[source.parts(ours)[0]] for ours in ("origin", "destination", "value")), strict=True)
        )
    else:
        rows = [(row.iloc[0], to, row[to]) for _, row in frame.iterrows() for to in frame.columns[1:]]
    kept = [(index[str(a)], index[str(b)], float(v)) for a, b, v in rows if a != b and v != ""]
    origin, destination, value = np.array(kept).reshape(-1, 3).T
    return Pairs(origin.astype(np.int64), destination.astype(np.int64), value.copy(), [])
