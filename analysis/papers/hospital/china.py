"""Table 1's comparison within China, and what its columns say of beds, death rates and their dispersion."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from epimigrate.analysis.papers.findings import Finding, Reproduction, matches
from epimigrate.analysis.papers.hospital import table_1
from epimigrate.errors import InputError
from epimigrate.results.figure import COLOURS, new_figure
from epimigrate.scenarios.section import validated
from epimigrate.scenarios.tables import TableSource, read_table

# Rates are kept as text, because a match is judged to the printed digit.
PROVINCES = pd.DataFrame(
    [
        ("Hubei", 68_135, 4_512, "6.62", "7.6", 6.7),
        ("Henan", 1_276, 22, "1.72", "0.022", 6.3),
        ("Heilongjiang", 947, 13, "1.37", "0.034", 6.6),
        ("Beijing", 929, 9, "0.97", "0.042", 9.1),
        ("Guangdong", 1_672, 8, "0.48", "0.007", 4.6),
        ("Shandong", 799, 7, "0.88", "0.007", 6.1),
        ("Shanghai", 741, 7, "0.94", "0.029", 9.6),
    ],
    columns=["region", "cases", "deaths", "deaths_per_100_cases", "deaths_per_100k", "beds_per_1000"],
).set_index("region")
_LEVEL = 0.05
_CLAIMS = (
    "deaths per 100 cases in seven provinces, 2 August 2020",
    "deaths per 100,000 people in those provinces",
    "those seven have the most deaths",
    "Hubei's death rate is above China's, and over twice that of the other six",
)


def reproduce(data: Path | None) -> Reproduction:
    places = _published_places()
    part = Reproduction("Table 1", [], {"table_1_beds": places}, {"table_1_beds": _draw(places)})
    if data is None or not (data / table_1.REGIONS).is_file():
        part.findings.extend(Finding("Table 1", claim, "", table_1.needs(table_1.REGIONS), None) for claim in _CLAIMS)
    else:
        ours = read_provinces(data / table_1.REGIONS)
        part.findings.extend(compare_provinces(ours))
        part.tables["table_1_china"] = PROVINCES.add_prefix("published_").join(ours).reset_index()
    wuhan = "needs counts by city; the public table is by province"
    part.findings.append(Finding("Table 1", "deaths per 100 cases in Wuhan", "7.69", wuhan, None))
    part.findings.extend(_relations(places))
    return part


def read_provinces(file: Path) -> pd.DataFrame:
    keys = {"file": file, "columns": {"cases": "confirmed"}, "where": {"country": "China", "date": "2020-08-02"}}
    numbers = ("cases", "deaths", "population")
    source = validated(TableSource, keys, "table")
    table = read_table(
        source, base=Path(), key="table", text=["region"], numbers=numbers, required=["region", *numbers[:2]]
    )
    counts = pd.DataFrame(dict(table.numbers), pd.Index(table.text["region"], name="region")).reindex(columns=numbers)
    for name in PROVINCES.index:
        if list(counts.index).count(name) != 1:
            raise InputError(f"{table.label}: give one row for '{name}', with country China and date 2020-08-02.")
    return counts.assign(
        deaths_per_100_cases=100 * counts["deaths"] / counts["cases"],
        deaths_per_100k=1e5 * counts["deaths"] / counts["population"],
    )


def compare_provinces(ours: pd.DataFrame) -> Iterator[Finding]:
    for claim, column in zip(_CLAIMS, ("deaths_per_100_cases", "deaths_per_100k"), strict=False):
        printed, values = PROVINCES[column], ours[column][PROVINCES.index]
        stated = ", ".join(f"{name} {text}" for name, text in printed.items())
        if values.isna().any():
            yield Finding("Table 1", claim, stated, f"needs each province's population in {table_1.REGIONS}", None)
            continue
        same = list(map(matches, values, printed))
        found = ", ".join(
            f"{value:.{len(text.partition('.')[2])}f}" for value, text in zip(values, printed, strict=True)
        )
        yield Finding("Table 1", claim, stated, f"{found}: {sum(same)} of {len(same)} match", all(same))
    worst = ours["deaths"].nlargest(len(PROVINCES)).index
    same_seven = set(worst) == set(PROVINCES.index)
    yield Finding("Table 1", _CLAIMS[2], ", ".join(PROVINCES.index), ", ".join(worst), same_seven)
    rates = ours["deaths_per_100_cases"][PROVINCES.index]
    hubei, others, whole = rates.iloc[0], rates.iloc[1:].max(), 100 * ours["deaths"].sum() / ours["cases"].sum()
    found = f"{hubei:.2f}%, against {whole:.2f}% and at most {others:.2f}%"
    stated = "6.62%, against 5.52% and at most 1.72%"
    yield Finding("Table 1", _CLAIMS[3], stated, found, bool(hubei > max(whole, 2 * others)))


def _published_places() -> pd.DataFrame:
    """The paper is our only source of beds, so these are its own columns."""
    countries = pd.DataFrame(table_1.COUNTRIES).drop(columns=["day", "not_regions"]).assign(among="countries")
    provinces = PROVINCES.drop(columns="deaths_per_100_cases").astype(float).rename_axis("name").reset_index()
    places = pd.concat([countries, provinces.assign(among="provinces")], ignore_index=True)
    beds = places["beds_per_1000"] * 100 * places["deaths"] / places["deaths_per_100k"]
    return places.assign(death_rate=places["deaths"] / places["cases"], cases_per_bed=places["cases"] / beds)


def _relations(places: pd.DataFrame) -> Iterator[Finding]:
    """The paper prints beds beside death rates and computes nothing from them, so a weak relation is left open."""
    for among, rows in places.groupby("among"):
        for column, words, sign in (
            ("beds_per_1000", "more beds per head", -1),
            ("cases_per_bed", "more cases per bed", 1),
        ):
            claim = f"among its {among}, {words} go with a {'higher' if sign > 0 else 'lower'} death rate"
            ours, holds = _rank_relation(rows[column], rows["death_rate"], sign)
            yield Finding("Table 1 [beds]", claim, "implied by its model", ours, holds)
    countries = places[places["among"] == "countries"]
    ours, holds = _rank_relation(countries["dispersion"], countries["deaths_per_100k"], -1)
    yield Finding(
        "Abstract", "countries whose death rates vary more have fewer deaths per head", "they do", ours, holds
    )


def _rank_relation(first: "pd.Series[float]", second: "pd.Series[float]", sign: int) -> tuple[str, bool | None]:
    """Spearman's correlation, with its exact two-sided p over every ordering."""
    ranks = [stats.zscore(stats.rankdata(column)) for column in (first, second)]
    test = stats.permutation_test(
        (ranks[0],),
        lambda shuffled, axis: np.mean(shuffled * ranks[1], axis=axis),
        permutation_type="pairings",
        n_resamples=math.factorial(len(first)),
        vectorized=True,
    )
    ours = f"rank correlation {test.statistic:+.2f} over {len(first)} places (p = {test.pvalue:.2f})"
    return ours, bool(sign * test.statistic > 0) if test.pvalue < _LEVEL else None


def _draw(places: pd.DataFrame) -> Figure:
    figure, (by_head, by_case) = new_figure("Table 1: the death rate against beds, from the paper's own columns", 1, 2)
    for panel, column in ((by_head, "beds_per_1000"), (by_case, "cases_per_bed")):
        for (among, rows), colour in zip(places.groupby("among"), COLOURS, strict=False):
            panel.scatter(rows[column], 100 * rows["death_rate"], color=colour, label=str(among), s=14)
        for name, across, rate in zip(places["name"], places[column], places["death_rate"], strict=True):
            panel.annotate(name, (across, 100 * rate), xytext=(3, 3), textcoords="offset points", fontsize=7)
        panel.set(xlabel=column.replace("_", " "), ylabel="deaths per 100 cases")
    by_case.set_xscale("log")
    by_head.legend(frameon=False)
    return figure
