"""Load an estimation's settings from a TOML file, a data folder or a dict."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from epimigrate.analysis.estimation import published as paper
from epimigrate.analysis.estimation.inputs.keys import Settings
from epimigrate.errors import InputError
from epimigrate.scenarios.loading import read_toml
from epimigrate.scenarios.overrides import apply_override, plain
from epimigrate.scenarios.section import validated
from epimigrate.storage.output import user_path

_TABLES: dict[str, tuple[str, dict[str, str]]] = {
    "regions": (
        "us_states.csv",
        {"name": "state", "population": "population_2019", "latitude": "lat", "longitude": "lon"},
    ),
    "borders": ("us_adjacency.csv", {"origin": "state", "destination": "neighbour"}),
    "cases": ("us_covid_daily.csv", {"region": "state", "cases": "positive", "deaths": "death"}),
    "policy_dates": ("us_policy_cusp_dates.csv", {"region": "state"}),
    # The index is a share of the phones in state_today. The paper reads them as its residents, back from state_prev.
    "mobility": (
        "us_lex_biweekly.csv",
        {
            **{"date": "period_start", "origin": "state_today", "destination": "state_prev"},
            **{"share": "lex_mean", "max_share": "lex_max"},
        },
    ),
    "trade": ("us_trade_cfs2017.csv", {"value": "value_musd"}),
    "economy": (
        "us_economy_annual.csv",
        {"region": "state", "income": "income_per_head_usd", "prices": "rpp", "output": "gdp_musd"},
    ),
    "migration": ("us_migration_acs.csv", {}),
}

# The five kinds of policy that the paper names, as codes of the COVID-19 US State Policy Database.
_INDICATORS = {
    "public_places": [
        {"starts": ["CLSCHOOL"]},
        {"starts": ["CLDAYCR"], "ends": ["OPNCLDCR"]},
        {"starts": ["CLNURSHM"]},
        {"starts": ["CLBSNS"], "ends": ["END_BSNS"]},
    ],
    "distancing": [
        {"starts": ["CLREST", "CLRST2"], "ends": ["ENDREST"]},
        {"starts": ["CLGYM", "CLGYM2"], "ends": ["ENDGYM"]},
        {"starts": ["CLMOVIE", "CLMV2"], "ends": ["END_MOV"]},
        {"starts": ["CLOSEBAR", "CLBAR2"], "ends": ["END_BRS"]},
    ],
    "stay_home": [
        {"starts": ["STAYHOME", "STAYHOMENOGP"], "ends": ["END_STHM"]},
        {"starts": ["STAYHOME"], "ends": ["END_STHM"]},
    ],
    "masks": [{"starts": ["FM_EMP", "FM_ALL"]}, {"starts": ["FM_ALL"]}],
    "quarantine": [
        {"starts": ["QRSOMEST", "QR_ALLST"], "ends": ["QR_END"]},
        {"starts": ["QR_ALLST"], "ends": ["QR_END"]},
    ],
}
# Table 1's quarantine variable has the mean of one that is never lifted, so Table 2's control ignores QR_END.
_QUARANTINE_EVER = [{"starts": ["QRSOMEST", "QR_ALLST"]}, {"starts": ["QR_ALLST"]}]


def standard_settings(folder: Path) -> dict[str, Any]:
    return {
        "name": "united-states-2020",
        "start": "2020-03-07",
        "ticks": 9,
        "inadmissible": "published",
        "tables": {name: {"file": str(folder / file), "columns": columns} for name, (file, columns) in _TABLES.items()},
        "policy": {"indicators": _INDICATORS, "quarantine": _QUARANTINE_EVER},
        # The windows whose sizes and ranges are those of the paper's Table 1.
        "regressions": {
            **{"mobility_start": "2020-02-08", "mobility_periods": 12},
            **{"cases_start": "2020-01-25", "cases_periods": 13},
        },
        "trade": {"year": 2017, "home": "output"},
        "migration": {"prices_span_years": False},
        "mobility": {"baseline": "2020-01-25"},
    }


EstimationSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


def load_settings(source: EstimationSource, overrides: Mapping[str, Any], published: bool) -> tuple[Settings, Path]:
    """Give the settings, and the folder that their paths start from."""
    raw, base = _read(source)
    if "data" in raw:
        raw = _over_standard(raw, base)
    if published:
        raw = _merged({"values": dict.fromkeys(paper.VALUES, "published")}, raw)
    for key, value in overrides.items():
        apply_override(raw, key, value)
    return validated(Settings, raw), base


def _read(source: EstimationSource) -> tuple[dict[str, Any], Path]:
    if isinstance(source, Mapping):
        return plain(source), Path()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"An estimation is a TOML file, a data folder or a dict, not {source!r:.60}.")
    path = user_path(source)
    if os.path.isdir(path):  # noqa: PTH112 (Path's test raises on a name that the system rejects)
        return {"data": path}, Path()
    return read_toml(path, "estimation"), path.parent


def _over_standard(raw: dict[str, Any], base: Path) -> dict[str, Any]:
    """Lay the user's keys over the standard ones. A table with a file of its own takes none of the standard columns."""
    folder = raw.pop("data")
    if not isinstance(folder, str | os.PathLike) or not os.path.isdir(base / folder):  # noqa: PTH112
        raise InputError(f"data: there is no folder {folder!s:.200}. Give the folder that holds the standard tables.")
    standard = plain(standard_settings(Path(folder)))
    for name, table in raw["tables"].items() if isinstance(raw.get("tables"), dict) else ():
        if not isinstance(table, dict) or "file" in table:
            standard["tables"].pop(name, None)
    if isinstance(raw.get("policy"), dict) and "indicators" in raw["policy"]:
        del standard["policy"]  # the user's codes may be other than the standard ones
    return _merged(standard, raw)


def _merged(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    nested = {
        key: _merged(under[key], value)
        for key, value in over.items()
        if isinstance(value, dict) and isinstance(under.get(key), dict)
    }
    return {**under, **over, **nested}


def written_out(settings: Settings, base: Path) -> dict[str, Any]:
    """Give every option with its value, as a file that repeats the estimation from any folder."""
    tables = {}
    for name, source in settings.tables:
        if source is not None:
            in_file = isinstance(source.file, str | Path)
            file = str((base / source.file).resolve()) if in_file else "a DataFrame"
            tables[name] = {"file": file, **source.model_dump(exclude={"file"}, exclude_defaults=True)}
    return {**settings.model_dump(exclude={"tables"}, exclude_none=True), "tables": tables}
