"""The keys of a fit that are no scenario's: `observation.COLUMN.…` and `data.…`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import StrictBool

from epimigrate.errors import InputError
from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.keys.interventions import Tick
from epimigrate.scenarios.overrides import key_parts
from epimigrate.scenarios.section import Name, NonNegative, Positive, Section, validated
from epimigrate.scenarios.tables import TableSource

NOISES = ("negative-binomial", "poisson")
FITTABLE = ("share", "size", "delay", "delay_sd")


class ObservationKeys(Section):
    """How one column of the data came about."""

    noise: Literal["negative-binomial", "poisson"]
    size: Positive | None = None  # fitted if not given
    share: Positive = 1.0
    delay: NonNegative = 0.0
    delay_sd: NonNegative = 0.0
    period: Tick | None = None
    cumulative: StrictBool = False
    corrections: Literal["merge", "skip"] | None = None
    round: StrictBool = False
    city: Name | None = None
    group: Name | None = None


class DataKeys(TableSource):
    skip_outside: StrictBool = False


def is_observation_key(key: str) -> bool:
    return key.startswith("observation.")


def is_scenario_key(key: str) -> bool:
    return not str(key).startswith(("observation.", "data."))


def column_and_name(key: str, columns: Sequence[str]) -> tuple[str, str]:
    """Split observation.COLUMN.NAME. A column's header may hold dots."""
    column, _, name = key.removeprefix("observation.").rpartition(".")
    if not column:
        raise InputError(f"{key}: name the column too, as in observation.{columns[0]}.{name}.")
    if (column := column.strip('"')) not in columns:
        raise InputError(f"{key}: '{column}' is not an observed column. {suggest(column, columns)}")
    return column, name


def observation_keys(columns: Sequence[str], noise: str, overrides: Mapping[str, Any]) -> dict[str, ObservationKeys]:
    if noise not in NOISES:
        raise InputError(f"noise: {noise!r:.40} is not known. {suggest(noise, NOISES)}")
    given: dict[str, dict[str, Any]] = {column: {"noise": noise} for column in columns}
    for key in filter(is_observation_key, overrides):
        column, name = column_and_name(key, columns)
        given[column][name] = overrides[key]
    found = {column: validated(ObservationKeys, own, f"observation.{column}") for column, own in given.items()}
    for column, keys in found.items():
        if keys.cumulative and keys.period:
            raise InputError(
                f"observation.{column}.period: a running total covers all the time since the row before. "
                "Give period or cumulative, and not both."
            )
    return found


def data_keys(data: Any, overrides: Mapping[str, Any]) -> dict[str, DataKeys]:
    """Give each table by the key that names it. `data.KEY` is for all of them, and `data.0.KEY` for the first."""
    tables = []
    for table in data if isinstance(data, list | tuple) else [data]:
        written = dict(table) if isinstance(table, Mapping) else {"file": table}
        if isinstance(written.get("file"), os.PathLike):
            written["file"] = os.fspath(written["file"])
        tables.append(written)
    if not tables:
        raise InputError("data: there are none. Give a table of observed counts (--data FILE).")
    for key in (key for key in overrides if key.startswith("data.")):
        _, name, *within = key_parts(key)
        chosen = tables
        if name.isdecimal() and within:
            if not (chosen := tables[int(name) :][:1]):
                raise InputError(f"{key}: the tables are numbered from 0 to {len(tables) - 1}. Give one of those.")
            name, *within = within
        for table in chosen:
            held = table.get(name) if isinstance(table.get(name), Mapping) else {}
            table[name] = {**(held or {}), ".".join(within): overrides[key]} if within else overrides[key]
    names = ["data"] if len(tables) == 1 else [f"data.{number}" for number in range(len(tables))]
    return {name: validated(DataKeys, table, name) for name, table in zip(names, tables, strict=True)}
