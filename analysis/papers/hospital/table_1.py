"""Table 1: the dispersion of death rates within countries, from public regional counts."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from epimigrate.analysis.death_rates import normalised_sd, regional_counts
from epimigrate.analysis.papers.findings import Finding, Reproduction

REGIONS, _KOREA = "subnational_covid_aug2020.csv", "korea_covid_aug2020.csv"


class Country(NamedTuple):
    name: str
    day: int  # of August 2020
    cases: int
    deaths: int
    dispersion: float
    deaths_per_100k: float
    beds_per_1000: float
    not_regions: tuple[str, ...] = ()


COUNTRIES = (
    Country("US", 26, 5_343_498, 145_803, 0.69, 45, 2.9),
    Country("India", 27, 3_234_474, 59_449, 0.75, 4.4, 0.7, ("Unknown",)),
    Country("Brazil", 26, 3_717_156, 117_665, 0.49, 56, 2.2),
    Country("Germany", 21, 230_048, 9_260, 0.23, 11, 8.3, ("Unknown",)),
    Country("South Korea", 26, 16_620, 310, 1.11, 0.60, 11.5, ("검역",)),  # airport quarantine
    Country("Japan", 26, 63_973, 1_229, 1.01, 0.97, 13.4, ("Unknown", "Port Quarantine")),
    Country("China", 2, 83_882, 4_634, 1.23, 0.33, 4.2),
)


def reproduce(data: Path | None) -> Reproduction:
    findings, rows = [], []
    for country in COUNTRIES:
        file, where = _KOREA, {"date": f"2020-08-{country.day:02}"}
        if country.name != "South Korea":
            file, where = REGIONS, {**where, "country": country.name}
        claim = f"normalised SD of death rates, {country.name}, {country.day} August 2020"
        published = _in_words(country.dispersion, country.cases, country.deaths)
        if data is None or not (data / file).is_file():
            findings.append(Finding("Table 1", claim, published, needs(file), None))
            continue
        source = {"file": data / file, "columns": {"cases": "confirmed"}, "where": where}
        cases, deaths = regional_counts(source, country.not_regions)
        ours = float(normalised_sd(deaths / cases))
        matches = f"{ours:.2f}" == f"{country.dispersion:.2f}"
        findings.append(Finding("Table 1", claim, published, _in_words(ours, cases.sum(), deaths.sum()), matches))
        rows.append(
            {"country": country.name, "date": where["date"], "regions": len(cases)}
            | {"published_cases": country.cases, "cases": int(cases.sum())}
            | {"published_deaths": country.deaths, "deaths": int(deaths.sum())}
            | {"published": country.dispersion, "ours": ours, "matches": matches}
        )
    return Reproduction("Table 1", findings, {"table_1": pd.DataFrame(rows)} if rows else {})


def needs(file: str) -> str:
    return f"needs {file} in the folder given as --data"


def _in_words(dispersion: float, cases: float, deaths: float) -> str:
    return f"{dispersion:.2f}, from {cases:,.0f} cases and {deaths:,.0f} deaths"
