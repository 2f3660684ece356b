"""What a data folder stands for: the standard file names, and the dates and policies of the United States in 2020."""

from pathlib import Path
from typing import Any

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
